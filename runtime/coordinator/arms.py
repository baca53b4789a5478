"""The executor's parts for fixed arms. To its cycle they are one crew on an empty floor.

Where a robot has a position, an arm has a row of joint values: in its bridge's order, and padded with zeros.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from cohaul.firmware_bridge.fleet import PERIOD, Fleet
from cohaul.firmware_bridge.messages import Hello, JointSetpoint, JointState, Rest
from cohaul.runtime.activity import Activity, Claim, Ending
from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.coordinator.diagnostics import Diagnostics
from cohaul.runtime.coordinator.executor import Coordinator
from cohaul.runtime.coordinator.monitor import Busy
from cohaul.runtime.coordinator.planning import Granted, Question, TaskAnswer
from cohaul.runtime.coordinator.running import RunningActivities
from cohaul.runtime.coordinator.troubles import Trouble
from cohaul.runtime.coordinator.world import WorldModel
from cohaul.runtime.geometry.timing import between
from cohaul.runtime.scene import Scene
from cohaul.runtime.scene.model import Team
from cohaul.runtime.task import Observation, Setpoints

LAG = 0.16  # s by which measured joints may trail the plan
ASTRAY = 0.06  # rad that they may be off it besides
_WIDTH = 32  # joints in a row
_LEVER = 0.5  # m; a joint's speed counts as that of a point this far out
_SETTLING = 0.1  # s at the last setpoint, at least
_LONGEST_SETTLING = 1.5  # s


@dataclass(frozen=True, eq=False)
class ArmObservation(Observation):
    joints: tuple[JointState | None, ...] = ()
    max_speeds: tuple[float, ...] = ()  # that the bridges allow


@dataclass(frozen=True, eq=False)
class FollowJoints:
    times: Floats  # (T,), at least two
    positions: Floats  # (T, N, joints)

    def at(self, elapsed: float) -> Floats:
        return between(self.times, self.positions, min(max(elapsed, 0.0), self.times[-1]))

    def step(self, elapsed: float, seen: Observation) -> Setpoints | None:
        if elapsed > self.times[-1]:
            return None
        return Setpoints(self.at(elapsed), (self.at(elapsed + PERIOD) - self.at(elapsed)) / PERIOD)


class ArmWorld(WorldModel):
    def speed(self, robot: int) -> float:
        state = self.joints()[robot]
        return 0.0 if state is None else _LEVER * max(map(abs, state.velocities), default=0.0)

    def joints(self) -> tuple[JointState | None, ...]:
        return tuple(link.status.joints if link.status else None for link in self.links)

    def observe(self, now: float, averaged: bool = False) -> ArmObservation:
        floor = super().observe(now)
        states = self.joints()
        values = {each.name: getattr(floor, each.name) for each in fields(floor)}
        values["robots"] = _rows([state.positions if state else () for state in states])
        speeds = tuple(link.status.max_speed if link.status else 0.0 for link in self.links)
        return ArmObservation(**values, joints=states, max_speeds=speeds)


class _ArmDiagnostics(Diagnostics):
    def _of_robot(self, index: int, now: float) -> Trouble | None:
        """All that troubles a robot, but an arm needs its joints where a robot needs its pose."""
        link = self._world.links[index]
        trouble = super()._of_robot(index, now)
        if link.status is not None and "jointsetpoint" not in link.status.takes:
            reason = f"{link.endpoint} is the bridge of a mobile robot, not of an arm"
            return Trouble(reason, "motor-fault", index)
        if trouble is not None and trouble.cause != "lost-pose":
            return trouble
        if link.status is None or link.status.joints is None:
            return Trouble(f"{link.name} does not tell where its joints are", "motor-fault", index)
        return self._of_lease(index)


class ArmExecution:
    """A FollowJoints, from its first setpoint to its ending. Any arm's trouble ends it for all."""

    def __init__(self, world: WorldModel, activity: Activity, crew: Ints, now: float) -> None:
        assert isinstance(activity.motion, FollowJoints)
        self.activity = activity
        self.crew = crew
        self._world = world
        self._motion = activity.motion
        self._began = now
        self.setpoints: Setpoints | None = None
        self.blockage = None  # nothing is seen to get in an arm's way

    def is_under_way(self, now: float) -> bool:
        return now - self._began > self._world.fleet.timeout + PERIOD

    def claim(self, now: float) -> Claim:
        return Claim(self.activity, None)

    def step(self, now: float, seen: Observation, troubles: Sequence[Trouble], busy: Busy) -> Ending | None:
        """Returns the ending once there is one."""
        elapsed = now - self._began
        if troubles:
            arms = () if troubles[0].robot is None else (troubles[0].robot,)
            return Ending(self.activity, "interrupted", troubles[0].reason, troubles[0].cause, arms)
        over = elapsed - self._motion.times[-1]
        if over > _LONGEST_SETTLING or (over > _SETTLING and self._world.resting().all()):
            return Ending(self.activity, "done")
        last = self._motion.positions[-1]
        self.setpoints = self._motion.step(elapsed, seen) or Setpoints(last, np.zeros_like(last))
        return self._out_of_step(elapsed, seen)

    def _out_of_step(self, elapsed: float, seen: Observation) -> Ending | None:
        """An arm is on its plan if all joints are near one of the setpoints of the last LAG seconds."""
        recent = np.array([self._motion.at(elapsed - ago) for ago in np.arange(0, LAG + PERIOD, PERIOD)])
        errors = np.abs(recent - seen.robots).max(axis=2).min(axis=0)
        for arm, link in enumerate(self._world.links):
            deaf = link.status is not None and link.status.mode != "autonomy"
            if deaf and elapsed > self._world.fleet.timeout:
                reason = f"{link.name} gets no setpoints in time"
                return Ending(self.activity, "interrupted", reason, "lost-link", (arm,))
            if errors[arm] > ASTRAY:
                reason = f"{link.name} is {errors[arm]:.2f} rad off its plan"
                return Ending(self.activity, "stalled", reason, "stalled", (arm,))
        return None


