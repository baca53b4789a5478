import signal
from dataclasses import replace
from pathlib import Path

import mujoco
import numpy as np
import pytest

from benchmarks.arms import measured, naive_contacts
from benchmarks.arms_check import recheck
from cohaul.runtime.planners.arms import Tip, load_arm_scene, plan_arms
from cohaul.runtime.planners.arms.builtin import BUILT_IN
from cohaul.runtime.planners.arms.ends import find_ends
from cohaul.runtime.planners.arms.panda import Panda, workcell_mjcf
from cohaul.runtime.planners.arms.planning import ArmPlanner
from cohaul.runtime.planners.arms.workcell import Workcell

EXAMPLE = Path(__file__).parents[4] / "examples/two_arms.yaml"
PATIENT = 600  # s, so that a busy machine changes nothing


def rechecked(trace):
    return recheck(trace.model, trace.times, trace.qpos, trace.tips, trace.normal)


def with_fixture(geom):
    scene = load_arm_scene(EXAMPLE)
    return replace(scene, model=scene.model.read_text().replace("<light", f"{geom}<light"))


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_scene_is_solved_and_followed_by_servos(name):
    run = measured(load_arm_scene(name, 1), lambda scene: plan_arms(scene, time_limit=PATIENT), True)
    assert run.passed and run.tracking.fault is None and run.tracking.plane_error < 0.002


@pytest.mark.parametrize("planner", ["stac-paper", "cbsmp", "drrt"])
def test_the_other_planners_give_sound_plans(planner):
    scene = load_arm_scene("cross-2", 2)
    run = measured(scene, lambda scene: plan_arms(scene, planner=planner, time_limit=PATIENT), False)
    assert run.passed and run.result.figures["planner"] == planner


@pytest.mark.parametrize(("name", "seed"), [("doorway", 0), ("cross-4", 7)])
def test_random_stops_need_few_queries_in_a_tight_scene(name, seed):
    run = measured(
        load_arm_scene(name, seed),
        lambda scene: plan_arms(scene, planner="stac-paper", seed=seed, time_limit=PATIENT),
        False,
    )
    assert run.passed and run.result.figures["queries"] < 1000


@pytest.mark.parametrize("seed", [10, 25], ids=["at the start", "at the goal"])
def test_an_arm_that_two_others_box_in_gets_past_them(seed):
    scene = load_arm_scene("paddle", seed)
    run = measured(scene, lambda scene: plan_arms(scene, seed=seed, time_limit=PATIENT), False)
    assert run.passed and run.result.figures["roadmaps"] < 50


def test_the_paddle_turns_and_stays_level():
    scene = load_arm_scene("paddle", 1)
    cell, axes = Workcell(scene), []
    for qpos in plan_arms(scene, time_limit=PATIENT).trace.qpos:
        cell.stand(qpos)
        axes.append(cell.data.site("arm2_tip").xmat.copy())
    assert np.array(axes)[:, 8] == pytest.approx(-1, abs=1e-5) and np.ptp(axes, axis=0)[:2].max() > 0.2


def test_a_lone_arm_rounds_a_post_without_stopping_and_within_its_acceleration_limits():
    scene = with_fixture('<geom type="cylinder" pos="-0.06 0 0.04" size="0.06 0.04"/>')
    west = replace(scene.arms[0], max_acceleration=[1, 2, 0.5])
    out_of_the_way = scene.model.replace('pos="0.35 0 0.15"', 'pos="2 0 0.15"')
    trace = plan_arms(replace(scene, model=out_of_the_way, arms=[west]), time_limit=PATIENT).trace
    speeds = np.linalg.norm(np.diff(trace.qpos, axis=0), axis=1) / trace.times[1]
    findings = rechecked(trace)
    assert not findings.contacts and 0.9 < (findings.accelerations[:3] / west.max_acceleration).max() <= 1
    assert speeds[20:-20].min() > 0.15 and np.ptp(trace.qpos[:, 2]) > 0.2


def test_with_a_headway_no_arm_hits_one_that_has_halted_since():
    cell = Workcell(load_arm_scene("doorway"))

    def contacts(headway):
        times, qpos = ArmPlanner(time_limit=PATIENT).plan(cell, *find_ends(cell), headway)
        count, lag = 0, int(1 / times[1])
        for limb in cell.limbs:
            for halted, late in zip(qpos, qpos[lag:].copy(), strict=False):
                late[limb.addresses] = halted[limb.addresses]
                cell.stand(late)
                count += bool(cell.contacts())
        return count

    assert contacts(headway=1.0) == 0 < contacts(headway=0.0)


def test_ompl_solves_an_easy_cross():
    pytest.importorskip("ompl")
    from benchmarks.arms_ompl import rrt_connect, seed_once

    seed_once(0)
    assert measured(
        load_arm_scene("cross-2", 1), lambda scene: rrt_connect(scene, PATIENT), False, False
    ).passed


def test_the_doorway_defeats_moving_together_and_moving_in_turn():
    assert min(naive_contacts(0)) > 0


def test_one_seed_gives_one_plan_and_another_seed_another():
    first, again, other = (plan_arms("doorway", seed=seed, time_limit=PATIENT).trace for seed in (3, 3, 4))
    assert np.array_equal(first.qpos, again.qpos) and not np.array_equal(first.qpos, other.qpos)


