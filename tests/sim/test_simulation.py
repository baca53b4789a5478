from dataclasses import replace

import numpy as np
import pytest

from cohaul.runtime.errors import InputError
from cohaul.runtime.scene import Obstacle, Shape, Team
from cohaul.sim.runs.simulation import Conditions, Fault, Interrupted, ObstacleChange, simulate
from tests.sim.lanes import LANES, LANES_AND_BOX, DriveStraight, kinds, run, speeds

STOPPING = ["kill-coordinator", "estop", "lose-pose", "drop-link", "kill-bridge"]
POST = Obstacle(Shape.circle(0.05), (-0.3, 0.0, 0.0))  # in the first robot's lane


@pytest.mark.parametrize("motors", ["ideal", "feetech", "odrive"])
@pytest.mark.parametrize(("noise", "allowed"), [(False, 0.002), (True, 0.006)])
def test_robots_keep_within_millimetres_of_their_setpoints(motors, noise, allowed):
    result = run(motors=motors, noise=noise)
    trace = result.trace
    assert result.success, result.reason
    assert kinds(result) == []
    assert np.linalg.norm(trace.robots - trace.setpoints, axis=2).max() < allowed
    assert result.figures["travel"] == pytest.approx(3, abs=0.05)


def test_one_seed_gives_one_trace():
    first, again, other = (run("kill-bridge@0.5+0.5", noise=True, seed=seed).trace for seed in (1, 1, 2))
    assert np.array_equal(first.robots, again.robots)
    assert first.events == again.events
    assert not np.array_equal(first.robots[:50], other.robots[:50])


@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize("kind", STOPPING)
def test_a_lasting_fault_rests_the_team_within_half_a_second_and_ends_the_run(kind, noise):
    result = run(f"{kind}@1", noise=noise)
    times, speed = result.trace.times, speeds(result.trace)
    assert speed[times == 1.0] > 0.4
    assert speed[times >= 1.5].max() < 0.001
    assert times[-1] == pytest.approx(3.0)
    assert not result.success
    assert kind in result.reason
    assert result.report["cause"] == {"estop": "emergency-stop", "lose-pose": "lost-pose"}.get(
        kind, "lost-link"
    )


@pytest.mark.parametrize("motors", ["feetech", "odrive"])
def test_real_drivers_stop_when_their_bridge_is_killed_and_start_again(motors):
    result = run("kill-bridge@1+1", motors=motors)
    times = result.trace.times
    assert speeds(result.trace)[(times >= 1.5) & (times <= 2)].max() < 0.001
    assert result.success, result.reason


@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize("kind", [*STOPPING, "teleop"])
def test_the_task_completes_after_a_fault_that_ends(kind, noise):
    result = run(f"{kind}@1+1", noise=noise)
    assert result.success, result.reason
    assert result.figures["task_seconds"] > 3.3


def test_a_fault_at_time_zero_takes_effect():
    result = run("estop@0")
    assert np.ptp(result.trace.robots, axis=0).max() < 0.002


def test_the_operator_drives_the_first_robot_a_fifth_of_a_metre_while_the_others_wait():
    result = run("teleop@1")
    moved = np.linalg.norm(result.trace.robots[-1] - result.trace.robots[62], axis=1)
    assert moved == pytest.approx([0.2, 0, 0], abs=0.003)
    assert kinds(result) == ["fault", "takeover", "pause"]


def test_a_shove_moves_the_object_and_the_task_is_asked_again():
    task = DriveStraight()
    result = run("shove@1", scene=LANES_AND_BOX, task=task)
    assert np.linalg.norm(task.asked[1].objects[0, :2] - (1, -1)) == pytest.approx(0.15, abs=0.002)
    assert kinds(result) == ["fault", "pause", "resume"]


def test_the_team_goes_on_without_a_robot_that_is_lost_for_good():
    task = DriveStraight()
    result = run("lose-robot@1", scene=LANES_AND_BOX, task=task, noise=True)
    assert result.success, result.reason
    assert task.asked[-1].available.tolist() == [False, True, True]
    assert task.asked[-1].robots == pytest.approx(result.trace.robots[-1], abs=0.004)
    assert result.trace.robots[-1, :, 0] == pytest.approx([-0.7, 0, 0], abs=0.06)


def test_a_new_obstacle_reaches_the_task_despite_lost_messages_and_a_restart():
    task, crate = DriveStraight(), Obstacle(Shape.box(0.2, 0.4), (1.0, 1.0, np.pi / 2))
    result = run(
        "kill-coordinator@0.5+1", task=task, noise=True, obstacle_changes=(ObstacleChange(1, crate),)
    )
    assert result.success, result.reason
    (seen,) = task.asked[1].obstacles
    assert task.asked[0].obstacles == ()
    assert seen.shape.size == pytest.approx((0.4, 0.2))
    assert seen.shape.centroid == pytest.approx((1, 1))


def test_driving_where_an_obstacle_once_stood_is_no_collision():
    scene, gone = replace(LANES, obstacles=(POST,)), (ObstacleChange(0.2, POST, standing=False),)
    result = simulate(scene, conditions=Conditions(faults=(Fault("estop", 0, 0.5),), obstacle_changes=gone))
    assert result.success, result.reason
    assert abs(result.trace.robots[:, 0, 1]).max() < 0.02


def test_touching_an_obstacle_that_appeared_fails_the_run():
    result = run(obstacle_changes=(ObstacleChange(1.0, replace(POST, pose=(-0.62, 0.095, 0.0))),))
    assert "robot 0 touches an obstacle" in result.reason


def test_a_task_that_claims_too_much_is_not_believed():
    assert (
        run(task=DriveStraight(LANES.robots.starts)).reason == "the planner finished, but a goal is not met"
    )


def test_robots_work_within_a_centimetre_of_the_boundary():
    goal = ((1.944, 1.944),)
    result = run(scene=replace(LANES, robots=Team(0.05, ((1.0, 1.944),), goal)), task=DriveStraight(goal))
    assert result.success, result.reason
    assert kinds(result) == []


def test_ctrl_c_keeps_what_has_run():
    def interrupt(time, report):
        if time >= 1:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as raised:
        simulate(LANES, task=DriveStraight(), progress=interrupt)
    assert (raised.value.result.reason, raised.value.result.trace.times[-1]) == ("interrupted", 1.0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("estop", "expected KIND@T"),
        ("estop@-1", "expected KIND@T"),
        ("estop@nan", "expected KIND@T"),
        ("estop@1+0", "a duration above 0"),
        ("fire@1", "no kind 'fire'; choose from kill-coordinator"),
        ("shove@1+1", "takes no duration"),
        ("shove@1", "the scene has no object"),
        ("spin@1", "the scene has no object"),
        ("slide@1", "needs a duration"),
    ],
)
def test_a_bad_fault_is_explained(text, cause):
    with pytest.raises(InputError, match=cause):
        simulate(LANES, conditions=Conditions(faults=(Fault.parse(text),)), task=DriveStraight())
