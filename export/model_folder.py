"""From torch modules to a model folder that the robot can load."""

import importlib
import io
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from cohaul.export.checkpoint import Checkpoint
from cohaul.export.graph import Graph, to_onnx
from cohaul.export.tensorrt_rules import tensorrt_objections
from cohaul.runtime.errors import CohaulError, InputError
from cohaul.runtime.files import write_atomically
from cohaul.runtime.inference import Model
from cohaul.runtime.inference.folder import (
    BATCH,
    FORMAT,
    MANIFEST_FILE,
    PARITY_FILE,
    Arrays,
    GraphSpec,
    Manifest,
    Precision,
    TensorSpec,
    open_folder,
    sha256,
)
from cohaul.runtime.inference.ort import OrtBackend
from cohaul.runtime.inference.parity import Parity, compare

# Each module defines `build_graphs(config, weights) -> dict[str, Graph]`; weights of None stay untrained.
FAMILIES = {
    "push": "cohaul.export.push.graphs",
    "motion": "cohaul.export.motion.graphs",
    "grasp": "cohaul.export.grasp.graphs",
}


def family_graphs(family: str, config: dict[str, Any], weights: dict[str, Any] | None) -> dict[str, Graph]:
    if family not in FAMILIES:
        raise InputError(f"unknown model family {family!r}; this cohaul knows {', '.join(FAMILIES)}")
    try:
        graphs: dict[str, Graph] = importlib.import_module(FAMILIES[family]).build_graphs(config, weights)
    except (KeyError, TypeError, RuntimeError, msgspec.ValidationError) as error:
        raise InputError(
            f"the settings or weights do not fit this cohaul's {family} model: {error}"
        ) from error
    return graphs


def export_checkpoint(
    checkpoint: Checkpoint, folder: str | Path, precision: Precision = "fp32"
) -> dict[str, Parity]:
    return write_model_folder(
        folder,
        family_graphs(checkpoint.family, checkpoint.config, checkpoint.weights),
        family=checkpoint.family,
        settings=checkpoint.config,
        provenance={"step": checkpoint.step, **checkpoint.provenance},
        accuracy=checkpoint.accuracy,
        precision=precision,
    )


def write_model_folder(
    folder: str | Path,
    graphs: Mapping[str, Graph],
    *,
    family: str,
    settings: Mapping[str, Any],
    provenance: Mapping[str, Any],
    accuracy: Mapping[str, Any],
    precision: Precision = "fp32",
) -> dict[str, Parity]:
    """Export and check every graph, and return its parity with torch. A refusal leaves `folder` as it was."""
    folder = Path(folder)
    if folder.is_dir() and any(folder.iterdir()) and not (folder / PARITY_FILE).exists():
        raise InputError(f"{folder}: holds other files than a model's; choose a new folder")
    files = {}
    specs = {}
    vectors: dict[str, Any] = {}
    for name, graph in graphs.items():
        graph.module.eval()
        model = to_onnx(name, graph, precision)
        if objections := tensorrt_objections(model):
            raise InputError(f"graph {name}: TensorRT 10.3 cannot take it: {'; '.join(objections)}")
        data = files[f"{name}.onnx"] = model.SerializeToString()
        inputs = graph.example(graph.usual_batch)
        outputs = graph.run(inputs)
        specs[name] = _describe(graph, inputs, outputs, sha256(data))
        vectors |= {f"{name}.{key}": array for key, array in (inputs | outputs).items()}

    archive = io.BytesIO()
    np.savez_compressed(archive, **vectors)
    manifest = Manifest(
        *(FORMAT, family, precision, specs, sha256(archive.getvalue())),
        *(dict(settings), dict(provenance), dict(accuracy)),
    )
    text = msgspec.json.format(msgspec.json.encode(manifest, enc_hook=lambda value: value.tolist()), indent=1)
    files = {PARITY_FILE: archive.getvalue(), **files, MANIFEST_FILE: text + b"\n"}
    parities = _try_out(files, graphs)
    for name, data in files.items():
        write_atomically(folder / name, data)
    return parities


def _describe(graph: Graph, inputs: Arrays, outputs: Arrays, digest: str) -> GraphSpec:
    """An axis is a batch axis if its length follows the batch."""
    other_inputs = graph.example(1)
    other = other_inputs | graph.run(other_inputs)

    def tensors(arrays: Arrays) -> dict[str, TensorSpec]:
        described = {}
        for name, array in arrays.items():
            pairs = zip(array.shape, other[name].shape, strict=True)
            shape = [BATCH if pair == (graph.usual_batch, 1) and graph.batched else pair[0] for pair in pairs]
            try:
                described[name] = msgspec.convert({"dtype": array.dtype.name, "shape": shape}, TensorSpec)
            except msgspec.ValidationError as error:
                raise InputError(f"{name} is {array.dtype}; use float32, int32, int64 or bool") from error
            if described[name].shape_at(1) != other[name].shape:
                raise InputError(f"{name} has an axis that is neither fixed nor as long as the batch")
        return described

    most = graph.max_batch if graph.batched else 1
    return GraphSpec(digest, tensors(inputs), tensors(outputs), graph.usual_batch, most)


def _try_out(files: Mapping[str, bytes], graphs: Mapping[str, Graph]) -> dict[str, Parity]:
    """Load a draft as the robot would, which checks the usual batch; then check the largest batch too."""
    with tempfile.TemporaryDirectory() as draft:
        for name, data in files.items():
            Path(draft, name).write_bytes(data)
        try:
            model = Model(open_folder(draft), OrtBackend())
            for name, graph in graphs.items():
                model.run(name, graph.example(1))
                inputs = graph.example(graph.max_batch)
                parity = compare(model.run(name, inputs), graph.run(inputs), model.manifest.precision)
                if not parity.passed:
                    raise CohaulError(f"{name}.onnx disagrees with torch at its largest batch: {parity}")
        except CohaulError as error:
            raise CohaulError(f"nothing was written: {str(error).replace(draft + '/', '')}") from error
    return model.parity
