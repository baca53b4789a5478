import numpy as np
import pytest

from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.runtime.coordinator.pacing import Stopping, paced
from cohaul.runtime.coordinator.route_clocks import RouteClocks
from cohaul.runtime.plan import Limits
from cohaul.runtime.planners.gspi import GspiRouter
from cohaul.runtime.planners.router import RouteRequest
from cohaul.runtime.scene import Obstacle, Scene, Shape, Team
from cohaul.runtime.task import FollowPlan
from cohaul.runtime.traces.collisions import first_meeting

STOPPING = Stopping(0.11, 4.0)


def through_a_door(rng):
    walls = tuple(Obstacle(Shape.box(0.1, 0.85), (0.0, side * 0.575, 0.0)) for side in (1, -1))
    block = np.array([(0.35 + 0.12 * row, 0.12 * file) for row in range(3) for file in (-1, 0, 1)])
    world = Scene((-1, -1, 1, 1), Team(0.05, ()), walls).world()
    request = RouteRequest(world, -block, rng.permutation(block), 0.05, Limits(0.45), False, margin=0.01)
    return paced(FollowPlan(GspiRouter().route(request)), world, 0.05, STOPPING)


@pytest.mark.parametrize("seed", range(6))
def test_robots_held_at_random_never_touch_and_all_arrive(seed):
    rng = np.random.default_rng(seed)
    motion = through_a_door(rng)
    clocks, places, held = RouteClocks(motion, 0.05, STOPPING), [motion.plan.robots[0]], np.zeros(9, bool)
    while not clocks.over:
        held = np.where(held, rng.random(9) > 0.03, rng.random(9) < 0.004)
        clocks.advance(PERIOD, np.where(held, 0, 10_000))
        places.append(clocks.setpoints().positions)
        assert len(places) * PERIOD < 10 * motion.plan.duration
    assert first_meeting(np.array(places), 0.102) is None
    assert places[-1] == pytest.approx(motion.plan.robots[-1])
    assert len(places) * PERIOD > motion.plan.duration + 0.5


def test_robots_that_nothing_holds_keep_the_plans_times():
    motion = through_a_door(np.random.default_rng(0))
    clocks = RouteClocks(motion, 0.05, STOPPING)
    for tick in range(1, 200):
        clocks.advance(PERIOD, np.full(9, 10_000))
        assert clocks.setpoints().positions == pytest.approx(motion.plan.sample(tick * PERIOD)[0], abs=1e-6)
