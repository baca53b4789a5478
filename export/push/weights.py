"""Reads a push model's weights back from its folder, so that training can go on from any shipped model."""

from pathlib import Path

import numpy as np
import onnx
import torch

from cohaul.export.graph import Graph
from cohaul.export.push.graphs import PushModel
from cohaul.runtime.errors import InputError
from cohaul.runtime.inference.folder import open_folder
from cohaul.runtime.inference.parity import compare


def load_push_model(name_or_folder: str | Path) -> PushModel:
    """The result is checked against the answers that the folder stores."""
    folder = open_folder(name_or_folder)
    manifest = folder.manifest
    if (manifest.family, manifest.precision) != ("push", "fp32"):
        raise InputError(
            f"{folder.path}: is a {manifest.family} model in {manifest.precision}, not a push model in fp32"
        )
    try:
        model = PushModel(manifest.settings).eval()
        for name, (inputs, expected) in folder.read_parity().items():
            part = model.get_submodule(name)
            stored = _weights(onnx.load_from_string(folder.read_graph(name)).graph)
            part.load_state_dict({key: stored[key] for key in part.state_dict()})
            tensors = {key: torch.from_numpy(value) for key, value in inputs.items()}
            graph = Graph(part, tensors, tuple(expected))
            if not compare(graph.run(inputs), expected, manifest.precision).passed:
                raise RuntimeError(f"{name} gives other answers")
    except (AttributeError, KeyError, RuntimeError, TypeError) as error:
        raise InputError(f"{folder.path}: is not a network that this cohaul trains: {error}") from error
    return model


def _weights(graph: onnx.GraphProto) -> dict[str, torch.Tensor]:
    """The exporter keeps most names. The others are found by where they are used."""
    stored = {tensor.name: onnx.numpy_helper.to_array(tensor) for tensor in graph.initializer}
    makers = {node.output[0]: node for node in graph.node}
    steps = []
    for node in graph.node:
        if node.op_type != "Add" or node.input[1] not in stored:
            continue
        summed, addend = node.input
        if addend.endswith(".bias") and makers[summed].op_type == "MatMul":
            stored[addend.removesuffix("bias") + "weight"] = stored[makers[summed].input[1]].T
        elif addend.startswith("select"):  # a flow step's row of the time embedding
            steps.append(stored[addend])
    if steps:
        stored["time.weight"] = np.array(steps)
    return {name: torch.tensor(array) for name, array in stored.items()}
