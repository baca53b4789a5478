"""From a scene to a timed plan that MuJoCo has checked."""

import logging
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.documents import Field
from cohaul.runtime.planners.arms.ends import find_ends
from cohaul.runtime.planners.arms.loading import load_arm_scene
from cohaul.runtime.planners.arms.scene import ArmScene
from cohaul.runtime.planners.arms.timing import timed
from cohaul.runtime.planners.arms.trace import ArmTrace
from cohaul.runtime.planners.arms.workcell import Workcell

_log = logging.getLogger(__name__)

# The method, and its queries before the roadmaps are rebuilt.
PLANNERS = {
    "stac": (_native.ArmMethod.STAC, 1000),
    "stac-paper": (_native.ArmMethod.STAC_RANDOM_STOPS, 10),
    "cbsmp": (_native.ArmMethod.CBSMP, 5000),
    "drrt": (_native.ArmMethod.DRRT, 5000),
}
_RESCHEDULES = 200


@dataclass(frozen=True)
class ArmResult:
    success: bool
    reason: str
    figures: dict[str, Any]  # `planner`, `planning_seconds`, and more
    trace: ArmTrace | None  # None without a plan

    @property
    def report(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {"success": self.success, "reason": self.reason, **self.figures}


def plan_arms(
    scene: ArmScene | str,
    *,
    planner: str | None = None,
    seed: int = 0,
    time_limit: float = 60.0,
    replans: int | None = None,
    reschedules: int | None = None,
) -> ArmResult:
    """Bad input raises InputError before planning begins; a plan not found is a result without success.

    `replans` and `reschedules` are the paper's N_B and N_RA.
    """
    name = Field(planner or "stac", "planner").choice(list(PLANNERS))
    method, usual_replans = PLANNERS[name]
    if reschedules is not None and name != "stac-paper":
        Field(reschedules, "reschedules").fail("only stac-paper draws random schedules")
    replans = Field(usual_replans if replans is None else replans, "replans").whole()
    reschedules = Field(_RESCHEDULES if reschedules is None else reschedules, "reschedules").whole(1)
    if not 0 <= seed < 2**63:
        Field(seed, "seed").fail("expected a whole number from 0 to 2**63 - 1")
    if not time_limit > 0:
        Field(time_limit, "time_limit").fail("expected a number of seconds above 0")
    if not isinstance(scene, ArmScene):
        scene = load_arm_scene(scene, seed)
    cell = Workcell(scene)
    starts, goals = find_ends(cell)

    began, outcomes, trace = perf_counter(), list[_native.ArmOutcome](), None
    reason = f"no schedule was found within {time_limit:g} s"
    while trace is None and (left := began + time_limit - perf_counter()) > 0:
        outcome = cell.native.plan(starts, goals, method, seed + len(outcomes), replans, reschedules, left)
        outcomes.append(outcome)
        if not outcome.solved:
            if outcome.stuck >= 0 and len(outcomes) == 1:
                reason = f"arms[{outcome.stuck}] found no way to its goal within {time_limit:g} s, even alone"
            break
        times, qpos = timed(outcome.moves, cell.limbs, cell.qpos(starts))
        if fault := cell.fault(times, qpos):
            _log.info("planning again: %s", fault)
            reason = f"MuJoCo refused every plan found within {time_limit:g} s; in the last, {fault}"
        else:
            trace = ArmTrace(cell.text, times, qpos, tuple(arm.tip for arm in scene.arms), cell.normal)

    figures: dict[str, Any] = {
        "planner": name,
        "planning_seconds": perf_counter() - began,
        "scheduling_seconds": sum(outcome.scheduling_seconds for outcome in outcomes),
        "queries": sum(outcome.queries for outcome in outcomes),
        "roadmaps": sum(outcome.roadmaps for outcome in outcomes),
    }
    if trace is None:
        return ArmResult(False, reason, figures, None)
    steps = np.diff(trace.qpos, axis=0)
    figures["task_seconds"] = float(trace.times[-1])
    figures["travel"] = float(
        sum(np.linalg.norm(steps[:, limb.addresses], axis=1).sum() for limb in cell.limbs)
    )
    return ArmResult(True, "every arm reaches its goal", figures, trace)
