"""The job service with a simulated fleet, in lockstep."""

import os
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from cohaul.firmware_bridge.teleop.intent import Action, Intent
from cohaul.firmware_bridge.teleop.operator import Operator
from cohaul.runtime.jobs import dispatcher
from cohaul.runtime.jobs.wire import JobError
from cohaul.runtime.planners.registry import make_task
from cohaul.runtime.recording import read_recording
from cohaul.runtime.replay.story import tell
from cohaul.runtime.scene import Shape, load_scene, scene_from_dict, scene_to_dict
from cohaul.runtime.task import Options
from cohaul.sim.runs.conditions import Conditions, Fault, MovingObstacle

WALL = {"obstacles": [{"shape": "box", "size": [0.1, 2], "pose": [0.5, 0]}]}
TWO_CREWS = {
    "bounds": [-1, -1.2, 1, 1.2],
    "robots": {"radius": 0.05, "starts": [[-0.7, y] for y in (-0.8, -0.6, -0.4, 0.4, 0.6, 0.8)]},
    "objects": [
        {"name": name, "shape": "box", "size": [0.3, 0.2], "pose": [-0.3, y, 0]}
        for name, y in (("crate", 0.6), ("bin", -0.6))
    ],
}


def states(fleet):
    return [job.state for job in fleet.jobs.list()]


def stands_still(fleet, seconds=1.0):
    fleet.advance(0.5)
    before = fleet.robots
    fleet.advance(seconds)
    return abs(fleet.robots - before).max() < 1e-3


def test_jobs_that_share_nothing_run_at_once_and_the_others_in_order(serve):
    fleet = serve()
    for name, goal in (("robot-0", (0.4, 0)), ("robot-0", (0.4, -0.3)), ("robot-1", (0.4, 0.6))):
        fleet.jobs.submit(robots={name: goal})
    fleet.advance(1.0)
    assert states(fleet) == ["running", "queued", "running"]
    assert fleet.jobs.get(2).reason == "job 1 needs robot-0 first"
    assert (fleet.robots[:, 0] > 0.02).all()
    assert fleet.jobs.wait(2).state == "done" and states(fleet) == ["done"] * 3
    assert fleet.robots[:, :2] == pytest.approx(np.array([[0.4, -0.3], [0.4, 0.6]]), abs=0.05)


@pytest.mark.parametrize("drive", ["holonomic", "differential"])
def test_robots_end_facing_the_way_that_a_job_asks(serve, drive):
    team = {"radius": 0.05, "starts": [[0, 0], [0, 0.6]], "drive": drive}
    fleet = serve({"robots": team})
    for goal in ((0.4, 0.6, -2.0), (0.4, 0.6, 1.0)):  # the second is a turn on the spot
        assert fleet.jobs.wait(fleet.jobs.submit(robots={"robot-1": goal}).id).state == "done"
        assert fleet.robots[1] == pytest.approx(goal, abs=0.1)

    goals = [[-0.4, 0, "90 deg"], [-0.4, 0.6]]
    scene = scene_from_dict({"format": 1, "bounds": [-1, -1, 1, 1], "robots": team | {"goals": goals}})
    assert fleet.jobs.wait(fleet.jobs.submit(scene).id).state == "done"
    assert fleet.robots[0] == pytest.approx((-0.4, 0, np.pi / 2), abs=0.1)
    with pytest.raises(JobError, match="headings are in radians"):
        fleet.jobs.submit(robots={"robot-0": (0, 0, 90)})


def test_jobs_whose_ways_cross_keep_off_each_other(serve, caplog):
    fleet = serve({"robots": {"radius": 0.05, "starts": [[-0.5, 0], [0, -0.5]]}})
    fleet.jobs.submit(robots={"robot-0": (0.9, 0)})
    fleet.jobs.submit(robots={"robot-1": (0, 0.5)})
    assert [fleet.jobs.wait(number).state for number in (1, 2)] == ["done", "done"]
    assert fleet.verdict().faults == () and "refused" not in caplog.text


