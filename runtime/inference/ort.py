"""The ONNX Runtime back end: one CPU thread, or CUDA where the installed build has it."""

import logging
import platform
import re
import subprocess
import sys
from importlib import metadata
from pathlib import Path

from cohaul.runtime.errors import InputError
from cohaul.runtime.inference.backend import BackendError
from cohaul.runtime.inference.folder import Arrays, ModelFolder

_log = logging.getLogger(__name__)
_CUDA, _CPU = "CUDAExecutionProvider", "CPUExecutionProvider"
CORES = Path("/sys/devices/system/cpu")
_SURVIVES_OFFLINE_CORES = (1, 32)  # the oldest version seen to; up to 1.23 aborts


class OrtBackend:
    name = "onnxruntime"

    def __init__(self) -> None:
        _refuse_if_import_aborts()
        try:
            import onnxruntime
        except ImportError as error:
            raise InputError(f"{error}; run: pip install onnxruntime") from error
        self.version: str = onnxruntime.__version__

    def open(self, folder: ModelFolder, graph: str) -> "OrtSession":
        return OrtSession(folder, graph)


class OrtSession:
    def __init__(self, folder: ModelFolder, graph: str) -> None:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        # A stated count also keeps ONNX Runtime from pinning threads to cores that may be offline.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4  # its errors reach us as exceptions
        has_cuda = _CUDA in onnxruntime.get_available_providers()
        providers = [(_CUDA, {"use_tf32": "0"}), _CPU] if has_cuda else [_CPU]
        self._path = folder.graph_path(graph)
        data = folder.read_graph(graph)
        self._outputs = list(folder.manifest.graphs[graph].outputs)
        try:
            self._session = onnxruntime.InferenceSession(data, options, providers=providers)
        except Exception as error:  # its errors share no base class
            raise InputError(f"{self._path}: ONNX Runtime cannot load it: {error}") from error
        self.device = "CUDA" if _CUDA in self._session.get_providers() else "CPU"
        if has_cuda and self.device == "CPU":
            _log.warning("%s: ONNX Runtime could not start CUDA and runs on the CPU", self._path)

    def run(self, inputs: Arrays, batch: int) -> Arrays:
        try:
            return dict(zip(self._outputs, self._session.run(self._outputs, inputs), strict=True))
        except Exception as error:
            raise BackendError(f"{self._path}: ONNX Runtime failed: {error}") from error


def _refuse_if_import_aborts() -> None:
    """On ARM with a core offline, older versions abort the process as they load. So a child goes first."""
    if "onnxruntime" in sys.modules or platform.machine() != "aarch64":
        return
    try:
        online, present = ((CORES / name).read_text().strip() for name in ("online", "present"))
    except OSError:
        return
    if online == present or _installed_version() >= _SURVIVES_OFFLINE_CORES or _a_child_survives_import():
        return
    raise InputError(
        f"this ONNX Runtime aborts while a core is offline, and only cores {online} of {present} are online; "
        "choose a power mode with every core (sudo nvpmodel -m N), or use --backend tensorrt"
    )


def _installed_version() -> tuple[int, ...]:
    """Empty for a build under another name, such as onnxruntime-gpu."""
    try:
        return tuple(map(int, re.findall(r"\d+", metadata.version("onnxruntime"))[:2]))
    except metadata.PackageNotFoundError:
        return ()


def _a_child_survives_import() -> bool:
    try:
        child = subprocess.run([sys.executable, "-c", "import onnxruntime"], capture_output=True, check=False)
    except OSError:
        return False
    return child.returncode >= 0  # an ImportError will be ours too, and is explained then
