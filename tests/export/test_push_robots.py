"""Training for robots that slip, and for a user's own."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from typer.testing import CliRunner

from cohaul.cli.commands.train import command
from cohaul.export.checkpoint import load_checkpoint
from cohaul.export.push import dataset, rollouts
from cohaul.export.push import train as training
from cohaul.export.push.graphs import EagerNetworks, PushModel
from cohaul.export.push.robots import LabRobots
from cohaul.export.push.testbed import LabTestbed
from cohaul.export.push.weights import load_push_model
from cohaul.runtime.errors import InputError
from cohaul.runtime.inference import load_model
from cohaul.runtime.inference.folder import open_folder
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.learned import LearnedPolicy
from cohaul.runtime.planners.pushing.policy import SHARES, PushQuery
from cohaul.runtime.scene import Shape

SAMPLES = Path(__file__).parent / "samples"
BOX = Body(Shape.box(0.3, 0.4), 0.05)
QUERY = PushQuery(BOX, np.array([0.2, 0.0, 0.0]), np.full(4, 3), BOX.approachable)


def pushes(robots, places, way=0.2):
    """The same push from behind on several testbeds."""
    paths = (-0.2 + 1j * np.resize(places, 3))[:, None] + way * SHARES
    twist, used = np.array([way.real, way.imag, 0.0]), np.arange(3) < len(places)
    testbeds = (LabTestbed(BOX, np.random.default_rng(seed), robots) for seed in range(10))
    return [testbed.push(twist, paths, used) for testbed in testbeds]


@pytest.mark.parametrize("places", [(0.0,), (-0.13, 0.13), (-0.13, 0.0, 0.13)])
def test_robots_abreast_share_the_measured_effort(places):
    effort = np.nanmedian([outcome.effort for outcome in pushes(LabRobots(), places)])
    assert 0.9 < effort * len(places) < 1.35


def test_the_users_bumper_decides_what_a_slanted_push_does():
    slippery, rough = (
        np.median(
            [
                each.twist[1]
                for each in pushes(LabRobots(bumper_friction=(mu, mu)), (-0.17, 0.05), 0.1 + 0.05j)
            ]
        )
        for mu in (0.1, 1.0)
    )
    assert slippery < 0.02 < 0.04 < rough


def test_a_model_is_trained_further_for_a_users_robot(tmp_path, monkeypatch):
    monkeypatch.setattr(rollouts, "SHAPES_PER_SHARD", 2)
    robots = LabRobots(0.2, (0.1, 0.2), object_size=(0.8, 1.0))
    recipe = training.Recipe(rollouts=1, steps=3, test_pushes=2, robots=robots, start="dc")
    monkeypatch.setattr(training, "export_checkpoint", lambda *_: None)  # slow, and tested elsewhere
    training.train_push_model(recipe, tmp_path)
    checkpoint = load_checkpoint(tmp_path / "dc.pt")
    model = PushModel(checkpoint.config)
    model.load_state_dict(checkpoint.weights)
    policy = LearnedPolicy(EagerNetworks(model, checkpoint.config))
    (found,) = policy.propose([QUERY], np.random.default_rng(0))
    assert found.efforts.shape == (4,) and (found.efforts > 0).all()
    assert found.misses.min() < 0.01  # three steps could not have taught it this
    assert policy.bumper_friction == pytest.approx(0.15)
    assert "--bumper-friction 0.1 0.2 --object-size 0.8 1 --start dc" in checkpoint.provenance["command"]
    with pytest.raises(InputError, match="made with other settings"):
        dataset.gather(tmp_path / "rollouts", 1, 0, 1, None, LabRobots())


@pytest.mark.parametrize(
    "options, robots",
    [
        ("", None),
        ("--plant lab", LabRobots()),
        ("--robot-radius 0.2 --bumper-friction 0.1 0.3", LabRobots(0.2, (0.1, 0.3))),
        ("--marker-offset 0 --object-size 0.5 1", LabRobots(marker_offset=0.0, object_size=(0.5, 1.0))),
    ],
)
def test_options_describe_the_robots(monkeypatch, options, robots):
    recipes = []
    monkeypatch.setattr(training, "train_push_model", lambda recipe, *_: recipes.append(recipe))
    CliRunner().invoke(command, ["push", *options.split()], catch_exceptions=False)
    CliRunner().invoke(command, recipes[0].command.split()[2:], catch_exceptions=False)
    assert recipes == [training.Recipe(robots=robots)] * 2


@pytest.mark.parametrize(
    "options, message",
    [
        ("--bumper-friction 1 0.2", "--bumper-friction: expected the least and then the most"),
        ("--robot-radius 15", "--robot-radius: expected a number from 0.01 to 2, found 15"),
        ("--marker-offset nan", "--marker-offset: expected a number"),
        ("--object-size 40 80", "--object-size: .* from 0.15 to 4.5"),
        ("--plant ideal --robot-radius 0.2", "--robot-radius: is for --plant lab"),
        ("--start cc", "--start cc: is of the kind cc"),
        ("--start grasp", "is a grasp model"),
        ("--start nowhere", "neither a model folder nor a shipped model"),
    ],
)
def test_a_bad_option_is_refused_before_any_work(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        CliRunner().invoke(command, ["push", f"--out={tmp_path}", *options.split()], catch_exceptions=False)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["dc", "cc", "ct"])
def test_weights_read_back_from_a_folder_propose_what_the_folder_does(name):
    model = load_push_model(name)
    with torch.no_grad():
        ours, theirs = (
            LearnedPolicy(networks).propose([QUERY], np.random.default_rng(0))[0]
            for networks in (EagerNetworks(model, model.config), load_model(name))
        )
    assert np.allclose(ours.paths, theirs.paths, atol=1e-4)
    assert np.allclose(ours.misses, theirs.misses, atol=1e-4)


def test_a_folder_of_another_network_is_no_start(tmp_path):
    folder = shutil.copytree(open_folder("cc").path, tmp_path / "other")
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["settings"]["width"] = 7
    (folder / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="not a network that this cohaul trains"):
        load_push_model(folder)


def test_stored_rollouts_of_format_2_keep_their_efforts_beside_older_ones():
    data = dataset.load_rollouts([SAMPLES / f"rollouts-format-{version}.npz" for version in (1, 2)])
    efforts = dataset.make_examples(data, "dc", np.random.default_rng(0)).trials["efforts"]
    assert efforts[0].isnan().all() and 0.4 < efforts[1].nanmedian() < 1.2