def test_a_fixed_orientation_holds_all_the_way():
    scene = load_arm_scene("doorway")
    cell = Workcell(scene)
    for qpos in plan_arms(scene, time_limit=PATIENT).trace.qpos:
        cell.stand(qpos)
        assert cell.data.site("arm0_tip").xmat == pytest.approx([-1, 0, 0, 0, 1, 0, 0, 0, -1], abs=0.002)


def test_a_users_arms_reach_their_positions_within_tight_speed_limits():
    scene = load_arm_scene(EXAMPLE)
    scene = replace(scene, arms=[replace(arm, max_speed=[0.2, 0.3, 0.4]) for arm in scene.arms])
    trace, cell = plan_arms(scene, time_limit=PATIENT).trace, Workcell(scene)
    findings = rechecked(trace)
    assert findings.passed and 0.9 < (findings.speeds / ([0.2, 0.3, 0.4] * 2)).max() <= 1
    cell.stand(trace.qpos[-1])
    assert cell.data.site_xpos.ravel() == pytest.approx([0, -0.2, 0.05, 0, 0.2, 0.05], abs=1e-3)


def test_arms_that_are_on_their_goals_stay_there():
    scene = load_arm_scene("cross-2")
    result = plan_arms(replace(scene, arms=[replace(arm, goal=arm.start) for arm in scene.arms]))
    assert result.success and result.figures["travel"] == 0 and len(result.trace.times) == 1


def test_a_tip_may_slide_closer_to_the_floor_than_the_usual_clearance():
    scene = load_arm_scene(EXAMPLE)
    arms = [
        replace(arm, plane=0.022, start=Tip((0, y, 0.022)), goal=Tip((0, -y, 0.022)))
        for arm, y in zip(scene.arms, (0.2, -0.2), strict=True)
    ]
    assert rechecked(plan_arms(replace(scene, arms=arms), time_limit=PATIENT).trace).passed


@pytest.mark.parametrize("shape", ["box", "ellipsoid", "cylinder", "sphere"])
def test_an_obstacle_of_any_shape_is_avoided_without_help_from_the_final_check(shape, caplog):
    caplog.set_level("INFO", "cohaul")
    scene = with_fixture(f'<geom type="{shape}" pos="-0.05 0 0.04" size="0.04 0.06 0.05" euler="0.2 0 0.5"/>')
    assert rechecked(plan_arms(scene, time_limit=PATIENT).trace).passed and not caplog.records


def test_an_arm_that_is_walled_off_is_named():
    result = plan_arms(with_fixture('<geom type="box" size="0.28 0.005 1"/>'), time_limit=0.5)
    assert not result.success and result.trace is None and "arms[0] found no way" in result.reason


def test_a_signal_ends_a_search():
    def interrupt(*_):
        raise InterruptedError

    walled_off = with_fixture('<geom type="box" size="0.28 0.005 1"/>')
    before = signal.signal(signal.SIGVTALRM, interrupt)
    try:
        with pytest.raises(InterruptedError):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.3)
            plan_arms(walled_off, time_limit=1e9)
    finally:
        signal.signal(signal.SIGVTALRM, before)


def test_the_final_check_sees_a_collision_between_two_free_samples():
    cell = Workcell(load_arm_scene(EXAMPLE))
    west = [np.array(cell.native.project(0, [0, -0.5, 1.5], [-0.03, y, 0.05])) for y in (0.06, -0.06)]
    samples = np.array([cell.qpos([values, np.array([1.5, -1, 1])]) for values in west])
    cell.limbs[1:] = []
    assert "post touches west_lower" in cell.fault(np.array([0.0, 1.0]), samples)


def test_the_panda_has_the_published_flange_positions_and_can_hit_itself():
    panda = Panda("p", (0, 0, 0), 0, [(0, 0, 0.1)], 0.01, (1, 1, 1))
    model = mujoco.MjModel.from_xml_string(workcell_mjcf([panda], ""))
    data = mujoco.MjData(model)
    poses = {
        (0,) * 7: (0.088, 0, 0.926),
        (0, -np.pi / 4, 0, -3 * np.pi / 4, 0, np.pi / 2, 0): (0.307, 0, 0.590),
    }
    for qpos, flange in poses.items():
        data.qpos[:] = qpos
        mujoco.mj_forward(model, data)
        assert data.site("p_tip").xpos + np.array([0, 0, 0.1]) == pytest.approx(flange, abs=1e-3)
    assert data.ncon == 0
    data.qpos[:] = (0, 0, 0, -3.07, 0, 0.5, 0)
    mujoco.mj_forward(model, data)
    assert any(all(model.geom(geom).name.startswith("p_") for geom in pair) for pair in data.contact.geom)


def test_the_native_checks_never_pass_a_pose_that_mujoco_refuses():
    cell, random = Workcell(load_arm_scene("trio")), np.random.default_rng(0)
    verdicts = []
    for _ in range(1500):
        team = [random.uniform(*limb.limits.T) for limb in cell.limbs]
        cell.stand(cell.qpos(team))
        verdicts.append((cell.native.is_free(team), not cell.contacts()))
    assert verdicts.count((True, False)) == 0
    assert verdicts.count((True, True)) > 5 * verdicts.count((False, True))
    assert verdicts.count((False, False)) > 100
