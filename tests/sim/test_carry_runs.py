import json
from dataclasses import replace

import numpy as np
import pytest
from mcap.reader import make_reader

from cohaul.runtime.errors import NoPathError
from cohaul.runtime.recording import read_recording
from cohaul.runtime.replay import write_png
from cohaul.runtime.replay.story import tell
from cohaul.runtime.scene import Obstacle, Shape
from cohaul.runtime.traces.validation import validate
from cohaul.sim.runs import simulation
from tests.sim.lanes import kinds, speeds
from tests.sim.porters import BOTH_ENDS, CARRYING, ONE_END, TABLE, THREE, Porters, carry, hall, task_for

STEPS = ["path", "reach", "grasp", "lift", "carry", "lower", "release", "fold"]
STOPPING = ["kill-coordinator", "estop", "lose-pose", "drop-link", "kill-bridge"]


@pytest.fixture(scope="module")
def trace():
    return carry().trace


def holds(trace):
    """How often the first robot takes hold."""
    return int((np.diff((trace.grips[:, 0] >= 0).astype(int)) == 1).sum())


@pytest.mark.parametrize("grasps", [ONE_END, THREE])
def test_the_team_takes_a_bar_from_its_table_and_lays_it_on_the_floor(grasps):
    result = carry(grasps=grasps, noise=True)
    assert result.success, result.reason
    assert kinds(result) == STEPS
    assert result.trace.grasps == grasps
    assert (result.trace.grips[[0, -1]] == -1).all()


def test_the_held_part_of_a_run_stands_as_a_carry_of_its_own(trace):
    held = trace.held_part()
    assert (held.grips, held.grasps) == (None, BOTH_ENDS)
    assert 0 < held.times[0] < held.times[-1] < trace.times[-1]
    assert validate(trace.scene, held).passed


def test_the_load_passes_over_one_table_and_is_laid_on_another():
    stool, bench = replace(TABLE, pose=(0.0, 0.7, 0.0)), replace(TABLE, pose=(0.0, 1.5, 0.6))
    result = carry(scene=hall(obstacles=(TABLE, stool, bench)))
    assert result.success, result.reason
    assert kinds(result) == STEPS


def test_a_load_is_not_left_half_on_a_table():
    edge = Obstacle(Shape.circle(0.1), (0.33, 1.73, 0.0), low=True)
    result = carry(scene=hall(obstacles=(TABLE, edge)))
    assert "half on a low obstacle, and fall; the robots still hold the object" in result.reason
    assert result.trace.grips[-1].tolist() == [0, 1]


@pytest.mark.parametrize(("grasps", "light", "heavy"), [(BOTH_ENDS, 6.0, 9.0), (ONE_END, 2.0, 4.0)])
def test_too_much_weight_or_leverage_overloads_the_arms_and_the_team_stays(grasps, light, heavy):
    assert carry(grasps=grasps, scene=hall(grasps, light)).success
    result = carry(grasps=grasps, scene=hall(grasps, heavy))
    assert "is overloaded: the object is too heavy" in result.reason
    assert "carry" not in kinds(result)
    assert abs(result.trace.objects[-1, 0]).max() < 0.02


@pytest.mark.parametrize("kind", STOPPING)
def test_a_lasting_fault_rests_the_team_and_keeps_the_load(kind):
    trace = carry(f"{kind}@{CARRYING}", noise=True).trace
    late = trace.times >= CARRYING + 0.5
    assert speeds(trace)[trace.times == CARRYING] > 0.3
    assert speeds(trace)[late].max() < 0.005
    assert np.ptp(trace.objects[late], axis=0).max() < 0.005  # simulated wheels creep under strain
    assert trace.grips[-1].tolist() == [0, 1]


@pytest.mark.parametrize(
    "fault", [*(f"{kind}@{CARRYING}+1" for kind in [*STOPPING, "teleop"]), f"shove@{CARRYING}"]
)
def test_the_carry_goes_on_after_a_fault_without_letting_go(fault):
    result = carry(fault, noise=True)
    assert result.success, result.reason
    assert holds(result.trace) == 1


