"""The few CUDA runtime calls that TensorRT needs around it, each with its status checked."""

import ctypes
import weakref
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cohaul.runtime.inference.backend import BackendError


class Cuda:
    def __init__(self) -> None:
        from cuda.bindings import runtime

        self.api = runtime
        properties = self.call(runtime.cudaGetDeviceProperties, 0)
        name = properties.name.rstrip(b"\0").decode(errors="replace")
        # Orin modules share a name and an architecture, and differ in their count of multiprocessors.
        self.gpu = f"{name}, sm_{properties.major}{properties.minor} x {properties.multiProcessorCount}"

    def call(self, function: Any, *arguments: Any) -> Any:
        """The call's result, if it has one."""
        try:
            status, *results = function(*arguments)
        except RuntimeError as error:  # the driver's library is absent
            raise BackendError(f"{function.__name__}: {error}") from error
        if status != self.api.cudaError_t.cudaSuccess:
            raise BackendError(f"{function.__name__} returned {status.name}")
        return results[0] if results else None


class Buffer(NamedTuple):
    """Device memory and its twin in pinned host memory, which lets copies be asynchronous."""

    device: int
    host: NDArray[Any]  # flat


class Stream:
    """A stream of our own and the buffers used on it. All are freed when it is collected."""

    def __init__(self, cuda: Cuda) -> None:
        self._call = cuda.call
        self._api = cuda.api
        self._stream = self._call(self._api.cudaStreamCreateWithFlags, self._api.cudaStreamNonBlocking)
        self.handle = int(self._stream)
        self._releases = ExitStack()
        self._releases.callback(self._call, self._api.cudaStreamDestroy, self._stream)
        weakref.finalize(self, _release, self._releases)

    def allocate(self, count: int, dtype: str) -> Buffer:
        size = count * np.dtype(dtype).itemsize
        device = int(self._call(self._api.cudaMalloc, size))
        self._releases.callback(self._call, self._api.cudaFree, device)
        host = int(self._call(self._api.cudaMallocHost, size))
        self._releases.callback(self._call, self._api.cudaFreeHost, host)
        return Buffer(device, np.ctypeslib.as_array((ctypes.c_byte * size).from_address(host)).view(dtype))

    def upload(self, buffer: Buffer, values: NDArray[Any]) -> None:
        buffer.host[: values.size] = values.ravel()
        kind = self._api.cudaMemcpyKind.cudaMemcpyHostToDevice
        self._copy(buffer.device, buffer.host.ctypes.data, values.nbytes, kind)

    def download(self, buffer: Buffer, count: int) -> None:
        """The first `count` values of `buffer.host` are valid after `wait`."""
        kind = self._api.cudaMemcpyKind.cudaMemcpyDeviceToHost
        self._copy(buffer.host.ctypes.data, buffer.device, count * buffer.host.itemsize, kind)

    def wait(self) -> None:
        self._call(self._api.cudaStreamSynchronize, self._stream)

    def _copy(self, target: int, source: int, size: int, kind: Any) -> None:
        self._call(self._api.cudaMemcpyAsync, target, source, size, kind, self._stream)


def _release(releases: ExitStack) -> None:
    # After a fault on the GPU every later call fails too, and the first failure has been reported.
    with suppress(BackendError):
        releases.close()
