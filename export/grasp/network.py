"""The conditional embedding model (III-A): a centre and a context network over one trunk."""

import torch
from torch import Tensor, nn

from cohaul.export.grasp.maps import MapEncoder
from cohaul.runtime.planners.carrying.features import GRASP_FEATURES, OUTLINE_FEATURES

_CHANNELS = 16  # of an embedding, for each direction


class Embedder(nn.Module):
    """An embedding has a part for each direction, so a dot product asks in which of them two grasps agree."""

    def __init__(self, encoder: str, width: int, blocks: int) -> None:
        super().__init__()
        self.map = MapEncoder(encoder, width)
        self.outline = _mlp(OUTLINE_FEATURES, width, width)
        self.scene = _Block(width)
        self.grasp = _mlp(GRASP_FEATURES, width, width)
        self.blocks = nn.ModuleList(_Block(width) for _ in range(blocks))
        self.centre = nn.Sequential(nn.LayerNorm(width), _mlp(width, width // 2, _CHANNELS))
        self.context = nn.Sequential(nn.LayerNorm(width), _mlp(width, width // 2, _CHANNELS))

    def forward(self, image: Tensor, outline: Tensor, grasps: Tensor) -> tuple[Tensor, Tensor]:
        """One scene's centre and context embeddings, each (candidates, size)."""
        centre, context = self.embed(self.map.frozen(image), outline[None], grasps[None])
        return centre[0], context[0]

    def embed(self, maps: Tensor, outlines: Tensor, grasps: Tensor) -> tuple[Tensor, Tensor]:
        """The same for a batch of scenes, whose maps have been through the frozen encoder."""
        scene = self.scene(self.outline(outlines) + self.map.head(maps)[:, None])
        hidden = self.grasp(grasps) + scene[:, None]
        for block in self.blocks:
            hidden = block(hidden)
        centre, context = (head(hidden).flatten(2) for head in (self.centre, self.context))
        return _unit(centre), _unit(context)


class _Block(nn.Module):
    """Mixes each direction with its two neighbours and with the mean of all, along the last axis but one."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.shared = nn.Linear(width, width, bias=False)
        self.wide = nn.Linear(width, 2 * width)
        self.narrow = nn.Linear(width, width)

    def forward(self, hidden: Tensor) -> Tensor:
        normal = self.norm(hidden)
        width = normal.shape[-1]
        own, before, after = normal.split([width // 2, width // 4, width // 4], -1)
        mixed = torch.cat([own, before.roll(1, -2), after.roll(-1, -2)], -1)
        gate, value = self.wide(mixed).chunk(2, -1)
        gate = gate + self.shared(normal.mean(-2, keepdim=True))
        return torch.add(hidden, self.narrow(nn.functional.silu(gate) * value))


def _mlp(inputs: int, hidden: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.SiLU(), nn.Linear(hidden, outputs))


def _unit(vectors: Tensor) -> Tensor:
    return vectors * torch.rsqrt(vectors.square().sum(-1, keepdim=True) + 1e-4)
