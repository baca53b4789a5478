import io
import json
import math

import msgspec
import numpy as np
import pytest

from cohaul.firmware_bridge import service  # noqa: F401 (loaded before a test replaces Bus)
from cohaul.firmware_bridge.bus import BridgeLink
from cohaul.firmware_bridge.drivers import FeetechConfig, Twist
from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.firmware_bridge.kinematics import Differential
from cohaul.firmware_bridge.messages import Stop
from cohaul.firmware_bridge.presets import DRIVES
from cohaul.firmware_bridge.tracker_config import CustomSourceConfig, Mount
from cohaul.runtime.tracking.calibration import exercise
from cohaul.runtime.tracking.calibration.exercise import ROOM, ExerciseError
from cohaul.runtime.tracking.calibration.report import as_text, changes
from cohaul.runtime.tracking.publishing import body_under
from cohaul.sim.devices.tracker import Markers, TrackerQualities
from cohaul.sim.runs.conditions import Fault
from tests.command_line import call_main
from tests.runtime.tracking.rig import Rig

LEKIWI = FeetechConfig(port="unused")
TWO_WHEELS = FeetechConfig(port="unused", base=Differential(0.05, 0.21), ids=(7, 8))
FIRST, SECOND = "robot-0", "robot-1"


@pytest.fixture
def hurried(monkeypatch):
    """Gross faults need no long stops."""
    monkeypatch.setattr(exercise, "_SETTLING", 0.06)
    monkeypatch.setattr(exercise, "_AVERAGING", (0.1, 1.0))
    monkeypatch.setattr(exercise, "_PRECISION", (1.0, 1.0))
    monkeypatch.setattr(exercise, "_TURN_RATE", 1.5)


def with_markers(rig, marker=(0, 0, 0), **qualities):
    rig.tracker.qualities = TrackerQualities(offsets=(marker,), **{"noise": (0.002, 0.005)} | qualities)
    rig.tracker.source = Markers(rig.tracker.qualities, 0)


class Miswired:
    """Motors whose signs are wrong. With `honest` encoders, the wheels report the true motion."""

    def __init__(self, driver, signs, honest, motors=LEKIWI):
        rims = np.array(motors.base.rim_gains())
        self._driver, self._mixing, self._honest = (
            driver,
            np.linalg.pinv(rims) @ np.diag(signs) @ rims,
            honest,
        )

    def drive(self, twist):
        self._driver.drive(Twist(*(self._mixing @ twist).tolist()))

    def measure(self):
        twist = self._driver.measure()
        return twist if self._honest else Twist(*(self._mixing @ twist).tolist())

    def __getattr__(self, name):
        return getattr(self._driver, name)


class Sluggish(Miswired):
    def __init__(self, driver):
        super().__init__(driver, (1, 1, 1), True)
        self._speeds = np.zeros(2)

    def drive(self, twist):
        self._speeds += np.clip(twist[:2] - self._speeds, -0.8 * PERIOD, 0.8 * PERIOD)
        self._driver.drive(Twist(*self._speeds.tolist(), twist.turn))


@pytest.mark.parametrize("drive", DRIVES)
def test_a_sound_robot_stays_within_centimetres_and_needs_no_change(drive):
    with Rig(drive=drive) as rig:
        with_markers(rig, delay=0.06)
        found = rig.calibrate()
    assert found.faults == () and changes(rig.fleet, {FIRST: found}) == {}
    assert found.measures.delay == pytest.approx(0.06, abs=0.01)
    strayed = np.linalg.norm(np.array(rig.path)[..., :2] - rig.path[0][:, :2], axis=2).max(axis=0)
    assert 0.05 < strayed[0] < 0.08 and strayed[1] < 1e-6


