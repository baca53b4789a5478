import numpy as np
import pytest

from cohaul.runtime.geometry.se2 import arc, to_pairs, twist_between
from cohaul.runtime.planners.pushing.assignment import share_robots
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.encoding import (
    UNUSED,
    describe,
    paths_of,
    slides_of,
    snap_state,
    to_state,
)
from cohaul.sim.world.random_shapes import FAMILIES, random_shape


def test_the_twist_between_two_poses_leads_from_one_to_the_other():
    for start, end in np.random.default_rng(0).uniform(-1.5, 1.5, (50, 2, 3)):
        assert arc(start, twist_between(start, end), np.ones(1))[0] == pytest.approx(end)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_site_touches_the_true_outline(family):
    body = Body(random_shape(family, 0.4, np.random.default_rng(1)), 0.06)
    assert body.outline.distance(to_pairs(body.sites)) == pytest.approx(0.06, abs=3e-4)
    assert body.steady.sum() >= 16
    assert body.uncentred(body.centred([1, 2, 0.5]))[:2] == pytest.approx([1, 2])


def test_a_model_sees_the_same_at_any_scale():
    small, large = (Body(random_shape("L", 0.3 * k, np.random.default_rng(2)), 0.05 * k) for k in (1, 6))
    for name, values in describe(small).items():
        assert describe(large)[name] == pytest.approx(values, abs=1e-4)


@pytest.mark.parametrize("kind", ["cc", "ct"])
def test_a_push_survives_the_continuous_models_encoding(kind):
    rng = np.random.default_rng(3)
    body = Body(random_shape("box", 0.4, rng), 0.05)
    sites, motions = np.array([[5, 30, UNUSED]]), np.array([[0.6, -0.2, 0.4]])
    slides = rng.normal(size=(1, 3, 4)) + 1j * rng.normal(size=(1, 3, 4))
    paths = paths_of(slides, body.sites[sites] / body.unit, body.normals[sites], motions)
    state = to_state(kind, sites, paths, slides_of(paths, body.normals[sites], motions))
    found_sites, found_slides = snap_state(kind, state, describe(body)["ring"][None], motions, np.array([3]))
    assert found_sites.tolist() == sites.tolist()
    assert found_slides[:, :2] == pytest.approx(slides[:, :2], abs=1e-4)


def test_robots_are_shared_evenly_and_go_to_the_nearest_when_too_few():
    objects = np.array([0, 5, 10], complex)
    assert sorted(map(len, share_robots(np.linspace(0, 1, 7) + 0j, objects))) == [2, 2, 3]
    assert [crew.tolist() for crew in share_robots(np.array([9, 1], complex), objects)] == [[1], [], [0]]
