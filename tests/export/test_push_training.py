from pathlib import Path

import numpy as np
import pytest
import torch

from cohaul.export import training
from cohaul.export.checkpoint import Checkpoint, load_checkpoint
from cohaul.export.push import dataset, rollouts
from cohaul.export.push.robots import LabRobots
from cohaul.export.push.train import Recipe, train_push_model
from cohaul.export.shard_file import pack_shard
from cohaul.runtime.errors import InputError
from cohaul.runtime.inference import load_model

STORED = Path(__file__).parent / "samples/rollouts-format-1.npz"  # one shape, rounded so that it packs small


@pytest.fixture
def small_shards(monkeypatch):
    monkeypatch.setattr(rollouts, "SHAPES_PER_SHARD", 2)


def test_training_ends_in_a_model_that_loads_and_matches_torch(tmp_path, small_shards):
    folder = train_push_model(Recipe(rollouts=1, steps=5, test_pushes=2, robots=LabRobots()), tmp_path)
    model = load_model(folder, family="push")
    assert all(parity.passed for parity in model.parity.values())
    assert model.manifest.accuracy["pushes"] == 2 and "--steps 5" in model.manifest.provenance["command"]


def test_mirroring_keeps_every_contact_on_its_site_and_every_miss_its_size(tmp_path, small_shards):
    data = dataset.load_rollouts(dataset.gather(tmp_path, 1, 0, 1, None))
    misses = []
    for seed in range(6):
        trials = dataset.make_examples(data, "dc", np.random.default_rng(seed)).trials
        x, y, normal_x, normal_y, arm = trials["contacts"][..., :5].unbind(-1)
        assert torch.allclose(x * normal_y - y * normal_x, arm, atol=1e-5)
        assert trials["slides"][..., ::2].abs().median() < 0.05  # robots stay on the outline
        misses.append(trials["misses"].norm(dim=-1))
    assert all(torch.allclose(other, misses[0], atol=1e-4) for other in misses)


def test_a_damaged_shard_is_named(tmp_path, small_shards):
    (shard,) = dataset.gather(tmp_path, 1, 0, 1, None)
    shard.write_bytes(shard.read_bytes()[:-40])
    with pytest.raises(InputError, match=r"push-00000\.npz: damaged"):
        dataset.load_rollouts([shard])


def test_stored_rollouts_of_format_1_still_make_examples():
    data = dataset.load_rollouts([STORED])
    examples = dataset.make_examples(data, "dc", np.random.default_rng(0))
    assert examples.trials["contacts"].shape == (1, 40, 3, 7) and (examples.worth > 0).sum() > 10
    assert np.median(np.abs(data["outcome"] - data["request"])) < 0.05


def test_rollouts_of_a_newer_format_are_refused_before_any_are_added(tmp_path, small_shards):
    (shard,) = dataset.gather(tmp_path, 1, 0, 1, None)
    shard.write_bytes(pack_shard({"unheard_of": np.zeros(1)}, rollouts.FORMAT + 1))
    with pytest.raises(InputError, match=r"push-00000\.npz: format: 3 is newer .* upgrade cohaul"):
        dataset.gather(tmp_path, 2000, 0, 1, None)
    assert list(tmp_path.glob("*.npz")) == [shard]


def test_a_shard_whose_columns_do_not_fit_together_is_named(tmp_path):
    columns = rollouts.read_rollouts(STORED)
    (tmp_path / "cut.npz").write_bytes(pack_shard(columns | {"sites": columns["sites"][:7]}, rollouts.FORMAT))
    with pytest.raises(InputError, match=r"cut\.npz: damaged \(sites has the shape"):
        dataset.load_rollouts([tmp_path / "cut.npz"])


def fit(path, stop_at=None, provenance=None):
    torch.manual_seed(0)
    model = torch.nn.Linear(3, 1)

    def loss_at(step):
        if step == stop_at:
            raise KeyboardInterrupt
        return (model(torch.randn(8, 3)) - 1).square().mean()

    start = Checkpoint("push", {}, {}, provenance=provenance or {})
    return training.train(model, loss_at, start, path, steps=30, save_every=10)


def test_an_interrupted_training_resumes_to_the_same_weights(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        fit(tmp_path / "cut.pt", stop_at=17)
    assert load_checkpoint(tmp_path / "cut.pt").step == 10
    resumed, whole = fit(tmp_path / "cut.pt"), fit(tmp_path / "whole.pt")
    assert torch.equal(resumed.weights["weight"], whole.weights["weight"])


def test_a_checkpoint_of_another_recipe_is_kept(tmp_path):
    fit(tmp_path / "model.pt")
    with pytest.raises(InputError, match="move the file"):
        fit(tmp_path / "model.pt", provenance={"command": "other"})
