"""Running an engine: buffers are set aside once, for the largest batch, and reused."""

import math
from typing import Any

from cohaul.runtime.inference.backend import BackendError
from cohaul.runtime.inference.folder import BATCH, Arrays, GraphSpec
from cohaul.runtime.inference.trt.cuda import Cuda, Stream


class TensorRtSession:
    def __init__(self, trt: Any, cuda: Cuda, engine: Any, spec: GraphSpec) -> None:
        _check_tensors(trt, engine, spec)
        self.device = cuda.gpu
        self._spec = spec
        self._context = engine.create_execution_context()
        if self._context is None:
            raise BackendError("TensorRT could not create an execution context")
        self._engine = engine  # must outlive the context
        self._stream = Stream(cuda)
        self._batch: int | None = None
        self._buffers = {}
        for name, tensor in (spec.inputs | spec.outputs).items():
            count = math.prod(tensor.shape_at(spec.max_batch))
            buffer = self._buffers[name] = self._stream.allocate(count, tensor.dtype)
            if not self._context.set_tensor_address(name, buffer.device):
                raise BackendError(f"TensorRT refused the address of {name}")

    def run(self, inputs: Arrays, batch: int) -> Arrays:
        shapes = {name: tensor.shape_at(batch) for name, tensor in self._spec.outputs.items()}
        if batch != self._batch:
            self._resize(batch, shapes)
        try:
            for name, values in inputs.items():
                self._stream.upload(self._buffers[name], values)
            if not self._context.execute_async_v3(self._stream.handle):
                raise BackendError("TensorRT could not start the inference")
            for name, shape in shapes.items():
                self._stream.download(self._buffers[name], math.prod(shape))
        finally:
            self._stream.wait()  # even after a failure, no buffer may be touched before this
        return {
            name: self._buffers[name].host[: math.prod(shape)].reshape(shape).copy()
            for name, shape in shapes.items()
        }

    def _resize(self, batch: int, output_shapes: dict[str, tuple[int, ...]]) -> None:
        self._batch = None
        for name, tensor in self._spec.inputs.items():
            if BATCH in tensor.shape and not self._context.set_input_shape(name, tensor.shape_at(batch)):
                raise BackendError(f"TensorRT refused the shape {tensor.shape_at(batch)} of {name}")
        for name, shape in output_shapes.items():
            if (found := tuple(self._context.get_tensor_shape(name))) != shape:
                raise BackendError(f"TensorRT gives {name} the shape {found}, not {shape}")
        self._batch = batch


def _check_tensors(trt: Any, engine: Any, spec: GraphSpec) -> None:
    """The buffers are sized from the manifest, so the engine has to agree with it."""
    kinds = trt.DataType
    modes = trt.TensorIOMode
    types = {"float32": kinds.FLOAT, "int32": kinds.INT32, "int64": kinds.INT64, "bool": kinds.BOOL}
    wanted = {
        name: (mode, types[tensor.dtype])
        for mode, tensors in ((modes.INPUT, spec.inputs), (modes.OUTPUT, spec.outputs))
        for name, tensor in tensors.items()
    }
    names = [engine.get_tensor_name(index) for index in range(engine.num_io_tensors)]
    found = {name: (engine.get_tensor_mode(name), engine.get_tensor_dtype(name)) for name in names}
    if found != wanted:
        raise BackendError(f"the engine's tensors are {found}, but the manifest's are {wanted}")
    for name, tensor in spec.inputs.items():
        if (shape := tuple(engine.get_tensor_shape(name))) != tensor.shape:
            raise BackendError(f"the engine takes {name} as {shape}, but the manifest as {tensor.shape}")
