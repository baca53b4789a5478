"""One coordinator, an operator's hold, and robots that are left out."""

import logging

import numpy as np
import pytest
from msgspec import structs

from cohaul.firmware_bridge.bus import BridgePort, Bus
from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.firmware_bridge.inbox import Inbox
from cohaul.runtime.activity import Ending
from cohaul.runtime.coordinator import Coordinator
from cohaul.runtime.coordinator.fit import without
from cohaul.runtime.coordinator.patience import Patience
from cohaul.runtime.errors import InputError
from cohaul.sim.runs.simulation import Conditions, Fault
from tests.runtime.coordinator.test_executor import Deployment
from tests.sim.lanes import GOALS, LANES, STARTS, DriveStraight, kinds, run
from tests.sim.pose_filter import filter_poses

WEST = np.subtract(STARTS, (0.5, 0))


def another(deployment, task, names=(), lockstep=True):
    fleet, scene = without(names, deployment.simulated.fleet, LANES)
    bus = deployment.enter_context(Bus(fleet, "coordinator", deployment.simulated.context))
    return Coordinator(bus, scene, task, 10, 60, lockstep)


def run_beside(deployment, other, seconds, absent=()):
    for _ in range(round(seconds / PERIOD)):
        if other.outcome is None:
            other.step(deployment.simulated.hardware.plant.time)
        deployment.run(PERIOD, absent)


def holders(deployment):
    now = deployment.simulated.hardware.plant.time
    return [bridge.inbox.holder(now) for bridge in deployment.bridges]


@pytest.mark.parametrize("faults", [(), (Fault("estop", 0.3, 1),)], ids=["driving", "stopped"])
def test_a_second_coordinator_is_refused_at_once_and_disturbs_nothing(faults):
    with Deployment(DriveStraight(), Conditions(faults=faults)) as deployment:
        deployment.run(0.5)
        task = DriveStraight(WEST)
        second = another(deployment, task)
        run_beside(deployment, second, 0.3)
        assert second.outcome.cause == "contested"
        assert task.asked == []
        deployment.run(4)
        assert deployment.coordinator.outcome.success
        assert [event.kind for event in deployment.coordinator.take_events()].count("pause") == len(faults)


def test_of_two_that_start_together_exactly_one_does_its_job():
    with Deployment(DriveStraight()) as deployment:
        second = another(deployment, DriveStraight())
        run_beside(deployment, second, 4)
        assert {deployment.coordinator.outcome.cause, second.outcome.cause} == {None, "contested"}


def test_the_hold_of_a_dead_coordinator_lapses():
    with Deployment(DriveStraight()) as deployment:
        deployment.run(0.5)
        second = another(deployment, DriveStraight(WEST))
        run_beside(deployment, second, 4, absent=["coordinator"])
        assert second.outcome.success


def test_a_coordinator_that_is_done_lets_go_at_once():
    with Deployment(DriveStraight(STARTS)) as deployment:
        deployment.run(0.2)
        assert deployment.coordinator.outcome.success
        deployment.run(0.14, absent=["coordinator"])
        assert holders(deployment) == [None] * 3


def test_bridges_of_the_first_release_get_no_lease_and_do_the_job(monkeypatch):
    publish, admit, received = BridgePort.publish, Inbox.admit, set()
    plain = {"takes": (), "holder": None, "measured": None}
    monkeypatch.setattr(
        BridgePort, "publish", lambda port, now, status: publish(port, now, structs.replace(status, **plain))
    )
    monkeypatch.setattr(
        Inbox, "admit", lambda *given: received.add(type(given[-1]).__name__) or admit(*given)
    )
    assert run().success
    assert received == {"Hello", "Setpoint", "Rest"}


def test_the_bridges_are_told_why_the_team_waits():
    with Deployment(DriveStraight()) as deployment:
        deployment.run(0.5, absent=["bridge"])
        assert holders(deployment)[1].waiting.startswith("robot-0 is silent")
        deployment.run(0.5)
        assert {holder.waiting for holder in holders(deployment)} == {""}


def test_under_a_hold_an_operator_drives_and_lets_go_and_the_team_still_waits():
    result = run("hold@0.5+3", "teleop@1+0.5")
    times, robots = result.trace.times, result.trace.robots
    moved = np.linalg.norm(robots[times == 3.4] - robots[times == 0.9], axis=2)[0]
    assert moved == pytest.approx([0.2, 0, 0], abs=0.003)
    assert result.success, result.reason
    assert kinds(result).count("resume") == 1


def test_a_job_runs_without_a_robot_that_is_off_and_out_of_view(monkeypatch):
    filter_poses(monkeypatch, lambda frame: frame.robots.pop("robot-0") and frame)
    with Deployment(DriveStraight(), patience=0.3) as deployment:
        deployment.run(0.5, absent=["bridge"])
        assert "run with `--without robot-0`" in deployment.coordinator.outcome.reason
        task = DriveStraight(GOALS[1:])
        second = another(deployment, task, ["robot-0"])
        run_beside(deployment, second, 3.2, absent=["bridge", "coordinator"])
        assert second.outcome.success
        assert task.asked[0].obstacles == ()
        assert deployment.simulated.hardware.robots[:, 0] == pytest.approx([-1, 0, 0], abs=0.005)


def test_a_robot_that_is_left_out_but_seen_is_an_obstacle():
    with Deployment(DriveStraight()) as deployment:
        task = DriveStraight(STARTS[1:])
        run_beside(deployment, another(deployment, task, ["robot-0"]), 0.3, absent=["bridge", "coordinator"])
        (obstacle,) = task.asked[0].obstacles
        assert (obstacle.pose[:2], obstacle.shape.radius) == (STARTS[0], 0.05)


@pytest.mark.parametrize(
    ("names", "message"),
    [(["ada"], "no robot 'ada'"), (["robot-0", "robot-1", "robot-2"], "no robot is left")],
)
def test_bad_names_to_leave_out_are_explained(names, message):
    with Deployment(DriveStraight()) as deployment, pytest.raises(InputError, match=f"--without: {message}"):
        without(names, deployment.simulated.fleet, LANES)


def test_progress_is_logged_on_the_wall_clock(caplog):
    with Deployment(DriveStraight(), lockstep=False) as deployment, caplog.at_level(logging.INFO):
        for _ in range(3000):
            if not deployment.coordinator.running:
                deployment.run(PERIOD)
    (line,) = (message for message in caplog.messages if message.startswith("progress"))
    assert "3 of 3 robots at work" in line
    assert line.endswith("0 of 3 robots at their goals, the furthest 1.00 m away")


def test_twelve_stalls_in_one_place_end_the_task():
    patience, stall = Patience(10), Ending(None, "stalled", "ada is stuck", "stalled")
    for _ in range(11):
        patience.note(stall)
    assert patience.exhausted_by_setbacks() is None
    patience.note(stall)
    assert patience.exhausted_by_setbacks().reason == "stalled 12 times in a row: ada is stuck"
