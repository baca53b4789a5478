from unittest import mock

import numpy as np
import pytest

from cohaul.runtime.errors import PlanningError
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.heuristic import HeuristicPolicy
from cohaul.runtime.planners.pushing.holds import HoldFinder, rows
from cohaul.runtime.planners.pushing.load import Load, too_heavy
from cohaul.runtime.planners.pushing.mechanics import UNUSED, efforts
from cohaul.runtime.planners.pushing.push import Push, Sweep
from cohaul.runtime.scene import Shape

CRATE = Body(Shape.box(0.5, 0.5), 0.05)
FORWARD, BACK, SIDEWAYS = np.array([[0.1, 0, 0], [-0.1, 0, 0], [0, 0.1, 0]])


def behind(*ys):
    return CRATE.site_near(-0.3 + 1j * np.array(ys))


@pytest.mark.parametrize(("ys", "effort"), [((-0.15, 0.15), 1 / 2), ((-0.15, 0, 0.15), 1 / 3), ((0,), 1)])
def test_robots_abreast_share_the_load(ys, effort):
    assert efforts(CRATE, behind(*ys)[None], FORWARD[None]) == pytest.approx(effort, abs=0.02)


def test_robots_can_neither_pull_nor_push_outside_their_friction_cones():
    assert efforts(CRATE, behind(-0.15, 0.15)[None], np.array([BACK, SIDEWAYS])).min() > 10


def test_a_bend_loads_the_outer_robot():
    straight, bent = efforts(CRATE, behind(-0.15, 0.15)[None], np.array([FORWARD, (0.1, 0, 0.15)]))[0]
    assert straight + 0.1 < bent < 1


def test_a_heavier_load_gets_holds_of_more_robots():
    sizes, finder = [], HoldFinder(CRATE, HeuristicPolicy(), np.random.default_rng(0))
    for most_effort in (0.95, 0.55, 0.3):
        holds = finder.holds(6, most_effort)
        assert efforts(CRATE, holds, FORWARD[None]).min() <= most_effort
        sizes.append((holds != UNUSED).sum(axis=1).min())
    assert sizes == [2, 3, 4]


def test_the_policy_is_not_asked_for_a_load_beyond_its_largest_crew():
    policy = mock.Mock(wraps=HeuristicPolicy())
    finder = HoldFinder(CRATE, policy, np.random.default_rng(0))
    assert len(finder.holds(6, 0.3)) and not policy.propose.called
    assert len(finder.holds(6, 0.55)) and policy.propose.called


def test_earlier_stalls_do_not_change_the_rows_for_a_load():
    fresh, used = (HoldFinder(CRATE, HeuristicPolicy(), np.random.default_rng(0)) for _ in range(2))
    used.holds(6, 0.33)
    assert np.array_equal(used.holds(6, 0.27), fresh.holds(6, 0.27))


def test_a_row_stands_on_free_sites_behind_the_object_with_room_for_each_robot():
    free = CRATE.sites.imag > -0.1
    found = rows(CRATE, FORWARD, 3, free)
    places = CRATE.sites[found]
    assert len(found) and free[found].all() and np.allclose(places.real, -0.3)
    assert np.diff(np.sort(places.imag)).min() >= CRATE.spacing
    assert rows(CRATE, FORWARD, 6, free).shape == (0, 6)


def test_a_hold_on_a_site_that_does_not_exist_is_refused():
    with pytest.raises(IndexError, match="no such site"):
        efforts(CRATE, np.array([[0, 64]]), FORWARD[None])


def test_a_push_that_went_nowhere_is_not_admitted_again():
    sweep, load = Sweep(CRATE, np.zeros(3), FORWARD), Load()
    load.failed.append(Push.rigid(sweep, behind(-0.15, 0.15)))
    assert not load.admits(
        Push.rigid(Sweep(CRATE, np.array([0.005, 0, 0]), 2 * FORWARD), behind(0.15, -0.15))
    )
    assert load.admits(Push.rigid(sweep, behind(-0.1, 0.1)))


def test_second_chances_do_not_change_the_thrust_that_a_failure_names():
    load = Load()
    load.stalled(0.4)
    while load.relax():
        pass
    assert "more than 2.5 times" in str(too_heavy(load, 3, PlanningError("no push")))