def test_where_the_planner_finds_no_way_on_the_team_goes_back_to_its_old_plan(monkeypatch):
    def refuse(*arguments):
        raise NoPathError("no way on")

    monkeypatch.setattr(Porters, "resume", refuse)
    result = carry(f"teleop@{CARRYING}+1")
    assert result.success, result.reason


def test_an_operator_moves_a_base_and_the_load_stays():
    trace = carry(f"teleop@{CARRYING}").trace
    stood = int(trace.times.searchsorted(CARRYING + 0.24))
    assert np.linalg.norm(trace.robots[-1] - trace.robots[stood], axis=1) == pytest.approx([0.2, 0], abs=0.01)
    assert abs(trace.objects[stood:] - trace.objects[stood]).max() < 0.01


@pytest.mark.parametrize("step", ["grasp", "lift", "lower"])
def test_a_new_coordinator_takes_over_in_any_step(step, trace, monkeypatch):
    (began,) = [event.time for event in trace.events if event.kind == step]
    monkeypatch.setattr(simulation, "make_task", lambda scene, options: task_for(scene))
    result = simulation.simulate(
        hall(),
        conditions=simulation.Conditions(faults=(simulation.Fault("kill-coordinator", began + 0.2, 0.3),)),
    )
    assert result.success, result.reason
    assert holds(result.trace) == 1


def test_grippers_that_close_on_nothing_open_again_and_give_up():
    task = task_for(hall())
    ask = task.next_motion
    task.next_motion = lambda seen: ask(replace(seen, obstacles=()))  # so it reaches for the floor
    result = carry(task=task)
    assert result.reason == "the gripper of robot 0 keeps closing on nothing"
    assert "lift" not in kinds(result)


def test_a_load_that_hits_an_unknown_wall_stops_the_team(monkeypatch):
    post = Obstacle(Shape.circle(0.05), (0.0, 0.8, 0.0))
    refused = carry(scene=hall(obstacles=(TABLE, post)))
    assert refused.cause == "unsafe-plan" and "object 0 would meet an obstacle" in refused.reason

    known = hall().without_physics()
    monkeypatch.setattr(type(known), "without_physics", lambda scene: known)
    result = carry(scene=hall(obstacles=(TABLE, post)))
    assert "no headway in 6 tries" in result.reason
    assert "the object meets an obstacle" in result.reason
    assert result.trace.robots[:, :, 1].mean(axis=1).max() < 0.85
    assert result.trace.grips[-1].tolist() == [0, 1]


def test_emulated_wheels_carry_with_the_simulated_arm():
    trace = carry(f"estop@{CARRYING}", motors="feetech").trace
    assert trace.grips[-1].tolist() == [0, 1]
    assert trace.objects[-1, 0, 1] > 0.1


def test_a_recording_and_a_replay_show_who_holds_the_load(tmp_path):
    trace = carry(f"estop@{CARRYING}", record=tmp_path / "run.mcap").trace
    recorded = read_recording(tmp_path / "run.mcap")
    assert np.array_equal(recorded.grips, trace.grips)
    with (tmp_path / "run.mcap").open("rb") as file:
        *_, (_, _, last) = make_reader(file).iter_messages(topics=["/arms"])
    ends = json.loads(last.data)["entities"][0]["lines"][0]["points"]
    assert [(end["x"], end["y"]) for end in ends[::2]] == list(map(tuple, trace.robots[-1]))

    write_png(tmp_path / "held.png", recorded)
    write_png(tmp_path / "bare.png", replace(recorded, grips=None))
    assert (tmp_path / "held.png").read_bytes() != (tmp_path / "bare.png").read_bytes()
    grasped = next(event.time for event in trace.events if event.kind == "grasp")
    assert [(hold.robot, hold.point) for hold in tell(recorded).holds] == [(0, (-0.5, 0)), (1, (0.5, 0))]
    assert tell(recorded).holds[0].start == pytest.approx(grasped, abs=0.05)