class _ArmActivities(RunningActivities):
    def _execution(self, granted: Granted, question: Question, now: float) -> ArmExecution:  # type: ignore[override]
        return ArmExecution(self._world, granted.activity, granted.crew, now)


class _ArmQuestion(Question):
    def _through_the_gate(self, activities: Sequence[Activity]) -> TaskAnswer:
        """The arms' gate is the check in MuJoCo, which their task has passed."""
        crew = np.arange(len(self.seen.robots))
        return TaskAnswer([Granted(activity, crew, None) for activity in activities])  # type: ignore[arg-type]


class ArmCoordinator(Coordinator):
    """Its scene is the `empty_floor`. Its task sees an ArmObservation, and answers with a FollowJoints."""

    _world_type = ArmWorld
    _diagnostics_type = _ArmDiagnostics
    _activities_type = _ArmActivities
    _question_type = _ArmQuestion

    def surroundings(self, now: float) -> tuple[Floats, Floats, Ints | None]:
        """An arm that tells nothing has a row of NaN."""
        seen = self.world.observe(now)
        known = [[link.status is not None and link.status.joints is not None] for link in self.world.links]
        return np.where(known, seen.robots, np.nan), seen.objects, None

    def _stream(self, now: float, seen: Observation, waiting: str) -> Setpoints | None:
        assert isinstance(seen, ArmObservation)
        self.world.lease.renew(now, waiting)
        setpoints = self.running[0].setpoints if self.running else None
        for arm, (link, state) in enumerate(zip(self.world.links, seen.joints, strict=True)):
            if not self.world.lease.holds(link):
                link.send(Hello())
            elif setpoints is None or state is None:
                link.command(Rest)
            else:
                joints = len(state.names)
                positions = setpoints.positions[arm, :joints].tolist()
                velocities = setpoints.velocities[arm, :joints].tolist()
                link.command(JointSetpoint, positions, velocities, now - link.heard)
        return setpoints


def _rows(values: Sequence[Sequence[float]]) -> Floats:
    rows = np.zeros((len(values), _WIDTH))
    for row, joints in zip(rows, values, strict=True):
        row[: len(joints)] = joints[:_WIDTH]
    return rows


def empty_floor(fleet: Fleet) -> Scene:
    """A scene that fits the fleet, and has nothing to avoid or to move."""
    return Scene(fleet.bounds, Team(fleet.robots[0].radius, ((0.0, 0.0),) * len(fleet.robots)))