def test_offset_hidden_delay_and_acceleration_are_measured_under_a_poor_camera():
    with Rig(Sluggish, starts=((0.4, 0.3),)) as rig:
        with_markers(rig, (0.009, -0.012, 0), rate=15, delay=0.1, noise=(0.008, 0.02))
        rig.tracker.corrupt = lambda poses: msgspec.structs.replace(poses, age=0.02)
        found = rig.calibrate()
    wanted = changes(rig.fleet, {FIRST: found})
    assert found.faults == ()
    assert math.dist(wanted["tracker"]["robots"][FIRST]["offset"], (0.009, -0.012)) < 0.003
    assert wanted["tracker"]["delay"] == pytest.approx(0.08, abs=0.01)
    assert wanted["robots"] == [{"name": FIRST, "max_acceleration": pytest.approx(0.72, abs=0.05)}]
    assert "max_acceleration: 0.7" in as_text(rig.fleet, {FIRST: found})


@pytest.mark.parametrize("drive", DRIVES)
def test_a_turned_marker_is_named_and_its_lines_add_to_those_that_are_there(hurried, drive):
    stated = Mount(offset=(0.0, 0.03), turn=0.4)
    with Rig(drive=drive) as rig:
        with_markers(rig, (0.02, 0.01, math.pi / 2), noise=(0, 0))
        rig.distort(lambda poses: poses | {FIRST: body_under(poses[FIRST], stated)})
        found = rig.calibrate()
    assert [fault.cause for fault in found.faults] == ["turned-marker"] and "to the left" in found.faults[
        0
    ].reason
    fleet = msgspec.structs.replace(
        rig.fleet, tracker=CustomSourceConfig(factory="a:b", robots={FIRST: stated})
    )
    mount = changes(fleet, {FIRST: found})["tracker"]["robots"][FIRST]
    assert mount == {"offset": pytest.approx([0.02, 0.01], abs=0.002), "turn": pytest.approx(1.571, abs=0.03)}


def each_pose(change):
    return lambda poses: {name: change(*pose) for name, pose in poses.items()}


@pytest.mark.parametrize(
    ("distortion", "cause", "words"),
    [
        (each_pose(lambda x, y, turn: (x, y, turn + math.pi)), "turned-marker", "180°"),
        (each_pose(lambda x, y, turn: (-x, y, turn)), "mirrored-frame", "mirror image"),
        (each_pose(lambda x, y, turn: (x, y, -turn)), "mirrored-frame", "counter-clockwise"),
        (each_pose(lambda x, y, turn: (3.281 * x, 3.281 * y, turn)), "wrong-scale", "feet"),
        (each_pose(lambda x, y, turn: (x, y, math.degrees(turn))), "wrong-scale", "degrees"),
        (lambda poses: {FIRST: poses[SECOND], SECOND: poses[FIRST]}, "swapped-markers", SECOND),
    ],
)
@pytest.mark.parametrize("drive", DRIVES)
def test_each_fault_of_a_tracker_is_named(hurried, distortion, cause, words, drive):
    with Rig(drive=drive) as rig:
        with_markers(rig, noise=(0.001, 0.003))
        rig.distort(distortion)
        (fault,) = rig.calibrate().faults
    assert fault.cause == cause and words in fault.reason


@pytest.mark.parametrize(
    ("signs", "honest", "words"),
    [
        ((1, -1, 1), False, "motor 8 is reversed; in its `motors`, write gearing: [1, -1, 1]"),
        ((-1, 1, 1), True, "motor 7 is reversed"),
        ((-1, -1, -1), True, "all its motors"),
    ],
)
def test_each_reversed_motor_is_named(hurried, signs, honest, words):
    with Rig(lambda driver: Miswired(driver, signs, honest)) as rig:
        with_markers(rig, noise=(0.001, 0.003))
        (fault,) = rig.calibrate(motors=LEKIWI).faults
    assert fault.cause == "reversed-motor" and words in fault.reason


def test_an_emergency_stop_ends_it():
    with Rig() as rig, pytest.raises(ExerciseError, match="emergency stop"):
        console = BridgeLink(rig.bus("operator"), rig.fleet.robots[0])
        rig.calibrate(lambda now: now > 1.2 and console.send(Stop()))
    assert rig.hardware.plant.time < 1.3


def test_it_ends_when_the_poses_cease():
    with Rig() as rig, pytest.raises(ExerciseError, match="no pose"):
        rig.distort(lambda poses: poses if rig.hardware.plant.time < 1 else {})
        rig.calibrate()


