"""The fleet file of fixed arms, and LeRobot's calibration file."""

import json
import math
import re
from pathlib import Path

import pytest

from cohaul.firmware_bridge.arms.calibration import read_calibration
from cohaul.firmware_bridge.errors import InputError
from cohaul.firmware_bridge.fleet import load_fleet
from tests.command_line import call_main

FLEET = Path(__file__).with_name("fleet-format-1.yaml")
CALIBRATION = Path(__file__).with_name("calibration.json")


def test_a_stored_fleet_of_arms_is_read():
    fleet = load_fleet(FLEET)
    assert [robot.name for robot in fleet.robots] == ["left", "right"] and fleet.timeout == 0.2
    assert fleet.arm("left").motors.calibration == str(CALIBRATION) and fleet.arm("right").max_speed == 0.5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("name: right", "name: left", "arms[1].name: 'left' is taken"),
        ("127.0.0.1:5612", "127.0.0.1:5611", "arms[1].endpoint: tcp://127.0.0.1:5611 is used twice"),
        ("127.0.0.1:5612", "right.invalid:5612", "arms[1].endpoint: tcp://right.invalid:5612 can be reached"),
        ("driver: so101", "driver: so100", "did you mean 'so101'"),
        (", calibration: calibration.json", "", "arms[0].motors.calibration: missing key"),
        ("timeout: 0.2", "robots: []", "fixed arms need a fleet file of their own"),
    ],
)
def test_a_bad_fleet_of_arms_is_named(tmp_path, old, new, message):
    (tmp_path / "fleet.yaml").write_text(FLEET.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"fleet.yaml: .*{re.escape(message)}"):
        load_fleet(tmp_path / "fleet.yaml")


def test_the_mobile_robots_coordinator_says_where_arms_belong(capsys):
    done = call_main(capsys, "coordinator", FLEET)
    assert done.status == 2 and "cohaul arms SCENE --fleet" in done.err


def test_angles_count_from_the_middle_of_the_range_and_the_grippers_from_closed():
    pan, *_, gripper = read_calibration(CALIBRATION)
    assert pan.angle(2100) == 0 and math.degrees(pan.angle(2100 + 1365)) == pytest.approx(120)
    assert math.degrees(gripper.angle(2030)) == pytest.approx(-10) and gripper.steps(-1) == 2030


def test_a_lekiwis_calibration_serves_its_arm(tmp_path):
    joints = {f"arm_{name}": joint for name, joint in json.loads(CALIBRATION.read_text()).items()}
    (tmp_path / "kiwi.json").write_text(json.dumps(joints | {"base_left_wheel": {"id": 7}}))
    assert read_calibration(tmp_path / "kiwi.json") == read_calibration(CALIBRATION)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"range_max": 3450', '"range_max": 2200', "shoulder_pan: its range is 127 degrees"),
        ('"elbow_flex"', '"elbow"', "elbow_flex: missing key"),
        ('"id": 2', '"id": 1', "two joints have the same id"),
        ('"drive_mode": 0', '"drive_mode": 1', "shoulder_pan.drive_mode: expected 0"),
        ("-1200", "-3000", "homing_offset: expected a number from -2047 to 2047"),
    ],
)
def test_a_bad_calibration_is_named(tmp_path, old, new, message):
    (tmp_path / "arm.json").write_text(CALIBRATION.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"arm.json: .*{re.escape(message)}"):
        read_calibration(tmp_path / "arm.json")


def test_a_bridge_without_its_calibration_exits_2_before_it_opens_the_port(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("cohaul.firmware_bridge.service.interrupt_on_termination", lambda *_: None)
    text = FLEET.read_text().replace("tcp://127.0.0.1:5611", "inproc://left")
    (tmp_path / "fleet.yaml").write_text(text.replace("/dev/ttyACM0", str(tmp_path / "no-port")))
    done = call_main(capsys, "bridge", tmp_path / "fleet.yaml", "left", "--latch", tmp_path / "latch")
    assert done.status == 2 and "calibration.json: there is no such calibration file" in done.err