def test_two_crews_push_two_objects_at_once_and_each_job_has_its_recording(serve, tmp_path):
    fleet = serve(TWO_CREWS, recording_budget=1e9)
    fleet.jobs.submit(objects={"bin": (0.0, -0.6, 0)})
    fleet.jobs.submit(objects={0: np.array([0.0, 0.6])})
    first, second = fleet.jobs.wait(1), fleet.jobs.wait(2)
    assert (first.state, first.crew) == ("done", ("robot-0", "robot-1", "robot-2"))
    assert (second.state, second.summary) == ("done", "crate to (0, 0.6)")
    assert fleet.objects[:, :2] == pytest.approx(np.array([[0, 0.6], [0, -0.6]]), abs=0.1)
    moving = abs(np.diff(fleet.trace().robots, axis=0)).max(axis=2) > 1e-3
    assert (moving[:, :3].any(axis=1) & moving[:, 3:].any(axis=1)).any()
    assert fleet.verdict().faults == ()

    recording = read_recording(tmp_path / "recordings/1.mcap")
    assert [item.goal for item in recording.scene.objects] == [None, (0.0, -0.6, 0.0)]
    assert recording.objects[-1, 1] == pytest.approx(fleet.objects[1], abs=0.02)
    assert {event.details["object"] for event in recording.events if event.kind == "push"} == {1}


def test_a_carry_is_a_job_like_any_other(serve):
    scene = load_scene("example:panel")
    x, y, heading = scene.objects[0].pose
    team = {"radius": 0.3, "starts": [[-2.3, -1.7], [-2.3, 0.7]]}
    fleet = serve(scene_to_dict(scene) | {"obstacles": [], "robots": team})
    assert fleet.jobs.wait(fleet.jobs.submit(objects={0: (x + 0.3, y, heading)}).id).state == "done"
    assert fleet.objects[0, 0] == pytest.approx(x + 0.3, abs=0.1) and fleet.verdict().faults == ()


@pytest.mark.parametrize("drive", ["holonomic", "differential"])
def test_an_idle_robot_in_a_doorway_steps_aside_and_comes_back(drive, serve):
    walls = [{"shape": "box", "size": [0.1, 0.9], "pose": [0, y]} for y in (-0.55, 0.55)]
    team = {"radius": 0.05, "drive": drive, "starts": [[-0.4, 0], [0, 0, 1.5]]}
    fleet = serve({"obstacles": walls, "robots": team})
    assert fleet.jobs.wait(fleet.jobs.submit(robots={"robot-0": (0.5, 0)}).id).state == "done"
    assert fleet.robots[:, :2] == pytest.approx(np.array([[0.5, 0], [0, 0]]), abs=0.06)
    assert np.cos(fleet.robots[1, 2] - 1.5) > np.cos(0.1)


def test_a_job_that_fails_gives_its_cause_and_the_next_one_runs(serve):
    fleet = serve(WALL)
    for goal in ((0.8, 0), (0, 0), (0.2, 0.6)):
        fleet.jobs.submit(robots={"robot-1": goal})
    assert fleet.jobs.wait(3).state == "done"
    walled, taken, _ = fleet.jobs.list()
    assert (walled.state, walled.cause) == ("failed", "no-path") and "robot-1" in walled.reason
    assert taken.reason == "robot-0 stands on the goal of robot-1"


def test_a_job_waits_for_a_passer_by_and_says_so(serve, tmp_path):
    cart = MovingObstacle(Shape.box(0.1, 2.4), ((0, 0.3, 0), (2.5, 0.3, 0), (3.0, 1.5, 0)))
    fleet = serve(conditions=Conditions(moving_obstacles=(cart,)), recording_budget=1e9)
    fleet.advance(0.2)
    job = fleet.jobs.wait(fleet.jobs.submit(robots={"robot-0": (0.6, 0)}).id, timeout=1.5)
    assert job.state == "running" and job.reason.startswith("an obstacle at (0.30, 0.00) may be in the way")
    assert fleet.jobs.wait(job.id).state == "done"
    assert tell(read_recording(tmp_path / "recordings/1.mcap")).visits[0].start == 0


