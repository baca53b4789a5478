"""Arms through the executor, the bus, their bridges and the SO-101's driver."""

import json
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import cohaul
from cohaul.firmware_bridge.drivers.feetech_frames import Register
from cohaul.firmware_bridge.fleet import load_fleet
from cohaul.firmware_bridge.messages import Hold, Resume, Setpoint
from cohaul.runtime.coordinator.arms import ArmCoordinator, empty_floor
from cohaul.runtime.errors import InputError
from cohaul.runtime.planners.arms import load_arm_scene
from cohaul.runtime.planners.arms.planning import ArmPlanner
from cohaul.runtime.planners.arms.task import ArmTask
from cohaul.sim.arms.lockstep import ArmLockstep
from tests.command_line import call_main

EXAMPLE = Path(__file__).parents[2] / "examples/small_arms.yaml"
RECORDING = Path(__file__).parents[1] / "runtime/planners/arms/recording-format-1.mcap"
PATIENT = 600  # s, so that a busy machine changes nothing


@pytest.fixture
def run():
    with ExitStack() as stack:
        yield ArmLockstep(stack, load_arm_scene(EXAMPLE), ArmPlanner(time_limit=PATIENT), "so101", patience=3)


def play(run, seconds, faults=()):
    """The farthest that any joint gets from where it was."""
    before, farthest = run.plant.data.qpos.copy(), 0.0
    for _ in range(round(seconds / 0.02)):
        run.step(faults)
        farthest = max(farthest, np.abs(run.plant.data.qpos - before).max())
    return farthest


def outcome(run):
    while run.coordinator.outcome is None:
        run.step()
    return run.coordinator.outcome


def test_two_arms_swap_places_and_their_recording_is_replayed(capsys, tmp_path):
    trace, recording = tmp_path / "run.json", tmp_path / "run.mcap"
    options = ("--run", "--motors", "so101", "--noise", "--time-limit", PATIENT, "--json")
    done = call_main(capsys, "arms", EXAMPLE, *options, "--trace", trace, "--record", recording)
    assert done.status == 0 and json.loads(done.out)["replans"] == 0
    true, measured = cohaul.read_trace(trace), cohaul.read_trace(recording)
    assert measured.tips == ("left/fingertips", "right/fingertips") and np.ptp(true.qpos[:, 0]) > 0.9
    assert measured.qpos == pytest.approx(true.at(measured.times - 0.03), abs=0.04)
    assert call_main(capsys, "replay", recording, "--png", tmp_path / "run.png").status == 0


@pytest.mark.parametrize("seed", [0, 1])
def test_ideal_servos_drive_a_light_urdf_arm_and_hold_its_jaw(capsys, seed):
    done = call_main(capsys, "arms", EXAMPLE, "--run", "--seed", seed, "--time-limit", PATIENT, "--json")
    assert done.status == 0, done.out


def test_a_stored_recording_is_read():
    trace = cohaul.read_trace(RECORDING)
    assert trace.tips == ("left/fingertips", "right/fingertips") and trace.qpos.shape[1] == 12


def test_seven_joint_arms_pass_the_doorway_on_ideal_servos():
    result = cohaul.arms("doorway", motors="ideal", faults=["estop@1+0.6"], time_limit=PATIENT)
    assert result.success and result.figures["replans"] == 1


@pytest.mark.parametrize("kind", ["estop", "drop-link", "kill-bridge", "kill-coordinator"])
def test_a_fault_in_mid_motion_halts_both_arms_and_the_task_then_completes(kind):
    result = cohaul.arms(EXAMPLE, motors="so101", faults=[f"{kind}@1+1"], time_limit=PATIENT)
    assert result.success and result.figures["replans"] == 1 and 0 < result.figures["stopping_seconds"] <= 0.5


def test_a_lasting_stop_is_reported():
    assert (
        cohaul.arms(EXAMPLE, motors="so101", faults="estop@1", time_limit=PATIENT).cause == "emergency-stop"
    )


def test_after_an_operator_lifts_one_arm_the_plan_begins_where_it_is(run):
    play(run, 1)
    play(run, 0.4, ["teleop"])
    before = run.plant.data.qpos.copy()
    play(run, 2, ["teleop"])
    assert run.plant.data.qpos - before == pytest.approx(-0.3 * np.eye(12)[1], abs=0.02)
    assert outcome(run).success and run.plant.contact is None and run.task.report()["replans"] == 1


def test_a_hold_keeps_the_arms_still_until_it_ends(run):
    play(run, 1)
    run.operator.links[0].send(Hold())
    play(run, 0.5)
    assert play(run, 1) < 0.005
    run.operator.links[0].command(Resume)
    assert outcome(run).success


