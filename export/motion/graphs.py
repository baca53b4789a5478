"""A motion model's one graph, for export."""

from typing import Any

import torch

from cohaul.export.graph import Graph
from cohaul.export.motion.network import Denoiser
from cohaul.runtime.planners.mmd.sampler import BATCH, LEVELS
from cohaul.runtime.planners.mmd.spline import POINTS


def build_graphs(config: dict[str, Any], weights: dict[str, torch.Tensor] | None) -> dict[str, Graph]:
    """The example inputs are straight trips under every level of noise that sampling uses."""
    network = Denoiser(config["width"], config["blocks"], config.get("stops", ())).eval()
    if weights is not None:
        network.load_state_dict(weights)
    rng = torch.Generator().manual_seed(0)
    ends = 2 * torch.rand(BATCH, 2, 2, generator=rng) - 1
    level = torch.tensor(LEVELS, dtype=torch.float32)[torch.arange(BATCH) % len(LEVELS), None]
    straight = torch.lerp(ends[:, :1], ends[:, 1:], torch.linspace(0, 1, POINTS)[:, None])
    noisy = straight + level[:, None] * torch.randn(straight.shape, generator=rng)
    inputs = {"noisy": noisy, "ends": ends, "level": level}
    return {"sampler": Graph(network, inputs, ("clean",), tuple(inputs))}
