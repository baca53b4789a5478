"""From a scene to a timed plan that MuJoCo has checked."""

import logging
from collections.abc import Sequence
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
from cohaul.runtime.planners.arms.timing import Move, timed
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


class ArmPlanner:
    """One planner's settings, and its effort over all the plans that it is asked for."""

    def __init__(
        self,
        planner: str | None = None,
        seed: int = 0,
        time_limit: float = Options.time_limit,
        replans: int | None = None,
        reschedules: int | None = None,
    ) -> None:
        self._name = Field(planner or "stac", "planner").choice(list(PLANNERS))
        self._method, usual_replans = PLANNERS[self._name]
        if reschedules is not None and self._name != "stac-paper":
            Field(reschedules, "reschedules").fail("only stac-paper draws random schedules")
        self._replans = Field(usual_replans if replans is None else replans, "replans").whole()
        schedules = _RESCHEDULES if reschedules is None else reschedules
        self._reschedules = Field(schedules, "reschedules").whole(1)
        self.options = Options(self._name, seed, time_limit)
        self._time = PlanningTime(time_limit)
        self._outcomes: list[_native.ArmOutcome] = []

    def plan(
        self, cell: Workcell, starts: Sequence[Floats], goals: Sequence[Floats], headway: float = 0.0
    ) -> tuple[Floats, Floats]:
        """Times and qpos of the first plan that MuJoCo passes. It fails only by raising OutOfTimeError."""
        fault = None
        when = "before a schedule was found"
        with self._time:
            while True:
                outcome = self._search(cell, starts, goals, self._time.left(when))
                if outcome.solved:
                    moves = [Move(move.arm, move.samples, move.after) for move in outcome.moves]
                    times, qpos = timed(moves, cell.limbs, cell.qpos(starts), headway)
                    if (fault := cell.fault(times, qpos)) is None:
                        return times, qpos
                    _log.info("planning again: %s", fault)
                    when = f"and MuJoCo refused every plan found; in the last, {fault}"
                elif outcome.stuck >= 0 and fault is None:
                    when = f"and arms[{outcome.stuck}] found no way to its goal, even alone"

    def figures(self) -> dict[str, Any]:
        return {
            "planner": self._name,
            "planning_seconds": self._time.spent,
            "scheduling_seconds": sum((outcome.scheduling_seconds for outcome in self._outcomes), 0.0),
            "queries": sum(outcome.queries for outcome in self._outcomes),
            "roadmaps": sum(outcome.roadmaps for outcome in self._outcomes),
        }

    def _search(
        self, cell: Workcell, starts: Sequence[Floats], goals: Sequence[Floats], seconds: float
    ) -> _native.ArmOutcome:
        seed = self.options.seed + len(self._outcomes)
        outcome = cell.native.plan(
            starts, goals, self._method, seed, self._replans, self._reschedules, seconds
        )
        self._outcomes.append(outcome)
        return outcome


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
    solver = ArmPlanner(planner, seed, time_limit, replans, reschedules)
    cell = Workcell(scene if isinstance(scene, ArmScene) else load_arm_scene(scene, seed))
    try:
        times, qpos = solver.plan(cell, *find_ends(cell))
    except OutOfTimeError as error:
        return Result(False, str(error), solver.figures(), None, error.cause)
    steps = np.diff(qpos, axis=0)
    travel = sum(np.linalg.norm(steps[:, limb.addresses], axis=1).sum() for limb in cell.limbs)
    figures = solver.figures() | {"task_seconds": float(times[-1]), "travel": float(travel)}
    return Result(True, "every arm reaches its goal", figures, cell.trace(times, qpos))
