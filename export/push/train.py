"""From nothing to a model folder: gather rollouts, train, measure, export."""

import logging
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import torch

from cohaul.export.checkpoint import Checkpoint, save_checkpoint
from cohaul.export.model_folder import export_checkpoint
from cohaul.export.push.accuracy import LAB_METHOD, METHOD, open_loop_accuracy
from cohaul.export.push.dataset import Examples, gather, load_rollouts, make_examples
from cohaul.export.push.graphs import EagerNetworks, PushModel, default_config
from cohaul.export.push.robots import LabRobots
from cohaul.export.push.weights import load_push_model
from cohaul.export.training import PEAK_RATE, train
from cohaul.runtime.errors import InputError
from cohaul.runtime.inference.folder import open_folder
from cohaul.runtime.planners.pushing.learned import LearnedPolicy

_log = logging.getLogger(__name__)
_SHAPES_PER_BATCH = 40
_PUSHES_PER_SHAPE = 10
_STEPS_PER_MIRRORING = 250
_TUNING_RATE = 1e-3  # gentle, so that a model that is trained further keeps what it knows


@dataclass(frozen=True)
class Recipe:
    kind: str = "dc"
    rollouts: int = 100_000
    steps: int = 20_000
    seed: int = 0
    test_pushes: int = 400
    robots: LabRobots | None = None  # None: the ideal ones
    start: str | None = None  # a model to train further

    @property
    def command(self) -> str:
        words = [
            f"cohaul train push --kind {self.kind} --rollouts {self.rollouts}",
            f"--steps {self.steps} --seed {self.seed}",
        ]
        words += [] if self.robots is None else [self.robots.options]
        words += [] if self.start is None else [f"--start {self.start}"]
        return " ".join(words)


def train_push_model(recipe: Recipe, out: Path, processes: int = 1, cluster: str | None = None) -> Path:
    """Leave `rollouts/`, `KIND.pt` and the model folder `KIND/` in `out`. Finished work is not redone."""
    model = _first_model(recipe)
    config = model.config
    path = out / f"{recipe.kind}.pt"
    shards = gather(out / "rollouts", recipe.rollouts, recipe.seed, processes, cluster, recipe.robots)
    rollouts = load_rollouts(shards)

    @lru_cache(maxsize=1)
    def examples(turn: int) -> Examples:
        return make_examples(rollouts, recipe.kind, np.random.default_rng((recipe.seed, turn)))

    provenance = {"command": recipe.command, "labels": "the motion that each push gave in MuJoCo"}
    if recipe.start is not None:
        provenance["start"] = open_folder(recipe.start).manifest.provenance.get("command", "")
    start = Checkpoint("push", config, {}, provenance=provenance)
    checkpoint = train(
        model,
        lambda step: _loss(model, examples(step // _STEPS_PER_MIRRORING)),
        start,
        path,
        recipe.steps,
        peak_rate=PEAK_RATE if recipe.start is None else _TUNING_RATE,
    )
    policy = LearnedPolicy(EagerNetworks(model.eval(), config))
    accuracy = open_loop_accuracy(policy, recipe.test_pushes, recipe.robots)
    _log.info("one push misses by %(mean_metres).4f m and %(mean_radians).3f rad on average", accuracy)
    method = METHOD if recipe.robots is None else LAB_METHOD
    checkpoint = replace(checkpoint, accuracy={**accuracy, "method": method})
    save_checkpoint(path, checkpoint)
    export_checkpoint(checkpoint, out / recipe.kind)
    return out / recipe.kind


def _first_model(recipe: Recipe) -> PushModel:
    earlier = None if recipe.start is None else load_push_model(recipe.start)
    config = default_config(recipe.kind)
    if recipe.robots is not None:
        config |= {"efforts": True, "bumper_friction": sum(recipe.robots.bumper_friction) / 2}
    torch.manual_seed(recipe.seed)
    model = PushModel(config)
    if earlier is not None:
        if (kind := earlier.config["kind"]) != recipe.kind:
            raise InputError(f"--start {recipe.start}: is of the kind {kind}; give --kind {kind}")
        model.load_state_dict(earlier.state_dict(), strict=False)  # only one of the two may know efforts
    return model


def _loss(model: PushModel, examples: Examples) -> torch.Tensor:
    """A few shapes with several pushes each, so that the encoder costs little."""
    shapes = torch.multinomial(examples.worth.sum(1), _SHAPES_PER_BATCH, replacement=True)
    inputs = {name: column[shapes] for name, column in examples.shapes.items()}
    context, keys = (part.repeat_interleave(_PUSHES_PER_SHAPE, 0) for part in model.encoder(**inputs))
    ring = inputs["ring"].repeat_interleave(_PUSHES_PER_SHAPE, 0)

    def draw(columns: dict[str, torch.Tensor], odds: torch.Tensor) -> dict[str, torch.Tensor]:
        pushes = torch.multinomial(odds, _PUSHES_PER_SHAPE, replacement=True)
        return {name: column[shapes[:, None], pushes].flatten(0, 1) for name, column in columns.items()}

    good = examples.worth[shapes]
    generating = model.sampler.loss(context, ring, keys, **draw(examples.lessons, good))
    return generating + model.ranker.loss(context, **draw(examples.trials, torch.ones_like(good)))
