import numpy as np
import pytest

from cohaul.runtime.geometry.se2 import to_pairs
from cohaul.runtime.inference import load_model
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.heuristic import HeuristicPolicy
from cohaul.runtime.planners.pushing.learned import LearnedPolicy
from cohaul.runtime.planners.pushing.policy import PushQuery
from cohaul.runtime.scene import Shape

BODY = Body(Shape.box(0.3, 0.4), 0.05)
BUDGETS = np.repeat([1, 2, 3], 8)


def propose(name, free_sites=BODY.approachable, seed=0, copies=1):
    policy = HeuristicPolicy() if name == "heuristic" else LearnedPolicy(load_model(name))
    query = PushQuery(BODY, np.array([0.2, 0, 0]), BUDGETS, free_sites)
    return policy.propose([query] * copies, np.random.default_rng(seed))


@pytest.mark.parametrize("name", ["dc", "cc", "ct", "heuristic"])
def test_candidates_touch_the_object_keep_to_the_budget_and_push_from_behind(name):
    (found,) = propose(name)
    assert (found.used.sum(axis=1) <= BUDGETS).all() and found.used[:, 0].all()
    contacts = found.paths[found.used][:, 0]
    assert BODY.outline.distance(to_pairs(contacts)) == pytest.approx(0.05, abs=2e-3)
    behind = found.used & (found.paths[..., 0].real < -0.14)  # others may guide it from the sides
    assert behind.any(axis=1).mean() > 0.8
    best = found.misses.argmin()
    assert np.diff(found.paths[best, 0, [0, -1]])[0] == pytest.approx(0.2, abs=0.02)


def test_dc_draws_only_free_sites_and_keeps_robots_apart():
    free = (BODY.sites.real < -0.19) & (abs(BODY.sites.imag) < 0.1)
    (found,) = propose("dc", free)
    for paths, used in zip(found.paths, found.used, strict=True):
        contacts = paths[used, 0]
        assert free[abs(contacts[:, None] - BODY.sites).argmin(axis=1)].all()
        assert (abs(contacts[:, None] - contacts) + np.eye(len(contacts)) >= BODY.spacing - 1e-6).all()


def test_the_seed_alone_decides_the_candidates():
    first, again, other = (propose("dc", seed=seed)[0].paths for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_more_rows_than_a_graph_takes_are_split():
    assert [len(found.paths) for found in propose("dc", copies=30)] == [len(BUDGETS)] * 30
