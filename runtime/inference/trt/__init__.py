"""The TensorRT back end, for 10.3 through 11.x."""

import re

from cohaul.runtime.errors import InputError
from cohaul.runtime.inference.backend import BackendError
from cohaul.runtime.inference.folder import ModelFolder
from cohaul.runtime.inference.trt.cuda import Cuda
from cohaul.runtime.inference.trt.engines import load_engine
from cohaul.runtime.inference.trt.session import TensorRtSession

_OLDEST = (10, 3)
_NEWEST_MAJOR = 11


class TensorRtBackend:
    name = "tensorrt"

    def __init__(self) -> None:
        try:
            import tensorrt
        except (ImportError, OSError) as error:
            raise InputError(
                f"{error}; on a Jetson it comes with JetPack, not pip, and a virtual environment "
                "sees it only if made with --system-site-packages"
            ) from error
        self.version: str = tensorrt.__version__
        release = tuple(int(number) for number in re.findall(r"\d+", self.version)[:2])
        if release < _OLDEST or release[0] > _NEWEST_MAJOR:
            raise InputError(f"TensorRT {self.version} is not 10.3 to 11.x; use JetPack 6.1 or later")
        try:
            self._cuda = Cuda()
        except (ImportError, OSError) as error:
            raise InputError(
                f"{error}; in a checkout, run: pip install '.[jetpack6]' (or jetpack7)"
            ) from error
        except BackendError as error:
            raise InputError(
                f"no usable GPU ({error}); join the groups video and render, and check that "
                "cuda-bindings has the major version of the board's CUDA"
            ) from error
        self._trt = tensorrt

    def open(self, folder: ModelFolder, graph: str) -> TensorRtSession:
        try:
            engine = load_engine(self._trt, self._cuda.gpu, folder, graph)
            return TensorRtSession(self._trt, self._cuda, engine, folder.manifest.graphs[graph])
        except InputError:
            raise
        # The bindings raise the last three where a constructor or a profile fails.
        except (BackendError, RuntimeError, TypeError, ValueError) as error:
            raise BackendError(f"{folder.graph_path(graph)}: {error}") from error