def test_robots_that_stand_too_close_are_not_driven():
    with Rig(starts=((0, 0), (0.35, 0))) as rig, pytest.raises(ExerciseError, match="5 cm between them"):
        rig.calibrate()
    assert np.allclose(rig.hardware.robots[0], 0)


@pytest.mark.parametrize(("answer", "status"), [("y\n", 1), ("\n", 2), ("", 2)])
def test_the_command_drives_only_once_the_operator_confirms(hurried, capsys, monkeypatch, answer, status):
    with Rig() as rig:
        with_markers(rig, (0, 0, -math.pi / 2), noise=(0, 0))
        bus = rig.bus("operator")
        bus.ticks = rig.ticks
        monkeypatch.setattr("cohaul.firmware_bridge.fleet.load_fleet", lambda path: rig.fleet)
        monkeypatch.setattr("cohaul.firmware_bridge.bus.Bus", lambda fleet, key: bus)
        monkeypatch.setattr("sys.stdin", io.StringIO(answer))
        outcome = call_main(capsys, "calibrate", "fleet.yaml", "--robot", FIRST, "--json")
    assert outcome.status == status and bool(rig.path) == (status == 1)
    if status == 1:
        report = json.loads(outcome.out)
        assert (report["success"], report["cause"]) == (False, "turned-marker")
        assert report["changes"]["tracker"]["robots"][FIRST]["turn"] == pytest.approx(-1.571, abs=0.01)


@pytest.mark.parametrize(
    ("defect", "cause"),
    [
        ("freeze-pose", "frozen-pose"),
        ("swap-markers", "swapped-markers"),
        ("mirror-frame", "mirrored-frame"),
        ("reverse-motor", "reversed-motor"),
        ("reverse-motors", "reversed-motor"),
    ],
)
def test_each_of_the_simulators_defects_is_named_within_the_room_asked_for(hurried, defect, cause):
    with Rig(faults=(Fault(defect, 0.0),)) as rig:
        assert [fault.cause for fault in rig.calibrate().faults] == [cause]
    assert np.linalg.norm(np.array(rig.path)[:, 0, :2] - rig.path[0][0, :2], axis=1).max() < ROOM


@pytest.mark.parametrize(
    ("defect", "start", "cause"),
    [("millimetres", (0.4, 0.3), "wrong-scale"), ("turn-marker", (1.8, 0), "outside-bounds")],
)
def test_a_robot_that_the_bounds_would_hold_back_is_not_driven(defect, start, cause):
    with Rig(starts=(start,), faults=(Fault(defect, 0.0),)) as rig, pytest.raises(ExerciseError) as refusal:
        rig.calibrate()
    assert refusal.value.cause == cause and np.allclose(rig.hardware.robots[0, :2], start)


def test_a_stop_outlasts_a_gap_in_the_poses(hurried):
    with Rig(starts=((0, 0),)) as rig:
        rig.distort(lambda poses: {} if 0.5 < rig.hardware.plant.time < 1.2 else poses)
        assert rig.calibrate().faults == ()


@pytest.mark.parametrize("honest", [True, False])
@pytest.mark.parametrize(
    ("signs", "words"), [((-1, 1), "motor 7 is reversed"), ((1, -1), "motor 8 is reversed")]
)
def test_the_reversed_motor_of_a_two_wheel_base_is_named(hurried, signs, words, honest):
    with Rig(lambda driver: Miswired(driver, signs, honest, TWO_WHEELS), drive="differential") as rig:
        (fault,) = rig.calibrate(motors=TWO_WHEELS).faults
    assert fault.cause == "reversed-motor" and words in fault.reason


def test_a_two_wheel_base_that_turns_the_wrong_way_may_have_its_motors_swapped(hurried):
    with Rig(drive="differential") as rig:
        rig.distort(each_pose(lambda x, y, turn: (x, -y, -turn)))
        (fault,) = rig.calibrate().faults
    assert fault.cause == "mirrored-frame" and "left and right motors" in fault.reason
