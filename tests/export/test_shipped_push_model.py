"""The shipped `dc` in MuJoCo. The bounds are tight enough to tell its weights from shuffled ones."""

import numpy as np
import pytest
import torch

from cohaul.export.push.accuracy import heavy_pushes_made, open_loop_accuracy
from cohaul.export.push.graphs import EagerNetworks
from cohaul.export.push.robots import LabRobots
from cohaul.export.push.weights import load_push_model
from cohaul.runtime.inference import load_model
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.learned import LearnedPolicy
from cohaul.runtime.planners.pushing.policy import PushQuery
from cohaul.runtime.scene import Shape


@pytest.fixture(scope="module")
def shipped():
    return LearnedPolicy(load_model("dc"))


def is_accurate(policy):
    accuracy = open_loop_accuracy(policy, pushes=32)
    return accuracy["mean_metres"] < 0.0012 and accuracy["mean_radians"] < 0.008


def test_it_is_accurate(shipped):
    assert is_accurate(shipped)


@pytest.mark.parametrize("parts", [("sampler",), ("ranker",), ("encoder", "sampler", "ranker")])
def test_it_is_not_once_its_weights_are_shuffled(parts):
    model, generator = load_push_model("dc"), torch.Generator().manual_seed(0)
    for part in parts:
        for weights in model.get_submodule(part).state_dict().values():
            weights.copy_(
                weights.flatten()[torch.randperm(weights.numel(), generator=generator)].view_as(weights)
            )
    assert not is_accurate(LearnedPolicy(EagerNetworks(model, model.config)))


def test_it_is_accurate_with_robots_that_slip(shipped):
    accuracy = open_loop_accuracy(shipped, 32, LabRobots())
    assert accuracy["mean_metres"] < 0.0025 and accuracy["mean_radians"] < 0.015


def test_its_least_effort_moves_a_heavy_box(shipped):
    assert heavy_pushes_made(shipped, 16) >= 13


@pytest.mark.parametrize("robots", [1, 2, 3])
def test_it_knows_that_robots_abreast_share_the_load(shipped, robots):
    body = Body(Shape.box(0.3, 0.4), 0.05)
    query = PushQuery(body, np.array([0.2, 0.0, 0.0]), np.full(32, robots), body.approachable)
    (found,) = shipped.propose([query], np.random.default_rng(0))
    assert 0.85 < robots * found.efforts.min() < 1.35