def test_an_arm_neither_jumps_at_start_up_nor_drops_when_its_bridge_ends_or_returns(run):
    assert play(run, 0.5, ["kill-coordinator"]) < 0.02  # its sag
    for _ in range(3):
        assert play(run, 0.3, ["kill-coordinator", "kill-bridge"]) < 0.002
        assert play(run, 0.3, ["kill-coordinator"]) < 0.002
    assert run.operator.links[0].status.joints is not None


def test_a_second_coordinator_gives_way(run):
    play(run, 0.5)
    bus = run._bus("coordinator")
    rival = ArmCoordinator(bus, empty_floor(run.fleet), run.task, 3, PATIENT, lockstep=True)
    while rival.outcome is None:
        run.step()
        rival.step(run.now)
    assert rival.outcome.cause == "contested" and outcome(run).success and run.task.report()["replans"] == 0


def test_an_arm_ignores_a_mobile_robots_setpoint(run):
    play(run, 1.5, ["kill-coordinator"])
    run.operator.links[0].command(Setpoint, (1.0, 1.0), (1.0, 1.0))
    assert play(run, 0.06, ["kill-coordinator"]) < 0.002 and run.bridges[0].mode == "rest"


def test_another_arms_calibration_is_named_before_the_torque_comes_on(run):
    left, right = (Path(motors.config.calibration) for motors in run.motors)
    left.write_text(right.read_text())
    _, reason, cause = outcome(run)
    assert cause == "wrong-calibration" and "servo 1 (shoulder_pan) has homing_offset" in reason
    assert run.now < 0.5 and all(servo.aim is None for servo in run.motors[0].servos)


def test_an_arm_that_is_not_at_its_start_is_named_before_anything_moves(run):
    run.plant.data.qpos[6] += 0.3
    run.motors[1].step(0.0)
    assert play(run, 1) < 0.02
    assert outcome(run).cause == "wrong-start" and "right is not at its start" in outcome(run).reason


def test_an_obstructed_joint_halts_both_arms_and_ends_the_task(run):
    play(run, 0.5)
    run.plant.model.dof_damping[0] = 1000
    _, reason, cause = outcome(run)
    assert cause == "stalled" and "left" in reason and run.task.report()["replans"] == 2


def test_an_arm_that_is_forced_aside_latches_a_stop(run):
    play(run, 0.3, ["kill-coordinator"])
    run.plant.data.qfrc_applied[0] = 4
    play(run, 0.3, ["kill-coordinator"])
    run.plant.data.qfrc_applied[0] = 0
    status = run.operator.links[0].status
    assert status.mode == "stop" and status.latched.reason.startswith("shoulder_pan is 0.2")


@pytest.mark.parametrize(
    ("harm", "fault"),
    [
        (lambda servo: servo.power_cycle(), "servo 1 (shoulder_pan) has lost its settings"),
        (lambda servo: servo.registers.__setitem__(Register.STATUS, 0x04), "reports a fault: overheating"),
        (lambda servo: servo.registers.__setitem__(Register.ID, 9), "the arm does not tell where it is"),
    ],
)
def test_a_servo_in_trouble_is_named_and_both_arms_halt(run, harm, fault):
    play(run, 1)
    harm(run.motors[0].servos[0])
    play(run, 0.5)
    assert fault in run.operator.links[0].status.fault and not run.coordinator.running


def test_joints_that_the_driver_does_not_have_are_named():
    with pytest.raises(InputError, match=r"arms\[0\]: cannot tell which .* is 'arm0_joint1'"):
        cohaul.arms("doorway", motors="so101")


def test_a_goal_beyond_the_bridges_range_is_named(run):
    run.step()
    run.bridges[0]._hardware._driver.ranges["shoulder_pan"] = (0.0, 1.0)
    run.task.goals[0][0] = -0.5
    assert "needs shoulder_pan at -0.50, but its bridge allows 0.00 to 1.00" in outcome(run).reason


def test_a_scene_must_fit_its_fleet():
    fleet = Path(__file__).parents[1] / "firmware_bridge/arms/fleet-format-1.yaml"
    scene = load_arm_scene(EXAMPLE)
    with pytest.raises(InputError, match="'right' is 'left' in the fleet file"):
        ArmTask(replace(scene, arms=scene.arms[::-1]), load_fleet(fleet), ArmPlanner())
    with pytest.raises(InputError, match="there are 1, but the fleet has 2"):
        ArmTask(replace(scene, arms=scene.arms[:1]), load_fleet(fleet), ArmPlanner())


@pytest.mark.parametrize("options", [["--fault", "estop@1"], ["--from-here"], ["--run", "--track"]])
def test_an_option_out_of_place_is_refused(capsys, options):
    done = call_main(capsys, "arms", EXAMPLE, *options)
    assert done.status == 2 and options[0] in done.err
