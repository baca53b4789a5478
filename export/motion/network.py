"""The denoiser: from noisy control points, a start and a goal to clean control points."""

import math
from collections.abc import Sequence

import torch
from torch import nn

from cohaul.runtime.planners.mmd.spline import POINTS

_SPREAD = 0.4  # of control points about the middle of their trip, on a map from -1 to 1
_WAVES = 4
_ANCHORS = 4
# The noise levels of training are log-normal.
_MEDIAN_LEVEL = 0.4
_LOG_LEVEL_DEVIATION = 1.3
_LEAST_LEVEL, _MOST_LEVEL = 0.025, 5.0
# The deviation of the blur about a place of pause.
_LEAST_BLUR = 0.03
_BLUR_PER_LEVEL = 0.15


class _Stops(nn.Module):
    """Draws a point, as far as the network chooses, to the places nearby where demonstrations pause.

    Without it a small network learns to pause, but anywhere along the way.
    """

    places: torch.Tensor

    def __init__(self, width: int, places: Sequence[Sequence[float]]) -> None:
        super().__init__()
        self.register_buffer("places", torch.tensor(places), persistent=False)
        self.gate = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, POINTS))

    def forward(self, points: torch.Tensor, state: torch.Tensor, level: torch.Tensor) -> torch.Tensor:
        nearness = self.places @ points - self.places.square().sum(1, keepdim=True) / 2
        blur = (_LEAST_BLUR**2 + (_BLUR_PER_LEVEL * level).square())[:, None]
        nearby = self.places.T @ (nearness / blur).softmax(1)
        drawn: torch.Tensor = points + (self.gate(state) - 2).sigmoid()[:, None] * (nearby - points)
        return drawn


class Denoiser(nn.Module):
    """A residual MLP, scaled by noise level as in Karras et al., "Elucidating the Design Space" (2022).

    Each point is a blend of anchors plus an offset. The anchors are the noisy point, its foot on the chord
    from start to goal, the start and the goal, so a small network can wait still and drive straight.
    """

    waves: torch.Tensor

    def __init__(self, width: int, blocks: int, stops: Sequence[Sequence[float]] = ()) -> None:
        super().__init__()
        self.register_buffer("waves", math.pi / 2 * 2.0 ** torch.arange(_WAVES), persistent=False)
        self.entry = nn.Linear(3 * POINTS + 7 + 10 * _WAVES, width)
        self.blocks = nn.ModuleList(
            nn.Sequential(nn.LayerNorm(width), nn.Linear(width, width), nn.SiLU(), nn.Linear(width, width))
            for _ in range(blocks)
        )
        self.exit = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, (_ANCHORS + 3) * POINTS))
        self.stops = _Stops(width, stops) if stops else None

    def forward(self, noisy: torch.Tensor, ends: torch.Tensor, level: torch.Tensor) -> torch.Tensor:
        """`noisy` is (B, POINTS, 2), `ends` (B, 2, 2) and `level`, the noise's deviation, (B, 1)."""
        start, goal = ends[:, 0, :, None], ends[:, 1, :, None]
        middle = (start + goal) / 2
        chord = goal - start
        heading = chord / (chord.square().sum(1, keepdim=True) + 1e-6).sqrt()
        scale = (level.square() + _SPREAD**2).sqrt()[:, None]
        offsets = (noisy.transpose(1, 2) - middle) / scale
        along = (offsets * heading).sum(1, keepdim=True)

        facts = torch.cat([ends.flatten(1), level.log() / 3], 1)
        phases = (facts[:, :, None] * self.waves).flatten(1)
        features = [offsets.flatten(1), along.flatten(1), heading.flatten(1), facts]
        state = self.entry(torch.cat([*features, phases.sin(), phases.cos()], 1))
        for block in self.blocks:
            state = state + block(state)
        answer = self.exit(state).unflatten(1, (_ANCHORS + 3, POINTS))

        blend = answer[:, :_ANCHORS].softmax(1)
        kept = (blend[:, :1] * offsets + blend[:, 1:2] * along * heading) * _SPREAD**2 / scale
        anchor = middle + kept + (blend[:, 3:] - blend[:, 2:3]) * chord / 2
        shift = answer[:, _ANCHORS:-1] + answer[:, -1:] * chord
        clean: torch.Tensor = anchor + shift * level[:, None] * _SPREAD / scale
        if self.stops is not None:
            clean = self.stops(clean, state, level)
        return clean.transpose(1, 2)

    def loss(self, examples: torch.Tensor) -> torch.Tensor:
        """The squared error, weighted as Karras et al. do by 1 / level^2 + 1 / _SPREAD^2."""
        clean = examples[:, 1:-1]
        ends = examples[:, [0, -1]]
        level = _MEDIAN_LEVEL * (_LOG_LEVEL_DEVIATION * torch.randn(len(clean), 1)).exp()
        level = level.clamp(_LEAST_LEVEL, _MOST_LEVEL)
        guess = self(clean + level[:, None] * torch.randn_like(clean), ends, level)
        errors: torch.Tensor = (guess - clean).square().mean((1, 2))[:, None]
        return (errors * (1 / level.square() + 1 / _SPREAD**2)).mean()
