"""From nothing to a model folder: label scenes with the planner, train, measure, export."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import torch

from cohaul.export.checkpoint import Checkpoint, save_checkpoint
from cohaul.export.grasp.accuracy import METHOD, measure
from cohaul.export.grasp.examples import loss, make_examples
from cohaul.export.grasp.labels import gather
from cohaul.export.grasp.network import Embedder
from cohaul.export.model_folder import export_checkpoint
from cohaul.export.training import train
from cohaul.runtime.arrays import Floats32
from cohaul.runtime.errors import InputError
from cohaul.runtime.planners.carrying.ranking import FAMILY, embedding_affinity

_log = logging.getLogger(__name__)
_WIDTH = 64
_BLOCKS = 2
_SCENES_PER_BATCH = 8
_TEST_SHARE = 0.1


@dataclass(frozen=True)
class Recipe:
    encoder: str = "small"
    scenes: int = 2500
    steps: int = 12_000
    seed: int = 0


def train_grasp_model(recipe: Recipe, out: Path, processes: int = 1, cluster: str | None = None) -> Path:
    """Leave `labels/`, `ENCODER.pt` and the model folder `ENCODER/` in `out`. Finished work is not redone."""
    torch.manual_seed(recipe.seed)
    model = Embedder(recipe.encoder, _WIDTH, _BLOCKS)
    path = out / f"{recipe.encoder}.pt"
    model.map.fetch_weights()
    lessons = gather(out / "labels", "train", recipe.scenes, recipe.seed, processes, cluster)
    test_scenes = max(1, round(_TEST_SHARE * recipe.scenes))
    tests = gather(out / "labels", "test", test_scenes, recipe.seed, processes, cluster)
    # Eq. 5 gives no weight to a scene in which nothing works.
    if not (lessons := [one for one in lessons if one.feasible.any()]):
        raise InputError("--scenes: no team works in any of so few scenes; ask for more")
    examples = make_examples(lessons, model, np.random.default_rng(recipe.seed))

    config = {"encoder": recipe.encoder, "width": _WIDTH, "blocks": _BLOCKS}
    provenance = {
        "command": f"cohaul train grasp --encoder {recipe.encoder} --scenes {recipe.scenes} "
        f"--steps {recipe.steps} --seed {recipe.seed}",
        "labels": "whether cohaul's trajectory planner finds a carry",
    }
    checkpoint = train(
        model,
        lambda step: loss(model, examples, torch.randint(len(examples.maps), (_SCENES_PER_BATCH,))),
        Checkpoint(FAMILY, config, {}, provenance=provenance),
        path,
        recipe.steps,
    )
    accuracy = measure(partial(embedding_affinity, partial(_embed, model)), tests)
    _log.info("in %(scenes)d test scenes, top-1 is %(top_1).3f and top-5 %(top_5).3f", accuracy)
    figures = {name: round(value, 4) for name, value in accuracy.items()}
    checkpoint = replace(checkpoint, accuracy={**figures, "method": METHOD})
    save_checkpoint(path, checkpoint)
    export_checkpoint(checkpoint, out / recipe.encoder)
    return out / recipe.encoder


def _embed(model: Embedder, inputs: Mapping[str, Floats32]) -> dict[str, Floats32]:
    with torch.inference_mode():
        centre, context = model(*map(torch.from_numpy, inputs.values()))
    return {"centre": centre.numpy(), "context": context.numpy()}
