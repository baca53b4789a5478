"""Building an engine from ONNX. Precision lives in the graph, which is one path for TensorRT 10 and 11."""

import logging
import time
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from cohaul.runtime.inference.backend import BackendError
from cohaul.runtime.inference.folder import BATCH, GraphSpec

_log = logging.getLogger(__name__)
_WORKSPACE_BYTES = 256 << 20  # a Jetson's GPU shares its memory with everything else
_REPORT_SECONDS = 10.0


def build_plan(trt: Any, logger: Any, onnx: bytes, spec: GraphSpec) -> bytes:
    """The serialised engine."""
    builder = trt.Builder(logger)
    # The flag's value differs between 10 and 11.
    network = builder.create_network(1 << int(trt.NetworkDefinitionCreationFlag.STRONGLY_TYPED))
    if network is None:
        raise BackendError("TensorRT could not create a network")
    parser = trt.OnnxParser(network, logger)
    if not parser.parse(onnx):
        reasons = "; ".join(str(parser.get_error(index)) for index in range(parser.num_errors))
        raise BackendError(f"TensorRT cannot parse it: {reasons}")

    config = builder.create_builder_config()
    if config is None:
        raise BackendError("TensorRT could not create a builder configuration")
    config.set_memory_pool_limit(trt.MemoryPoolType.WORKSPACE, _WORKSPACE_BYTES)
    config.clear_flag(trt.BuilderFlag.TF32)  # it would multiply fp32 with 10-bit mantissas
    if batched := {name: tensor for name, tensor in spec.inputs.items() if BATCH in tensor.shape}:
        profile = builder.create_optimization_profile()
        if profile is None:
            raise BackendError("TensorRT could not create an optimisation profile")
        for name, tensor in batched.items():
            profile.set_shape(name, *map(tensor.shape_at, (1, spec.usual_batch, spec.max_batch)))
        if config.add_optimization_profile(profile) < 0:
            raise BackendError("TensorRT refused the optimisation profile")

    monitor = config.progress_monitor = _monitor(trt)
    began = time.monotonic()
    # In a thread, so that this one can report and hear Ctrl-C.
    with ThreadPoolExecutor(1) as pool:
        try:
            build = pool.submit(builder.build_serialized_network, network, config)
            while not wait([build], _REPORT_SECONDS).done:
                _log.info("still building after %.0f s: %s", time.monotonic() - began, monitor.position)
        finally:
            monitor.wanted = False
    if (plan := build.result()) is None:
        raise BackendError("TensorRT could not build an engine; its messages are above")
    return bytes(plan)


def _monitor(trt: Any) -> Any:
    class Monitor(trt.IProgressMonitor):  # type: ignore[misc]
        def __init__(self) -> None:
            trt.IProgressMonitor.__init__(self)
            self.position = "starting"
            self.wanted = True
            self._steps: dict[str, int] = {}

        def phase_start(self, phase_name: str, parent_phase: str | None, num_steps: int) -> None:
            self._steps[phase_name] = num_steps

        def step_complete(self, phase_name: str, step: int) -> bool:
            self.position = f"{phase_name}, step {step + 1} of {self._steps.get(phase_name, '?')}"
            return self.wanted

        def phase_finish(self, phase_name: str) -> None:
            self._steps.pop(phase_name, None)

    return Monitor()
