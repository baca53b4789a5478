"""The cache of engines. One is tied to its graph, TensorRT version and GPU, so the board builds its own."""

import functools
import logging
import os
from pathlib import Path
from typing import Any

import msgspec

from cohaul.runtime.errors import InputError
from cohaul.runtime.files import write_atomically
from cohaul.runtime.inference.backend import BackendError
from cohaul.runtime.inference.folder import ModelFolder, sha256
from cohaul.runtime.inference.trt.build import build_plan

_log = logging.getLogger(__name__)
_RECIPE = 1  # raise it when build.py or the cache file changes, so that old engines are not found


def load_engine(trt: Any, gpu: str, folder: ModelFolder, graph: str) -> Any:
    """A cached engine, or else a new one."""
    onnx = folder.read_graph(graph)
    spec = folder.manifest.graphs[graph]
    key = sha256(msgspec.json.encode([_RECIPE, spec, trt.__version__, gpu]))
    path = _cache_folder() / f"{graph}-{key[:24]}.engine"
    logger, runtime = _runtime(trt)
    if (plan := _read_plan(path)) is not None:
        if (engine := runtime.deserialize_cuda_engine(plan)) is not None:
            return engine
        _log.warning("%s: TensorRT refuses this engine as stale", path)

    _log.info("building the TensorRT engine of %s for %s; this can take minutes, once", graph, gpu)
    plan = build_plan(trt, logger, onnx, spec)
    if (engine := runtime.deserialize_cuda_engine(plan)) is None:
        raise BackendError("TensorRT cannot load the engine that it has just built")
    try:
        write_atomically(path, sha256(plan).encode() + b"\n" + plan)
    except InputError as error:
        _log.warning("%s; every start will build again until XDG_CACHE_HOME is writable", error)
    return engine


def _cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "cohaul", "engines")


def _read_plan(path: Path) -> bytes | None:
    """TensorRT trusts the bytes that it is given, so they are checked first."""
    try:
        digest, _, plan = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    if digest != sha256(plan).encode():
        _log.warning("%s: this engine is damaged", path)
        return None
    return plan


@functools.cache
def _runtime(trt: Any) -> tuple[Any, Any]:
    """TensorRT keeps one logger a process, and it and the runtime must outlive every engine."""
    logger = trt.Logger(trt.Logger.WARNING)
    return logger, trt.Runtime(logger)
