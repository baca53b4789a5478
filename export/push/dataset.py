"""A folder of rollout shards, and the training examples made from it."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from cohaul.export.push.robots import LabRobots
from cohaul.export.push.rollouts import PUSHES_PER_SHAPE, SHAPES_PER_SHARD, gather_shard, read_rollouts
from cohaul.export.shard_file import Columns
from cohaul.runtime.arrays import Flags, Floats, Ints
from cohaul.runtime.geometry.se2 import to_pairs, to_points
from cohaul.runtime.planners.pushing.body import TURN_WEIGHT
from cohaul.runtime.planners.pushing.encoding import UNUSED, miss_scale, slides_of, to_state
from cohaul.runtime.planners.pushing.policy import MOST_ROBOTS
from cohaul.sim.bench.shards import run_shards

_ON_COURSE = (0.9, 0.4, 0.35)  # the most that one, two and three robots may miss by, in miss_scale
_USUAL_WASTE = 0.7  # the most loaded robot's force beyond an even share of the load, in such shares
_LEAST_WORTH = 0.3
_MOST_WORTH = 2.0

Tensors = dict[str, torch.Tensor]


def gather(
    folder: Path,
    rollouts: int,
    seed: int,
    processes: int,
    cluster: str | None,
    robots: LabRobots | None = None,
) -> list[Path]:
    """The shards that hold at least this many rollouts; those already in the folder are kept."""
    count = math.ceil(rollouts / (SHAPES_PER_SHARD * PUSHES_PER_SHAPE))
    jobs = {f"push-{index:05}.npz": (seed, index) for index in range(count)}
    if earlier := min(folder.glob("push-*.npz"), default=None):
        read_rollouts(earlier)  # a dataset of a newer format is refused before anything is added to it
    work = partial(gather_shard, robots=robots)
    settings = {"seed": seed}
    return run_shards(
        work,
        jobs,
        folder,
        settings if robots is None else settings | {"robots": robots.options},
        processes=processes,
        cluster=cluster,
        label="rollouts",
    )


@dataclass(frozen=True)
class Examples:
    """Every tensor's first axis is the shape; in `trials` and `lessons` the second is its rollouts."""

    shapes: Tensors  # the encoder's inputs
    trials: Tensors  # every push as it was requested, with its miss and effort: for the ranker
    lessons: Tensors  # every push labelled with what really happened: for the generator
    worth: torch.Tensor  # of each lesson: none if the push went off course, less if it wasted thrust


def load_rollouts(shards: list[Path]) -> Columns:
    loaded = [read_rollouts(path) for path in shards]
    return {name: np.concatenate([shard[name] for shard in loaded]) for name in loaded[0]}


def make_examples(rollouts: Columns, kind: str, rng: np.random.Generator) -> Examples:
    """Each call mirrors and turns the shapes afresh."""
    data = {name: column.copy() for name, column in rollouts.items()}
    for turn in (1, -1, 1j):
        _mirror(data, rng.random(len(data["ring"])) < 0.5, turn)
    owners = np.repeat(np.arange(len(data["ring"])), PUSHES_PER_SHAPE)
    outcome = data["outcome"]
    outcome[data["round"][owners], 2] = 0

    sites, paths = _shuffled_robots(data, rng)
    used = sites != UNUSED
    contacts = data["ring"][owners[:, None], sites]
    normals = contacts[..., 2] + 1j * contacts[..., 3]

    misses = (outcome - data["request"]) * (1, 1, TURN_WEIGHT) / miss_scale(data["request"])
    tried = slides_of(paths, normals, data["request"]) * used[..., None]
    state = to_state(kind, sites, paths, slides_of(paths, normals, outcome))
    worth = _worth(misses, data["effort"], used.sum(axis=1))
    slides = to_pairs(tried).reshape(len(sites), MOST_ROBOTS, -1)
    return Examples(
        shapes={name: _tensor(data[name]) for name in ("image", "ring", "scale")},
        trials=_by_shape(
            motion=data["request"],
            contacts=contacts,
            used=used,
            slides=slides,
            misses=misses,
            efforts=data["effort"],
        ),
        lessons=_by_shape(motion=outcome, sites=sites, state=state),
        worth=_by_shape(worth=worth)["worth"],
    )


def _shuffled_robots(data: Columns, rng: np.random.Generator) -> tuple[NDArray[Any], NDArray[Any]]:
    """Sites and paths. Robots are alike, so their order is shuffled; the unused ones come last."""
    draws = rng.random(data["sites"].shape) + (data["sites"] == UNUSED)
    rows = np.arange(len(draws))[:, None]
    order = draws.argsort(axis=1)
    return data["sites"][rows, order], data["paths"][rows, order]


def _worth(misses: Floats, efforts: Floats, robots: Ints) -> Floats:
    on_course = np.linalg.norm(misses, axis=1) < np.take(_ON_COURSE, robots - 1)
    waste = np.nan_to_num(efforts * robots - 1, nan=_USUAL_WASTE)
    return np.asarray(on_course * np.clip(np.exp(_USUAL_WASTE - waste), _LEAST_WORTH, _MOST_WORTH))


def _by_shape(**columns: NDArray[Any]) -> Tensors:
    layout = (-1, PUSHES_PER_SHAPE)
    return {name: torch.unflatten(_tensor(column), 0, layout) for name, column in columns.items()}


def _mirror(data: Columns, shapes: Flags, turn: complex) -> None:
    """Map z to turn * conj(z) for the flagged shapes: across the x axis, the y axis or the diagonal."""
    images = data["image"][shapes]
    rings = data["ring"][shapes]
    pushes = shapes.repeat(PUSHES_PER_SHAPE)
    data["image"][shapes] = images.swapaxes(2, 3) if turn == 1j else np.flip(images, 2 if turn == 1 else 3)
    vectors = [to_pairs(turn * to_points(rings[..., first:]).conj()) for first in (0, 2)]
    data["ring"][shapes] = np.concatenate([*vectors, -rings[..., 4:5], rings[..., [6, 5]]], axis=-1)
    data["paths"][pushes] = turn * data["paths"][pushes].conj()
    for name in ("request", "outcome"):
        twists = data[name][pushes]
        data[name][pushes] = np.column_stack([to_pairs(turn * to_points(twists).conj()), -twists[:, 2]])


def _tensor(column: NDArray[Any]) -> torch.Tensor:
    return torch.from_numpy(column.astype(np.int64 if column.dtype.kind == "i" else np.float32))
