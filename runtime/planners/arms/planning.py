"""From a scene to a timed plan that MuJoCo has checked."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from cohaul.firmware_bridge.documents import Field
from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats
from cohaul.runtime.errors import OutOfTimeError
from cohaul.runtime.planners.arms.ends import find_ends
from cohaul.runtime.planners.arms.loading import load_arm_scene
from cohaul.runtime.planners.arms.scene import ArmScene
from cohaul.runtime.planners.arms.timing import timed
from cohaul.runtime.planners.arms.trace import ArmTrace
from cohaul.runtime.planners.arms.workcell import Workcell
from cohaul.runtime.planners.planning_time import PlanningTime
from cohaul.runtime.task import Options
from cohaul.runtime.traces.trace import Result

_log = logging.getLogger(__name__)

# The method, and its queries before the roadmaps are rebuilt.
PLANNERS = {
    "stac": (_native.ArmMethod.STAC, 1000),
    "stac-paper": (_native.ArmMethod.STAC_RANDOM_STOPS, 10),
    "cbsmp": (_native.ArmMethod.CBSMP, 5000),
    "drrt": (_native.ArmMethod.DRRT, 5000),
}
_RESCHEDULES = 200


def plan_arms(
    scene: ArmScene | str | Path,
    *,
    planner: str | None = None,
    seed: int = 0,
    time_limit: float = Options.time_limit,
    replans: int | None = None,
    reschedules: int | None = None,
) -> Result[ArmTrace]:
    """Bad input raises InputError before planning begins; a plan not found is a result without success.

    `replans` and `reschedules` are the paper's N_B and N_RA.
    """
    name = Field(planner or "stac", "planner").choice(list(PLANNERS))
    method, usual_replans = PLANNERS[name]
    if reschedules is not None and name != "stac-paper":
        Field(reschedules, "reschedules").fail("only stac-paper draws random schedules")
    replans = Field(usual_replans if replans is None else replans, "replans").whole()
    reschedules = Field(_RESCHEDULES if reschedules is None else reschedules, "reschedules").whole(1)
    options = Options(name, seed, time_limit)
    if not isinstance(scene, ArmScene):
        scene = load_arm_scene(scene, seed)
    cell = Workcell(scene)
    starts, goals = find_ends(cell)

    outcomes: list[_native.ArmOutcome] = []

    def search(seconds: float) -> _native.ArmOutcome:
        fresh_seed = options.seed + len(outcomes)
        outcomes.append(cell.native.plan(starts, goals, method, fresh_seed, replans, reschedules, seconds))
        return outcomes[-1]

    with PlanningTime(options.time_limit) as planning_time:
        try:
            times, qpos = _checked_plan(search, cell, cell.qpos(starts), planning_time)
        except OutOfTimeError as error:
            return Result(False, str(error), _figures(name, planning_time, outcomes), None, error.cause)
    steps = np.diff(qpos, axis=0)
    travel = sum(np.linalg.norm(steps[:, limb.addresses], axis=1).sum() for limb in cell.limbs)
    figures = _figures(name, planning_time, outcomes) | {
        "task_seconds": float(times[-1]),
        "travel": float(travel),
    }
    trace = ArmTrace(cell.text, times, qpos, tuple(arm.tip for arm in scene.arms), cell.normal)
    return Result(True, "every arm reaches its goal", figures, trace)


def _checked_plan(
    search: Callable[[float], _native.ArmOutcome], cell: Workcell, start: Floats, planning_time: PlanningTime
) -> tuple[Floats, Floats]:
    """Times and qpos of the first plan that MuJoCo passes. A search ends unsolved only when time is up."""
    fault, when = None, "before a schedule was found"
    while True:
        outcome = search(planning_time.left(when))
        if outcome.solved:
            times, qpos = timed(outcome.moves, cell.limbs, start)
            if (fault := cell.fault(times, qpos)) is None:
                return times, qpos
            _log.info("planning again: %s", fault)
            when = f"and MuJoCo refused every plan found; in the last, {fault}"
        elif outcome.stuck >= 0 and fault is None:
            when = f"and arms[{outcome.stuck}] found no way to its goal, even alone"


def _figures(name: str, planning_time: PlanningTime, outcomes: list[_native.ArmOutcome]) -> dict[str, Any]:
    return {
        "planner": name,
        "planning_seconds": planning_time.spent,
        "scheduling_seconds": sum(outcome.scheduling_seconds for outcome in outcomes),
        "queries": sum(outcome.queries for outcome in outcomes),
        "roadmaps": sum(outcome.roadmaps for outcome in outcomes),
    }
