"""A whole push model, and its three graphs for export."""

from typing import Any

import numpy as np
import torch
from torch import nn

from cohaul.export.graph import Graph
from cohaul.export.push.flows import ContinuousFlow, DiscreteContinuousFlow
from cohaul.export.push.networks import Encoder, Ranker
from cohaul.runtime.planners.pushing.body import SITES, Body
from cohaul.runtime.planners.pushing.encoding import STATE_SIZE
from cohaul.runtime.planners.pushing.learned import LearnedPolicy
from cohaul.runtime.planners.pushing.policy import PushQuery
from cohaul.runtime.scene import Shape


def default_config(kind: str) -> dict[str, Any]:
    return {"kind": kind, "width": 160} if kind == "dc" else {"kind": kind, "width": 192, "steps": 8}


class PushModel(nn.Module):
    def __init__(self, config: dict[str, Any]) -> None:
        super().__init__()
        self.config = config
        kind = config["kind"]
        width = config["width"]
        self.encoder = Encoder()
        self.ranker = Ranker(config.get("efforts", False))
        self.sampler = (
            DiscreteContinuousFlow(width)
            if kind == "dc"
            else ContinuousFlow(STATE_SIZE[kind], width, config["steps"])
        )


class EagerNetworks:
    """A `PushModel` in the place of a loaded model. It keeps each graph's last inputs."""

    def __init__(self, model: PushModel, config: dict[str, Any]) -> None:
        self.settings = config
        self.graphs: dict[str, Graph] = {}
        self._model = model

    def run(self, graph: str, inputs: Any) -> Any:
        tensors = {name: torch.tensor(np.asarray(value, np.float32)) for name, value in inputs.items()}
        outputs = {
            "encoder": ("context", "keys"),
            "sampler": ("state", "tokens") if self.settings["kind"] == "dc" else ("state",),
            "ranker": ("miss", "effort") if self.settings.get("efforts") else ("miss",),
        }[graph]
        batched = () if graph == "encoder" else tuple(tensors)
        self.graphs[graph] = Graph(self._model.get_submodule(graph), tensors, outputs, batched)
        return self.graphs[graph].run({name: tensor.numpy() for name, tensor in tensors.items()})


def build_graphs(config: dict[str, Any], weights: dict[str, torch.Tensor] | None) -> dict[str, Graph]:
    """The example inputs are those of a real request for 16 candidates."""
    model = PushModel(config).eval()
    if weights is not None:
        model.load_state_dict(weights)
    networks = EagerNetworks(model, config)
    body = Body(Shape.box(0.4, 0.25), 0.05)
    query = PushQuery(body, np.array([0.15, 0.05, 0.2]), 3 - np.arange(16) % 3, np.ones(SITES, bool))
    LearnedPolicy(networks).propose([query], np.random.default_rng(0))
    return networks.graphs
