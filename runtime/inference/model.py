"""A loaded model, and the choice of its back end."""

import logging
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from cohaul.runtime.errors import InputError
from cohaul.runtime.inference.backend import Backend, BackendError
from cohaul.runtime.inference.folder import BATCH, Arrays, GraphSpec, ModelFolder, open_folder
from cohaul.runtime.inference.ort import OrtBackend
from cohaul.runtime.inference.parity import compare
from cohaul.runtime.inference.trt import TensorRtBackend

_log = logging.getLogger(__name__)

# In the order that `auto` prefers.
BACKENDS: dict[str, Callable[[], Backend]] = {"tensorrt": TensorRtBackend, "onnxruntime": OrtBackend}


class Model:
    """The graphs of one folder on one back end, warmed up and checked against torch's stored answers."""

    def __init__(self, folder: ModelFolder, backend: Backend) -> None:
        self.manifest = folder.manifest
        self.settings = folder.manifest.settings
        self.backend = backend.name
        vectors = folder.read_parity()
        self._sessions = {graph: backend.open(folder, graph) for graph in vectors}
        self.device = ", ".join(sorted({session.device for session in self._sessions.values()}))
        self.parity = {}
        for graph, (inputs, expected) in vectors.items():
            parity = self.parity[graph] = compare(self.run(graph, inputs), expected, self.manifest.precision)
            if not parity.passed:
                raise BackendError(
                    f"{folder.graph_path(graph)}: {self.backend} disagrees with torch: {parity}"
                )

    def run(self, graph: str, inputs: Mapping[str, ArrayLike]) -> Arrays:
        """Run one graph. Inputs are cast to its types, and share a batch of 1 to its `max_batch`."""
        spec = self.manifest.graphs.get(graph)
        if spec is None:
            raise InputError(f"the model has no graph {graph!r}, only {', '.join(self.manifest.graphs)}")
        return self._sessions[graph].run(*_fit(graph, spec, inputs))


def load_model(name_or_folder: str | Path, backend: str = "auto", *, family: str | None = None) -> Model:
    """Load a shipped model or a folder, ready for its first call. `family` refuses a model of another."""
    folder = open_folder(name_or_folder)
    if family not in (None, folder.manifest.family):
        raise InputError(f"{folder.path}: is a {folder.manifest.family} model, not a {family} model")
    *preferred, last = choose_backends(backend)
    for candidate in preferred:
        try:
            return _warm_up(folder, candidate)
        except BackendError as error:
            _log.warning("%s\ntrying the next back end; `cohaul doctor` says more", error)
    return _warm_up(folder, last)


def find_backends() -> tuple[dict[str, Backend], dict[str, str]]:
    """The back ends present, and for each of the others why it is missing."""
    present = {}
    missing = {}
    for name, start in BACKENDS.items():
        try:
            present[name] = start()
        except InputError as error:
            missing[name] = str(error)
    return present, missing


def choose_backends(wanted: str) -> list[Backend]:
    """What `--backend` allows, best first."""
    if wanted == "auto":
        present, missing = find_backends()
        if not present:
            raise InputError(f"no back end is present: {'; '.join(missing.values())}")
        return list(present.values())
    if wanted not in BACKENDS:
        raise InputError(f"--backend {wanted}: choose from auto, {', '.join(sorted(BACKENDS))}")
    try:
        return [BACKENDS[wanted]()]
    except InputError as error:
        others = ", ".join(find_backends()[0]) or "none"
        raise InputError(f"--backend {wanted} is missing: {error}. Present: {others}") from error


def check_backend(wanted: str) -> None:
    """Refuse a named back end that is missing, even for a planner that will load no model."""
    if wanted != "auto":
        choose_backends(wanted)


def _warm_up(folder: ModelFolder, backend: Backend) -> Model:
    _log.info("model %s: warming up on %s %s", folder.path.name, backend.name, backend.version)
    began = time.monotonic()
    model = Model(folder, backend)
    _log.info(
        "model %s: ready on %s (%s) after %.2f s",
        *(folder.path.name, model.backend, model.device, time.monotonic() - began),
    )
    return model


def _fit(graph: str, spec: GraphSpec, inputs: Mapping[str, ArrayLike]) -> tuple[Arrays, int]:
    """Both back ends get the same checked arrays, so a call that works on one works on the other."""
    if inputs.keys() != spec.inputs.keys():
        raise InputError(f"graph {graph} takes {', '.join(spec.inputs)}, not {', '.join(inputs)}")
    arrays = {}
    batch = None
    for name, tensor in spec.inputs.items():
        array = arrays[name] = np.asarray(inputs[name], tensor.dtype, order="C")
        shape = tensor.shape
        if shape and shape[0] == BATCH:
            if batch is None and array.ndim:
                batch = len(array)
            shape = (BATCH if batch is None else batch, *shape[1:])
        if array.shape != shape:
            raise InputError(f"graph {graph}: {name} has shape {array.shape}, not {shape}")
    if batch is not None and not 1 <= batch <= spec.max_batch:
        raise InputError(f"graph {graph} takes batches of 1 to {spec.max_batch}, not {batch}")
    return arrays, batch or 1
