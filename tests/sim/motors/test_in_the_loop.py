"""The shipped drivers and the emulators between the real bridges and MuJoCo."""

import numpy as np
import pytest

from cohaul.runtime.plan import Plan
from cohaul.runtime.recording import read_recording
from cohaul.runtime.scene import scene_from_dict
from cohaul.runtime.task import FollowPlan
from cohaul.sim.runs.simulation import Conditions, Fault, simulate

STARTS, GOALS = [[0, 0], [0, 0.6]], [[0.5, 0.2], [0.4, 0.5]]

pytestmark = pytest.mark.parametrize("motors", ["feetech", "odrive"])


class DriveStraight:
    def next_motion(self, seen):
        distance = np.linalg.norm(GOALS - seen.robots, axis=1).max()
        if distance < 0.01:
            return None
        share = np.linspace(0, 1, 50)
        eased = (1 - np.cos(np.pi * share))[:, None, None] / 2
        duration = max(1.0, 2 * distance / seen.limits.speed)
        return FollowPlan(Plan(share * duration, seen.robots + eased * (GOALS - seen.robots)))

    def take_events(self):
        return []

    def report(self):
        return {}


def run(motors, radius=0.05, **conditions):
    team = {"radius": radius, "starts": STARTS, "goals": GOALS}
    scene = scene_from_dict({"format": 1, "bounds": [-1, -1, 2, 2], "robots": team})
    return simulate(scene, conditions=Conditions(motors=motors, **conditions), task=DriveStraight())


@pytest.mark.parametrize("radius", [0.05, 0.14])
def test_robots_follow_their_setpoints_to_the_millimetre(motors, radius):
    result = run(motors, radius)
    assert result.success, result.reason
    assert np.linalg.norm(result.trace.robots - result.trace.setpoints, axis=2).max() < 0.003


def test_one_seed_gives_one_trace_and_the_recording_holds_it(motors, tmp_path):
    first, second = run(motors, noise=True), run(motors, noise=True, record=tmp_path / "run.mcap")
    assert np.array_equal(first.trace.robots, second.trace.robots)
    assert np.array_equal(first.trace.robots, read_recording(tmp_path / "run.mcap").robots)


def test_a_killed_bridge_is_at_rest_in_half_a_second_and_finishes_after_a_restart(motors):
    result = run(motors, faults=(Fault("kill-bridge", 1.0, 1.0),))
    times, robots = result.trace.times, result.trace.robots
    speeds = np.linalg.norm(np.diff(robots, axis=0), axis=2).max(axis=1) / np.diff(times)
    assert speeds[times[1:] <= 1.0][-1] > 0.05
    assert speeds[(times[1:] >= 1.5) & (times[1:] < 2.0)].max() < 0.001
    assert result.success, result.reason
