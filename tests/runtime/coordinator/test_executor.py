import itertools
import threading
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest

from cohaul.firmware_bridge.bridge import Bridge
from cohaul.firmware_bridge.bus import BridgePort, Bus, PoseFeed
from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.runtime.coordinator import Coordinator
from cohaul.runtime.coordinator.fit import check_fit
from cohaul.runtime.errors import InputError, NoPathError
from cohaul.runtime.scene import Obstacle, Shape, Team
from cohaul.runtime.task import Setpoints
from cohaul.sim.runs.fleet import SimulatedFleet
from cohaul.sim.runs.simulation import Conditions, Fault
from tests.firmware_bridge.workbench import fleet_at
from tests.sim.lanes import BOX, LANES, LANES_AND_BOX, DriveStraight, kinds, run


class Deployment(ExitStack):
    """Every part on one simulated clock; the test says which of them run."""

    def __init__(self, task, conditions=None, lockstep=True, patience=10, time_limit=60, unknown=None):
        super().__init__()
        endpoints = (f"inproc://{number}" for number in itertools.count())
        simulated = self.simulated = SimulatedFleet(
            self,
            replace(LANES, obstacles=(unknown,) if unknown else ()),
            conditions or Conditions(),
            0,
            endpoints.__next__,
        )
        bus = self.enter_context(Bus(simulated.fleet, "any", simulated.context))
        self.coordinator = Coordinator(bus, LANES, task, patience, time_limit, lockstep)
        self.bridges = [
            Bridge(BridgePort(bus, robot), PoseFeed(bus), motors.open_driver)
            for robot, motors in zip(simulated.fleet.robots, simulated.motors, strict=True)
        ]

    def run(self, seconds, absent=()):
        hardware = self.simulated.hardware
        for _ in range(round(seconds / PERIOD)):
            now, bridges = hardware.plant.time, self.bridges["bridge" in absent :]
            self.simulated.injector.begin(now)
            hardware.track(blind="tracker" in absent)
            for bridge in bridges:
                bridge.sense(now)
            self.simulated.injector.operate(now)
            if "coordinator" not in absent:
                self.coordinator.step(now)
            for bridge in bridges:
                bridge.act(now)
            hardware.advance(PERIOD)

    @property
    def unmoved(self):
        return np.allclose(self.simulated.hardware.robots[:, :2], LANES.robots.starts, atol=1e-9)


class Pondering(DriveStraight):
    """Its first plan takes until the test lets it go."""

    def __init__(self):
        super().__init__()
        self.go = threading.Event()

    def next_motion(self, seen):
        self.go.wait(60)
        return super().next_motion(seen)


@pytest.mark.parametrize("order", list(itertools.permutations(["tracker", "bridge", "coordinator"])))
def test_parts_start_in_any_order_with_one_five_seconds_late(order):
    with Deployment(DriveStraight()) as deployment:
        deployment.run(0.3, absent=order[1:])
        deployment.run(5, absent=order[2:])
        assert deployment.unmoved
        deployment.run(3.2)
        assert deployment.coordinator.outcome == (True, "done", None)
        assert deployment.coordinator.take_events() == []


def test_a_part_that_never_comes_is_named():
    with Deployment(DriveStraight(), patience=1) as deployment:
        deployment.run(1.2, absent=["bridge"])
        assert deployment.coordinator.outcome == (
            False,
            "gave up after 1 s: robot-0 is silent at inproc://0",
            "lost-link",
        )


def test_the_loop_runs_during_planning_and_drops_a_plan_that_a_takeover_made_stale():
    task, takeover = Pondering(), Conditions(faults=(Fault("teleop", 0.2, 1),))
    with Deployment(task, takeover, lockstep=False) as deployment:
        deployment.run(1.5)
        assert [event.kind for event in deployment.coordinator.take_events()] == ["takeover", "pause"]
        task.go.set()
        for _ in range(3000):
            if deployment.coordinator.outcome is None:
                deployment.run(0.1)
        assert deployment.coordinator.outcome.success
        assert deployment.coordinator.take_events()[0].details["reason"] == "something moved during planning"


def test_a_planner_that_never_returns_ends_the_task():
    task = Pondering()
    with Deployment(task, lockstep=False, patience=0.2, time_limit=0.3) as deployment:
        deployment.run(1)
        task.go.set()
        assert deployment.coordinator.outcome == (
            False,
            "the planner has not returned after 0.5 s",
            "out-of-time",
        )


def test_a_planning_error_is_the_reason():
    class Walled(DriveStraight):
        def next_motion(self, seen):
            raise NoPathError("the goal is walled off")

    result = run(task=Walled())
    assert (result.success, result.reason, result.report["cause"]) == (
        False,
        "the goal is walled off",
        "no-path",
    )


def test_a_robot_that_runs_into_something_unknown_stalls_and_the_attempts_are_bounded():
    task = DriveStraight()
    with Deployment(task, unknown=Obstacle(Shape.box(0.1, 0.3), (-0.6, 0.0, 0.0))) as deployment:
        deployment.run(20)
        _, reason, cause = deployment.coordinator.outcome
    assert cause == "stalled" and reason.startswith("stopped 25 times on one way: robot-0 is")
    assert np.ptp(task.asked[1].robots[:, 0]) < 0.06
    assert [(ending.kind, ending.robots) for ending in task.asked[1].endings] == [("stalled", (0,))]


def test_setpoints_that_are_not_finite_never_reach_the_bus():
    class Broken(DriveStraight):
        def next_motion(self, seen):
            return self

        def step(self, elapsed, seen):
            return Setpoints(seen.robots * np.nan, np.ones_like(seen.robots))

    result = run(task=Broken())
    assert not result.success
    assert result.figures["travel"] < 1e-6


def test_exact_poses_leave_almost_no_dead_time_between_motions():
    result = run(scene=LANES_AND_BOX)
    assert result.figures["task_seconds"] - (1 / 0.45 + 0.45 / 1.2) < 0.07


def test_noisy_object_poses_are_averaged_before_planning():
    misses = []
    for seed in range(15):
        task = DriveStraight(LANES.robots.starts)
        assert kinds(run(scene=LANES_AND_BOX, task=task, noise=True, seed=seed)) == []
        misses.append(task.asked[0].objects[0] - BOX.pose)
    assert (np.sqrt(np.mean(np.square(misses), axis=0)) < (0.0013, 0.0013, 0.004)).all()


def test_limits_come_from_the_slowest_motors():
    task = DriveStraight(LANES.robots.starts)
    run(task=task, motors="feetech")
    assert task.asked[0].limits.speed == pytest.approx(0.9 * 0.184, abs=0.001)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({}, "the fleet file has 1, but the scene 3"),
        ({"robots": Team(0.04, ((0, 0),))}, "r0 has 0.05, but the scene plans for 0.04"),
        ({"robots": Team(0.05, ((0, 0),)), "bounds": (-2, -2, 2, 3)}, "exceed the fleet's"),
    ],
)
def test_a_scene_that_does_not_suit_the_fleet_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        check_fit(fleet_at("inproc://p", "inproc://0"), replace(LANES, **changes))
