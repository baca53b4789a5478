"""A team with a load, a real operator's console, and a look at the simulator's truth."""

import itertools
from contextlib import ExitStack

import msgspec
import numpy as np
import pytest

from cohaul.firmware_bridge.bus import Bus
from cohaul.firmware_bridge.messages import Release
from cohaul.firmware_bridge.teleop.intent import Action, Intent, Stick
from cohaul.firmware_bridge.teleop.operator import Operator
from cohaul.runtime.activity import Activity
from cohaul.runtime.coordinator.fit import check_fit
from cohaul.runtime.errors import InputError
from cohaul.runtime.task import FollowPlan
from cohaul.sim.runs.conditions import Conditions
from cohaul.sim.runs.fleet import SimulatedFleet
from cohaul.sim.runs.lockstep import Lockstep
from tests.sim.lanes import straight
from tests.sim.porters import CARRYING, carry, hall, task_for


class Shift(ExitStack):
    def __init__(self):
        super().__init__()
        endpoints = (f"inproc://{number}" for number in itertools.count())
        self.simulated = SimulatedFleet(self, hall(), Conditions(), 0, endpoints.__next__)
        self.parts = Lockstep(self, self.simulated, lambda: task_for(hall()), 60)
        self.operator = Operator(
            self.enter_context(Bus(self.simulated.fleet, "operator", self.simulated.context))
        )
        self.hardware, self.arms, self.pauses = (
            self.simulated.hardware,
            self.simulated.hardware.plant.arms,
            [],
        )

    def run(self, seconds, stick=None, *actions):
        for tick in range(round(seconds * 50)):
            self.hardware.track()
            self.operator.step(self.hardware.plant.time, Intent(stick, () if tick else actions))
            self.pauses += [event.details["reason"] for event in self.parts.step() if event.kind == "pause"]
            self.parts.advance()

    @property
    def heights(self):
        return [self.arms.state(index).gripper.height for index in range(2)]

    @property
    def grips(self):
        return [self.arms.state(index).grip for index in range(2)]


@pytest.fixture
def shift():
    with Shift() as shift:
        yield shift


def test_after_a_slip_the_team_waits_until_an_operator_has_laid_the_load_down(shift):
    shift.run(CARRYING)
    shift.arms._let_go(1)
    shift.run(0.5)
    stood = shift.hardware.robots
    shift.run(2)
    assert shift.pauses == ["the object has slipped from robot-1; lower and release it with `cohaul teleop`"]
    assert (shift.grips, abs(shift.hardware.robots - stood).max() < 0.005) == (["holding", "empty"], True)

    shift.run(4.3, Stick(lift=-1), *[Action.FASTER] * 2)
    shift.run(0.2, None, Action.STOP)
    shift.run(0.2, None, Action.RELEASE)
    assert shift.grips == ["open", "open"]
    shift.run(30, None, Action.RESET)
    assert shift.parts.outcome == (True, "done", None)


def test_an_operator_lowers_all_arms_together(shift):
    shift.run(CARRYING)
    shift.run(2, Stick(lift=-1))
    assert shift.heights == pytest.approx([0.35, 0.35], abs=0.01)


def test_a_release_counts_only_under_a_stop(shift):
    shift.run(CARRYING)
    shift.run(0.1, None, Action.RELEASE)
    shift.operator.links[0].command(Release)
    shift.run(0.1)
    shift.run(1, None, Action.STOP)
    assert shift.operator.links[0].status.dropped["forbidden"] == 1
    assert shift.grips == ["holding", "holding"]
    assert shift.heights == pytest.approx([0.45, 0.45], abs=0.005)


def test_an_arm_that_falls_silent_stops_its_base_and_the_team_and_keeps_the_load(shift, monkeypatch):
    shift.run(CARRYING)
    with monkeypatch.context() as patch:
        patch.setattr(shift.simulated.arms[0].open_driver(), "measure", lambda: None)
        shift.run(1)
        assert shift.operator.links[0].status.fault == "the arm does not tell where it is"
        assert abs(shift.hardware.plant.robot_twists[:, :2]).max() < 0.005
        assert shift.grips == ["holding", "holding"]
    shift.run(15)
    assert shift.parts.outcome == (True, "done", None)


def test_bases_that_drive_apart_feel_the_arms_and_tear_the_load_loose_at_the_end_of_their_reach(shift):
    shift.run(CARRYING - 4)
    plant, spans = shift.hardware.plant, []
    plant.drive([(-0.2, 0, 0), (0.2, 0, 0)])
    while (shift.arms.grips >= 0).all() and len(spans) < 200:
        plant.advance(0.02)
        state = shift.arms.state(0)
        spans.append((np.hypot(*state.gripper[:2]), state.overloaded, plant.robot_twists[0, 0]))
    assert "empty" in shift.grips
    assert spans[-1][0] == pytest.approx(0.7, abs=0.015)
    assert not spans[2][1]
    assert spans[25][1]
    assert -0.197 < spans[25][2] < -0.19


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (None, "arm: robot-1 has none, but the scene's object must be carried"),
        ({"reach": (0.35, 0.6)}, r"arm.reach: robot-1 has \[0.35, 0.6\], but a carry needs \[0.35, 0.7\]"),
        ({"height": (0.1, 0.6)}, "arm.height: robot-1"),
    ],
)
def test_a_fleet_that_cannot_carry_is_refused_before_anything_moves(shift, change, cause):
    first, second = shift.simulated.fleet.robots
    second = msgspec.structs.replace(second, arm=change and msgspec.structs.replace(second.arm, **change))
    with pytest.raises(InputError, match=cause):
        check_fit(msgspec.structs.replace(shift.simulated.fleet, robots=(first, second)), hall())


def test_a_plan_that_knows_nothing_of_the_load_ends_the_task_and_names_the_load():
    task = task_for(hall())
    own = task.next_activities

    def forgetful(seen):
        if "holding" in seen.arms.grips:
            return [Activity(FollowPlan(straight(seen.robots, np.add(seen.robots, (0, 0.5)), seen.limits)))]
        return own(seen)

    task.next_activities = forgetful
    result = carry("estop@20", task=task)  # the stop bounds a run that would go on trying
    assert result.cause == "wrong-start" and "robot-0 holds a load" in result.reason
