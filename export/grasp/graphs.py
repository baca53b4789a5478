"""A grasp model's one graph, for export."""

from typing import Any

import torch

from cohaul.export.graph import Graph
from cohaul.export.grasp.network import Embedder
from cohaul.export.grasp.scenes import grasp_scene
from cohaul.runtime.planners.carrying.features import describe
from cohaul.runtime.planners.carrying.haul import Haul
from cohaul.runtime.planners.carrying.ranking import MOST_AT_ONCE


def build_graphs(config: dict[str, Any], weights: dict[str, torch.Tensor] | None) -> dict[str, Graph]:
    network = Embedder(config["encoder"], config["width"], config["blocks"]).eval()
    if weights is not None:
        network.load_state_dict(weights)
    example = describe(Haul(grasp_scene("train", 0, 1)))
    inputs = {name: torch.from_numpy(part) for name, part in example.items()}
    inputs["grasps"] = inputs["grasps"][:16]
    return {"embedder": Graph(network, inputs, ("centre", "context"), ("grasps",), MOST_AT_ONCE)}