@pytest.mark.parametrize(
    ("trouble", "cause"), [("crash", "no-plan"), ("hang", "out-of-time"), ("motion", "unsafe-plan")]
)
def test_a_planner_that_crashes_or_hangs_fails_only_its_own_job(trouble, cause, serve, monkeypatch):
    released = threading.Event()

    def planner(scene, options):
        if scene.robots.goals[0] == (0.5, 0.5):
            if trouble == "motion":
                motion = SimpleNamespace(step=lambda elapsed, seen: 1 / 0)
                return SimpleNamespace(next_motion=lambda seen: motion, take_events=list)
            if trouble == "hang":
                released.wait()
            raise KeyError("oops")
        return make_task(scene, options)

    fleet = serve(planner=planner)
    with monkeypatch.context() as patch:
        if trouble == "hang":
            patch.setattr(dispatcher, "_OVERRUN", 0.1 - Options().time_limit)
        job = fleet.jobs.wait(fleet.jobs.submit(robots={"robot-0": (0.5, 0.5)}).id)
    released.set()
    assert (job.state, job.cause) == ("failed", cause)
    assert fleet.jobs.wait(fleet.jobs.submit(robots={"robot-0": (0.2, 0)}).id).state == "done"


def test_cancelling_stops_its_robots_and_no_others(serve):
    fleet = serve()
    fleet.jobs.submit(robots={"robot-0": (0.9, 0)})
    fleet.jobs.submit(robots={"robot-1": (0.9, 0.6)})
    fleet.advance(1.0)
    assert fleet.jobs.cancel(1).state == "cancelled"
    assert fleet.jobs.wait(2).state == "done" and 0.02 < fleet.robots[0, 0] < 0.6
    assert fleet.jobs.cancel(2).state == "done"
    for ask in (fleet.jobs.cancel, fleet.jobs.get):
        with pytest.raises(JobError, match="there is no job 7"):
            ask(7)


def test_after_a_restart_nothing_moves_until_an_operator_resumes(serve, tmp_path):
    fleet = serve(recording_budget=1e9)
    fleet.jobs.wait(fleet.jobs.submit(robots={"robot-1": (0.2, 0.6)}).id)
    fleet.jobs.submit(robots={"robot-0": (0.8, 0)}, key="once")
    fleet.advance(1.0)
    fleet.restart()
    assert fleet.jobs.submit(robots={"robot-0": (0.8, 0)}, key="once").id == 2
    assert fleet.jobs.submit(robots={"robot-1": (0, 0.6)}).cause == "restarted"
    assert states(fleet) == ["done", "held", "held"] and stands_still(fleet, 2.0)
    fleet.jobs.resume()
    assert [fleet.jobs.wait(number).state for number in (2, 3)] == ["done", "done"]
    assert {path.stem for path in tmp_path.glob("recordings/*")} == {"1", "2", "2-2", "3"}


def test_a_stop_holds_the_jobs_and_a_reset_alone_moves_nothing(serve):
    fleet = serve()
    operator = Operator(fleet.connect())

    def press(action):
        operator.step(fleet.time, Intent(actions=(action,)))
        fleet.advance(0.3, lambda now: operator.step(now, Intent()))

    fleet.jobs.submit(robots={"robot-0": (0.8, 0)})
    fleet.advance(0.8)
    press(Action.STOP)
    assert (fleet.jobs.get(1).state, fleet.jobs.get(1).cause) == ("held", "emergency-stop")
    with pytest.raises(JobError, match="stay held, since robot-0 is under an emergency stop"):
        fleet.jobs.resume()
    press(Action.RESET)
    assert stands_still(fleet)
    fleet.jobs.resume()
    assert fleet.jobs.wait(1).state == "done"


@pytest.mark.parametrize(("seconds", "state"), [(0.5, "done"), (6, "held")])
def test_only_a_trouble_that_lasts_holds_the_jobs(seconds, state, serve):
    fleet = serve(conditions=Conditions(faults=(Fault("drop-link", 0.8, seconds),)))
    assert fleet.jobs.wait(fleet.jobs.submit(robots={"robot-0": (0.8, 0)}).id).state == state
    fleet.advance(1.0)
    assert stands_still(fleet)


