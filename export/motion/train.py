"""From demonstrations to a model folder: make examples, train, measure, export."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from cohaul.export.checkpoint import Checkpoint, save_checkpoint
from cohaul.export.model_folder import export_checkpoint
from cohaul.export.motion.examples import find_stops, make_examples
from cohaul.export.motion.maps import MAPS, SECONDS, demonstrate
from cohaul.export.motion.network import Denoiser
from cohaul.export.motion.recorded import read_demonstrations
from cohaul.export.training import train
from cohaul.runtime.arrays import Floats
from cohaul.runtime.errors import InputError
from cohaul.runtime.inference.folder import sha256
from cohaul.runtime.planners.mmd.pattern import FAMILY, Frame
from cohaul.runtime.planners.mmd.spline import SPARE_TIME
from cohaul.runtime.scene import load_scene

_log = logging.getLogger(__name__)
_BATCH = 256
_WIDTH = 192
_BLOCKS = 3
_MOST_EXAMPLES = 60_000
_EXAMPLES_PER_STEP = 40


@dataclass(frozen=True)
class Recipe:
    source: str  # one of MAPS, or a scene file whose map the `trajectories` were driven on
    trajectories: Sequence[Path] = ()
    rest: float = 3.0
    steps: int = 10_000
    seed: int = 0


def train_motion_model(recipe: Recipe, out: Path) -> Path:
    """Leave `NAME.pt` and the model folder `NAME/` in `out`. Finished steps are not redone."""
    count = min(_MOST_EXAMPLES, _EXAMPLES_PER_STEP * recipe.steps)
    gather = _recorded if recipe.trajectories else _scripted
    examples, seconds, provenance = gather(recipe, count, np.random.default_rng(recipe.seed))
    stride, bend = (
        round(float(np.quantile(np.linalg.norm(np.diff(examples, order, axis=1), axis=2), 0.999)), 3)
        for order in (1, 2)
    )
    config: dict[str, Any] = {"width": _WIDTH, "blocks": _BLOCKS, "seconds": seconds}
    config |= {"stride": max(stride, 0.001), "bend": max(bend, 0.001)}
    if stops := find_stops(examples):
        config["stops"] = stops

    torch.manual_seed(recipe.seed)
    network = Denoiser(_WIDTH, _BLOCKS, stops)
    rows = torch.tensor(examples, dtype=torch.float32)
    name = Path(recipe.source.removeprefix("example:")).stem
    start = Checkpoint(FAMILY, config, {}, provenance=provenance)
    path = out / f"{name}.pt"
    checkpoint = train(
        network,
        lambda step: network.loss(rows[torch.randint(len(rows), (_BATCH,))]),
        start,
        path,
        recipe.steps,
    )
    torch.manual_seed(recipe.seed)
    with torch.no_grad():
        loss = network.loss(rows[torch.randint(len(rows), (16 * _BATCH,))]).item()
    method = "weighted denoising error on the training examples"
    checkpoint = replace(checkpoint, accuracy={"loss": round(loss, 4), "method": method})
    save_checkpoint(path, checkpoint)
    export_checkpoint(checkpoint, out / name)
    return out / name


def _scripted(recipe: Recipe, count: int, rng: np.random.Generator) -> tuple[Floats, float, dict[str, str]]:
    if recipe.source not in MAPS:
        raise InputError(
            f"{recipe.source}: not one of the maps {', '.join(MAPS)}; "
            "for your own, give a scene file and --trajectories"
        )
    trips = demonstrate(recipe.source, count // 2, rng)
    provenance = {
        "command": f"cohaul train motion {recipe.source} --steps {recipe.steps} --seed {recipe.seed}",
        "demonstrations": "scripted trips between random places",
    }
    return make_examples(trips, MAPS[recipe.source].scene, SECONDS, count, rng), SECONDS, provenance


def _recorded(recipe: Recipe, count: int, rng: np.random.Generator) -> tuple[Floats, float, dict[str, str]]:
    scene = MAPS[recipe.source].scene if recipe.source in MAPS else load_scene(recipe.source)
    trips = [
        trip
        for path in recipe.trajectories
        for trip in read_demonstrations(path, scene.robots.radius, recipe.rest)
    ]
    seconds = round(SPARE_TIME * max(trip.seconds for trip in trips), 3)
    _log.info("%d trajectories; the model's will last %.1f s", len(trips), seconds)
    examples = make_examples(trips, scene, seconds, max(count, len(trips)), rng)
    digest = sha256(b"".join(trip.times.tobytes() + trip.points.tobytes() for trip in trips))[:12]
    provenance = {
        "command": f"cohaul train motion {Path(recipe.source).name} "
        + "".join(f"--trajectories {path.name} " for path in recipe.trajectories)
        + f"--rest {recipe.rest:g} --steps {recipe.steps} --seed {recipe.seed}",
        "demonstrations": f"{len(trips)} recorded trips with the digest {digest}",
    }
    return Frame.of(scene.bounds).inward(examples), seconds, provenance
