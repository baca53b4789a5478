from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch

import cohaul
from cohaul.export.grasp import accuracy, examples, labels
from cohaul.export.grasp.maps import MapEncoder
from cohaul.export.grasp.network import Embedder
from cohaul.export.grasp.scenes import grasp_scene
from cohaul.export.grasp.train import Recipe, train_grasp_model
from cohaul.export.shard_file import pack_shard
from cohaul.runtime.errors import InputError
from cohaul.runtime.inference import load_model
from cohaul.runtime.planners.carrying.features import DIRECTIONS, describe
from cohaul.runtime.planners.carrying.haul import Haul
from cohaul.runtime.planners.carrying.ranking import embedding_affinity

STORED = Path(__file__).parent / "labels-format-1.npz"  # one scene for two robots and one for three


def test_training_ends_in_a_model_that_carries_and_is_not_redone(tmp_path, monkeypatch):
    monkeypatch.setattr(labels, "SCENES_PER_SHARD", 3)
    recipe = Recipe(scenes=3, steps=4)
    folder = train_grasp_model(recipe, tmp_path)
    model = load_model(folder, family="grasp")
    assert all(parity.passed for parity in model.parity.values()) and "top_5" in model.manifest.accuracy
    assert cohaul.carry("example:panel", policy=folder).success

    monkeypatch.setattr(labels, "label_scene", None)
    monkeypatch.setattr("cohaul.export.grasp.train.loss", None)
    assert train_grasp_model(recipe, tmp_path) == folder


def test_stored_labels_open_and_can_be_learned():
    scenes = labels.read_labels(STORED)
    assert [one.teams.shape[1] for one in scenes] == [2, 3]
    assert all(0 < one.feasible.sum() < len(one.teams) for one in scenes)
    torch.manual_seed(0)
    model = Embedder("small", 32, 1)
    made = examples.make_examples(scenes, model, np.random.default_rng(0))
    optimizer, losses = torch.optim.Adam(model.parameters(), 3e-3), []
    for _ in range(60):
        optimizer.zero_grad()
        losses.append(examples.loss(model, made, torch.arange(4)))
        losses[-1].backward()
        optimizer.step()
    assert losses[-1] < losses[0] / 2


def test_labels_of_a_newer_format_are_refused(tmp_path):
    (tmp_path / "new.npz").write_bytes(pack_shard({}, labels.FORMAT + 1))
    with pytest.raises(InputError, match="upgrade cohaul"):
        labels.read_labels(tmp_path / "new.npz")


def test_the_splits_share_no_layout():
    walls = [
        grasp_scene(split, 0, index).obstacles for split in ("train", "test", "unseen") for index in range(5)
    ]
    assert len(set(walls)) == len(walls)


def test_the_affinity_does_not_depend_on_which_direction_comes_first():
    model, haul = Embedder("small", 32, 2), Haul(grasp_scene("test", 0, 2))
    answers = []
    for phase in (0, 6 * np.pi / DIRECTIONS):
        centre, context = model(*map(torch.from_numpy, describe(haul, phase).values()))
        answers.append(centre @ context.T)
    assert torch.allclose(*answers, atol=1e-4)


def test_the_shipped_model_tells_the_stored_teams_apart():
    affinity = partial(embedding_affinity, partial(load_model("grasp").run, "embedder"))
    figures = accuracy.measure(affinity, labels.read_labels(STORED))
    assert figures["top_1"] == 1 and figures["auc"] > 0.9


def test_f1_and_auc_of_a_known_ranking():
    scores, truth = np.array([4.0, 3, 2, 1]), np.array([True, False, True, False])
    assert accuracy.discrimination([scores] * 2, [truth] * 2) == pytest.approx(
        {"f1": 0.8, "weighted_f1": 11 / 15, "auc": 0.75}
    )


def test_the_resnet_takes_the_published_weights_and_keeps_them_frozen():
    encoder = MapEncoder("resnet18", 32)
    before = encoder.frozen.conv1.weight.clone()
    try:
        encoder.fetch_weights()
    except cohaul.CohaulError as error:
        pytest.skip(str(error))
    assert not torch.equal(before, encoder.frozen.conv1.weight)
    assert not any(weight.requires_grad for weight in encoder.frozen.parameters())
    assert encoder.head(encoder.frozen(torch.rand(2, 3, 33, 33))).shape == (2, 32)
