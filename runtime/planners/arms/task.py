"""A scene of arms as a task for the executor: every plan begins at the measured joints."""

from dataclasses import replace
from typing import Any

import numpy as np

from cohaul.firmware_bridge.arms.fleet import ArmFleet
from cohaul.firmware_bridge.documents import Field
from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.firmware_bridge.messages import JointState
from cohaul.runtime.arrays import Floats
from cohaul.runtime.coordinator.arms import ASTRAY, LAG, ArmObservation, FollowJoints
from cohaul.runtime.errors import PlanningError
from cohaul.runtime.planners.arms.ends import find_ends
from cohaul.runtime.planners.arms.joint_map import JointMap
from cohaul.runtime.planners.arms.lead_in import lead_in
from cohaul.runtime.planners.arms.planning import ArmPlanner
from cohaul.runtime.planners.arms.scene import ArmScene, Tip
from cohaul.runtime.planners.arms.workcell import Workcell
from cohaul.runtime.task import Event, Observation

_SPEED_SHARE = 0.85  # of what a bridge allows; the rest makes up for late setpoints
_MOST_STALLS = 3  # whatever holds an arm back may be a hand
_NEAR_JOINT = 0.1  # rad from a start
_NEAR_TIP = 0.03  # m from a start


class ArmTask:
    """With `from_here`, the scene's starts count for nothing."""

    def __init__(
        self, scene: ArmScene, fleet: ArmFleet, planner: ArmPlanner, from_here: bool = False
    ) -> None:
        _check_fit(scene, fleet)
        clearance = max(scene.clearance, *(arm.clearance for arm in fleet.arms))
        self.cell = Workcell(replace(scene, clearance=clearance))
        self._scene = scene
        self._planner = planner
        self._names = [arm.name for arm in fleet.arms]
        self._limbs = list(self.cell.limbs)  # before the bridges' limits narrow them
        self.starts, self.goals = find_ends(self.cell)
        # If one arm halts, the others go on for as long as it takes to notice and to tell them.
        self._headway = max(fleet.timeout, LAG) + fleet.timeout + 2 * PERIOD
        self.from_here = from_here
        self._plans = 0
        self._stalls: list[str] = []
        self.joints: JointMap | None = None  # once the bridges have named theirs

    def next_motion(self, seen: Observation) -> FollowJoints | None:
        assert isinstance(seen, ArmObservation)
        states = [state for state in seen.joints if state is not None]
        joints = self.joints = JointMap(self.cell, [state.names for state in states])
        qpos = joints.qpos(seen.robots)
        if seen.endings and seen.endings[-1].kind == "done":
            self._require_goals(qpos)
            return None
        self._stalls += [ending.reason for ending in seen.endings if ending.kind == "stalled"]
        if len(self._stalls) >= _MOST_STALLS:
            raise PlanningError(f"stalled {len(self._stalls)} times: {self._stalls[-1]}", cause="stalled")
        if not self.from_here and not self._plans:
            self._require_starts(qpos)
        self._narrow_limits(joints, states, seen.max_speeds)
        self.cell.rest_at(qpos)
        self._plans += 1
        early, onto_planes = lead_in(self.cell, qpos)
        starts = [onto_planes[-1, limb.addresses] for limb in self.cell.limbs]
        times, onwards = self._planner.plan(self.cell, starts, self.goals, self._headway)
        samples = joints.rows(np.r_[onto_planes, onwards], seen.robots)
        return FollowJoints(np.r_[early, early[-1] + PERIOD + times], samples)

    def take_events(self) -> list[Event]:
        return []

    def report(self) -> dict[str, Any]:
        return self._planner.figures() | {"replans": max(0, self._plans - 1)}

    def _narrow_limits(self, joints: JointMap, states: list[JointState], speeds: tuple[float, ...]) -> None:
        for arm, (limb, state) in enumerate(zip(self._limbs, states, strict=True)):
            columns = [joints.joints[arm].index(joint) for joint in limb.joints]
            lower = np.maximum(limb.limits[:, 0], np.take(state.lower, columns))
            upper = np.minimum(limb.limits[:, 1], np.take(state.upper, columns))
            for column, goal, least, most in zip(columns, self.goals[arm], lower, upper, strict=True):
                if not least <= goal <= most:
                    raise PlanningError(
                        f"the goal of {self._names[arm]} needs {state.names[column]} at {goal:.2f}, "
                        f"but its bridge allows {state.lower[column]:.2f} to {state.upper[column]:.2f}"
                    )
            slower = np.minimum(limb.speeds, _SPEED_SHARE * speeds[arm])
            self.cell.limbs[arm] = replace(limb, limits=np.c_[lower, upper], speeds=slower)

    def _require_starts(self, qpos: Floats) -> None:
        self.cell.stand(qpos)
        for index, (arm, limb) in enumerate(zip(self._scene.arms, self._limbs, strict=True)):
            if isinstance(arm.start, Tip):
                away = np.linalg.norm(self.cell.data.site_xpos[limb.site] - arm.start.position)
                wrong = f"its tip is {away * 1000:.0f} mm away" if away > _NEAR_TIP else None
            else:
                wrong = self._farthest_joint(index, qpos, self.starts[index], _NEAR_JOINT)
            if wrong:
                values = ", ".join(f"{value:.2f}" for value in qpos[limb.addresses])
                raise PlanningError(
                    f"{self._names[index]} is not at its start: {wrong}. Its joints are at [{values}]. "
                    "If that is how it stands, move it or give --from-here; if not, its calibration is wrong",
                    cause="wrong-start",
                )

    def _require_goals(self, qpos: Floats) -> None:
        for arm, goal in enumerate(self.goals):
            if wrong := self._farthest_joint(arm, qpos, goal, ASTRAY):
                raise PlanningError(
                    f"{self._names[arm]} has not reached its goal: {wrong}", cause="goal-missed"
                )

    def _farthest_joint(self, arm: int, qpos: Floats, wanted: Floats, tolerance: float) -> str | None:
        limb = self._limbs[arm]
        values = qpos[limb.addresses]
        worst = int(np.abs(values - wanted).argmax())
        if abs(values[worst] - wanted[worst]) <= tolerance:
            return None
        name = self.cell.model.joint(limb.joints[worst]).name
        return f"{name} is at {values[worst]:.2f}, not {wanted[worst]:.2f}"


def _check_fit(scene: ArmScene, fleet: ArmFleet) -> None:
    if len(scene.arms) != len(fleet.arms):
        field = Field(scene.arms, scene.source, "arms")
        field.fail(f"there are {len(scene.arms)}, but the fleet has {len(fleet.arms)}")
    for index, (arm, fixed) in enumerate(zip(scene.arms, fleet.arms, strict=True)):
        if arm.name not in (None, fixed.name):
            field = Field(arm.name, scene.source, f"arms[{index}].name")
            field.fail(f"{arm.name!r} is {fixed.name!r} in the fleet file; list the arms in the same order")
