"""Labelled scenes as tensors, and the paper's loss on them."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import softplus

from cohaul.export.grasp.labels import CANDIDATES, Labelled
from cohaul.export.grasp.network import Embedder
from cohaul.runtime.planners.carrying.candidates import Candidates
from cohaul.runtime.planners.carrying.features import describe
from cohaul.runtime.planners.carrying.haul import Haul
from cohaul.runtime.scene import Shape

_SHARPNESS = 0.0615  # the paper's tau
_SCALING = 1.1  # its alpha
_RANKING_WEIGHT = 0.3


@dataclass(frozen=True)
class Examples:
    """The first axis of each tensor is the scene."""

    maps: Tensor  # after the frozen encoder
    outlines: Tensor
    grasps: Tensor
    members: Tensor  # (scenes, teams, 3) candidates; -1 where there is none
    feasible: Tensor  # (scenes, teams)


def make_examples(scenes: list[Labelled], model: Embedder, rng: np.random.Generator) -> Examples:
    """Each scene as it is and mirrored, with its directions turned at random."""
    both = [*scenes, *map(_mirrored, scenes)]
    described = [describe(Haul(one.scene, one.candidates), rng.uniform(0, 2 * np.pi)) for one in both]
    maps, outlines, grasps = (
        torch.from_numpy(np.stack([parts[name] for parts in described]))
        for name in ("map", "outline", "grasps")
    )
    members = torch.full((len(both), max(len(one.teams) for one in both), 3), -1)
    feasible = torch.zeros(members.shape[:2], dtype=torch.bool)
    for row, one in enumerate(both):
        count, robots = one.teams.shape
        members[row, :count, :robots] = torch.tensor(one.teams)
        feasible[row, :count] = torch.tensor(one.feasible)
    frozen = torch.cat([model.map.frozen(batch) for batch in torch.split(maps[:, 0], 64)])
    return Examples(frozen, outlines, grasps, members, feasible)


def loss(model: Embedder, examples: Examples, scenes: Tensor) -> Tensor:
    """Eq. 5 with each member of a team as its centre (III-D), plus a term that ranks across centres."""
    centre, context = model.embed(examples.maps[scenes], examples.outlines[scenes], examples.grasps[scenes])
    members = examples.members[scenes]
    feasible = examples.feasible[scenes]
    present = members >= 0
    members = members.clamp(min=0)
    partners = (present.sum(2, keepdim=True) - 1).clamp(min=1)
    affinity = (centre @ context.mT).flatten(1)
    pairs = affinity.gather(1, (members[..., None] * CANDIDATES + members[:, :, None]).flatten(1))
    others = present[:, :, None] & ~torch.eye(3, dtype=torch.bool)
    logits = (pairs.view(others.shape) * others).sum(3) / partners / _SHARPNESS

    good, bad = present & feasible[..., None], present & ~feasible[..., None]
    sampled = _negative_sampling(logits.flatten(1), members.flatten(1), good.flatten(1), bad.flatten(1))

    # Eq. 5 balances each centre on its own, and says nothing of a centre with no feasible team.
    scores = ((logits * present).sum(2) / (partners[..., 0] + 1)).masked_fill(~present[..., 0], -1e4)
    ranked = scores.logsumexp(1) - scores.masked_fill(~feasible, -1e4).logsumexp(1)
    return torch.mean(sampled + _RANKING_WEIGHT * ranked)


def _negative_sampling(logits: Tensor, centres: Tensor, good: Tensor, bad: Tensor) -> Tensor:
    """Eq. 5 for each scene, over its number of feasible teams, so that hard scenes count in full."""

    def by_centre(flags: Tensor) -> Tensor:
        return torch.zeros(len(flags), CANDIDATES).scatter_add(1, centres, flags.float()).gather(1, centres)

    positives = by_centre(good)
    wanted = _SCALING * positives.amax(1, keepdim=True) - positives + 1
    drawn = bad & (torch.rand(logits.shape) * by_centre(bad) < wanted)
    terms = good * softplus(-logits) + drawn * positives / by_centre(drawn).clamp(min=1) * softplus(logits)
    return terms.sum(1) / good.sum(1)


def _mirrored(one: Labelled) -> Labelled:
    def flip(shape: Shape) -> Shape:
        return Shape.polygon(np.multiply(shape.vertices, (1, -1))) if shape.kind == "polygon" else shape

    scene = one.scene
    (item,) = scene.objects
    x0, y0, x1, y1 = scene.bounds
    assert item.goal is not None
    obstacles = tuple(
        replace(
            obstacle,
            shape=flip(obstacle.shape),
            pose=(obstacle.pose[0], -obstacle.pose[1], -obstacle.pose[2]),
        )
        for obstacle in scene.obstacles
    )
    pose, goal = (item.pose[0], -item.pose[1], -item.pose[2]), (item.goal[0], -item.goal[1])
    item = replace(item, shape=flip(item.shape), pose=pose, goal=goal)
    old = one.candidates
    return replace(
        one,
        scene=replace(scene, bounds=(x0, -y1, x1, -y0), obstacles=obstacles, objects=(item,)),
        candidates=Candidates(old.indices, old.points.conj(), old.bases.conj(), old.slacks),
    )