def test_a_job_whose_whole_crew_is_lost_says_so_and_is_held(serve):
    fleet = serve(conditions=Conditions(faults=(Fault("lose-robot", 0.8),)))
    job = fleet.jobs.wait(fleet.jobs.submit(robots={"robot-0": (0.8, 0)}).id, timeout=10)
    assert (job.state, job.cause, job.reason) == ("held", "lost-robot", "robot-0 is lost")


def test_a_latched_fault_holds_the_jobs_with_its_cause(serve):
    fleet = serve(conditions=Conditions(faults=(Fault("freeze-pose", 0.6),)))
    job = fleet.jobs.wait(fleet.jobs.submit(robots={"robot-0": (0.8, 0)}).id, timeout=20)
    assert (job.state, job.cause) == ("held", "frozen-pose")
    with pytest.raises(JobError, match="stay held"):
        fleet.jobs.resume()


def test_a_job_that_cannot_begin_says_why_and_is_held_in_the_end(serve):
    fleet = serve(conditions=Conditions(faults=(Fault("kill-bridge", 0.1, 30),)), patience=1.5)
    fleet.advance(0.5)
    job = fleet.jobs.wait(fleet.jobs.submit(robots={"robot-0": (0.8, 0)}).id, timeout=0.5)
    assert job.state == "queued" and "robot-0 is silent" in job.reason
    assert fleet.jobs.wait(job.id).state == "held"


def test_the_oldest_recordings_make_room(serve, tmp_path):
    (folder := tmp_path / "recordings").mkdir()
    for age, name in enumerate(("8.mcap", "7.mcap", "notes.mcap"), 1):
        (folder / name).write_bytes(bytes(1_000_000))
        os.utime(folder / name, (1e9 - age, 1e9 - age))
    fleet = serve(recording_budget=2e6)
    fleet.jobs.wait(fleet.jobs.submit(robots={"robot-0": (0.1, 0)}).id)
    assert {path.stem for path in folder.iterdir()} == {"1", "8", "notes"}


@pytest.mark.parametrize(("seconds", "said"), [(5, "arm of robot-0 is not folded"), (9, "robot-0 holds box")])
def test_after_a_cancelled_carry_no_robot_is_sent_off_until_the_arms_are_put_away(seconds, said, serve):
    box = {"name": "box", "shape": "box", "size": [0.6, 0.4], "pose": [-0.4, 0, 0]}
    box["grasp_points"] = [[0.3, 0], [-0.3, 0], [0, 0.2], [0, -0.2], [0.3, 0.2], [-0.3, -0.2]]
    team = {"radius": 0.08, "starts": [[-1.2, -0.4, 1], [-1.2, 0, 2], [-1.2, 0.4, -1]]}
    fleet = serve({"bounds": [-2, -2, 2, 2], "robots": team, "objects": [box]})
    carry = fleet.jobs.submit(objects={"box": (0, 0, 0)})
    fleet.advance(seconds)
    fleet.jobs.cancel(carry.id)
    away = {"robot-0": (-1.5, -1)}
    job = fleet.jobs.wait(fleet.jobs.submit(robots=away).id, 5)
    assert (job.state, job.cause) == ("failed", "wrong-start") and said in job.reason
    assert fleet.jobs.wait(fleet.jobs.submit(objects={"box": fleet.objects[0]}).id, 20).state == "done"
    assert fleet.jobs.wait(fleet.jobs.submit(robots=away).id, 20).state == "done"


def test_a_job_that_is_cancelled_at_once_has_a_recording_that_opens(serve, tmp_path):
    fleet = serve(recording_budget=1e6)
    for _ in range(5):  # one of them is cancelled in the tick in which it begins
        fleet.jobs.cancel(fleet.jobs.submit(robots={"robot-0": (0.5, 0)}).id)
        fleet.advance(0.02)
    recordings = list(tmp_path.glob("recordings/*.mcap"))
    assert recordings and all(tell(read_recording(path)) for path in recordings)
