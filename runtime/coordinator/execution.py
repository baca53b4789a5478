"""One granted activity, from its first setpoint to its ending."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cohaul.firmware_bridge.bus import BridgeLink
from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.runtime.activity import Activity, Claim, Course, Ending, EndingKind
from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.causes import Cause
from cohaul.runtime.coordinator.gate import LAG
from cohaul.runtime.coordinator.monitor import Blockage, Busy, Monitor
from cohaul.runtime.coordinator.playback import Playback, UnsafeSetpointsError
from cohaul.runtime.coordinator.troubles import Trouble
from cohaul.runtime.coordinator.world import WorldModel
from cohaul.runtime.geometry.claims import claim_of
from cohaul.runtime.geometry.se2 import to_pairs
from cohaul.runtime.task import Observation, Setpoints

_ARRIVED = 0.001  # m
_STANDING = 0.01  # m/s
_LONGEST_ARRIVAL = 0.25  # s spent on closing in on a motion's last setpoints
_LONGEST_BRAKING = 1.5  # s
_CLAIM_LIFE = 0.4  # s; a claim only shrinks, so an old one is safe
_OVERDUE = 2.5 * PERIOD  # s since a bridge was heard, after which its robot's place is a guess


@dataclass(frozen=True)
class Moving:
    began: float


@dataclass(frozen=True)
class HeldUp:
    """Nobody of the crew can go on."""

    began: float  # when the motion did
    since: float


@dataclass(frozen=True)
class Arriving:
    since: float


class _DrawnClaim(NamedTuple):
    claim: Claim
    drawn_at: float


class Execution:
    def __init__(
        self,
        world: WorldModel,
        activity: Activity,
        crew: Ints,
        playback: Playback,
        monitor: Monitor,
        now: float,
    ) -> None:
        self.activity = activity
        self.crew = crew
        self._world = world
        self._playback = playback
        self._monitor = monitor
        self.phase: Moving | HeldUp | Arriving = Moving(now)
        self.setpoints: Setpoints | None = None  # with a row for each robot of the crew
        self.blockage: Blockage | None = None
        self._claim: _DrawnClaim | None = None

    def go_on_as(self, activity: Activity, playback: Playback, monitor: Monitor) -> None:
        self.activity = activity
        self._playback = playback
        self._monitor = monitor
        self._claim = None

    def accept(self, other: "Execution", seen: Observation) -> None:
        """`other` has ended within its claim, so where it has left things is no hazard to this one."""
        self._monitor.accept(seen, other.crew, other.activity.objects or ())

    def is_under_way(self, now: float) -> bool:
        """Whether the bridges have taken up the motion, and somebody can go on."""
        if isinstance(self.phase, Moving):
            return now - self.phase.began > self._world.fleet.timeout + PERIOD
        return isinstance(self.phase, Arriving)

    def rest(self) -> Course | None:
        """All that is still to come; None if unknown."""
        return self._playback.rest()

    def why_blocked(self, blockage: Blockage) -> str:
        robot = self.crew[blockage.robots[0]]
        return f"{blockage.hazard.name} is in the way of {self._world.links[robot].name}"

    def claim(self, now: float) -> Claim:
        if self._claim is None or now - self._claim.drawn_at > _CLAIM_LIFE:
            self._claim = _DrawnClaim(claim_of(self.activity, self.rest(), self._world.scene), now)
        return self._claim.claim

    def step(self, now: float, seen: Observation, troubles: Sequence[Trouble], busy: Busy) -> Ending | None:
        """Returns the ending once there is one."""
        trouble = next((each for each in troubles if each.robot is None or each.robot in self.crew), None)
        if isinstance(self.phase, Arriving):
            over = trouble is not None or self._has_arrived(now - self.phase.since, seen)
            return Ending(self.activity, "done") if over else None
        if trouble is not None:
            robots = () if trouble.robot is None else (trouble.robot,)
            kind: EndingKind = "stalled" if trouble.cause == "stalled" else "interrupted"
            return self._ending(kind, trouble.reason, trouble.cause, robots)
        if (jumped := self._monitor.jumped()) is not None:
            return self._ending("interrupted", f"object {jumped} has been moved", "interrupted")
        try:
            return self._move(now, self.phase, seen, busy)
        except UnsafeSetpointsError as error:
            return self._ending("faulted", f"the {self.activity.name} is stopped: {error}", "unsafe-plan")

    def _move(self, now: float, phase: Moving | HeldUp, seen: Observation, busy: Busy) -> Ending | None:
        playback = self._playback
        hazards = self._monitor.hazards(seen, self.crew, busy)
        blockage = self._monitor.blockage(hazards, playback.ahead(seen)) if hazards else None
        self.blockage = blockage
        if blockage is not None and not self._may_wait(now, phase, blockage):
            blocked = self.crew[blockage.robots].tolist()
            return self._ending("blocked", self.why_blocked(blockage), "blocked", blocked)

        setpoints = playback.step(now - phase.began, seen, None if blockage is None else blockage.stops)
        if setpoints is None:
            if self.setpoints is not None:
                self.setpoints = _at_rest(self.setpoints)
            self.phase = Arriving(now)
            return None
        self._check_headings(setpoints, seen)
        self.setpoints = setpoints
        if blockage is None or not playback.held_up:
            self.phase = Moving(phase.began)
        elif isinstance(phase, Moving):
            self.phase = HeldUp(phase.began, now)
        return self._out_of_step(now, now - phase.began, setpoints, seen)

    def _check_headings(self, setpoints: Setpoints, seen: Observation) -> None:
        if seen.differential is None:
            return
        lacking = seen.differential[self.crew] & setpoints.velocities.any(axis=1)
        if setpoints.headings is not None:
            lacking &= ~np.isfinite(setpoints.headings).all(axis=1)
        if lacking.any():
            name = self._world.links[self.crew[lacking.argmax()]].name
            raise UnsafeSetpointsError(f"{name} cannot move sideways, so its setpoints need headings")

    def _errors(self, setpoints: Setpoints, seen: Observation) -> Floats:
        """(crew, 2): the tracking errors, e = setpoint - position.

        Two wheels at rest cannot mend an error to the side, so there only (e . h) h counts, for heading h.
        """
        errors = setpoints.positions - seen.robots[self.crew]
        if seen.differential is None or seen.headings is None:
            return errors
        standing = seen.differential[self.crew] & (abs(setpoints.velocities).max(axis=1) < _STANDING)
        ahead = to_pairs(np.exp(1j * seen.headings[self.crew]))
        return np.where(standing[:, None], ahead * (errors * ahead).sum(axis=1, keepdims=True), errors)

    def _may_wait(self, now: float, phase: Moving | HeldUp, blockage: Blockage) -> bool:
        if isinstance(phase, HeldUp):
            return now - phase.since < blockage.hazard.patience
        return self._playback.can_wait

    def _out_of_step(
        self, now: float, elapsed: float, setpoints: Setpoints, seen: Observation
    ) -> Ending | None:
        """The ending, if a robot or its gripper does not follow its setpoints."""
        world = self._world
        crew = self.crew.tolist()
        most = LAG * world.scene.robots.radius + seen.uncertainty
        lags = [math.hypot(*offset) for offset in self._errors(setpoints, seen).tolist()]
        for robot, lag in zip(crew, lags, strict=True):
            link = world.links[robot]
            deaf = link.status is not None and link.status.mode != "autonomy"
            if deaf and setpoints.grippers is None and _holds_a_load(link):
                remedy = "carry it to a goal first, or lower and release it with `cohaul teleop`"
                reason = f"{link.name} holds a load, which this motion would drag along: {remedy}"
                return self._ending("faulted", reason, "wrong-start", [robot])
            link_in_doubt = deaf or now - link.heard > _OVERDUE
            if (deaf and elapsed > world.fleet.timeout) or (lag > most and link_in_doubt):
                return self._ending(
                    "interrupted", f"{link.name} gets no setpoints in time", "lost-link", [robot]
                )
            if lag > most:
                behind = [other for other, own in zip(crew, lags, strict=True) if own > most / 2]
                reason = f"{link.name} is {lag * 1000:.0f} mm from its setpoint"
                return self._ending("stalled", reason, "stalled", behind)
        if setpoints.grippers is None or world.grippers is None or seen.arms is None:
            return None
        straggler = world.grippers.straggler(crew, setpoints.grippers, seen.arms)
        return self._ending("stalled", straggler, "stalled", crew) if straggler else None

    def _has_arrived(self, spent: float, seen: Observation) -> bool:
        if spent > _LONGEST_ARRIVAL:
            self.setpoints = None
        if self.setpoints is not None and abs(self._errors(self.setpoints, seen)).max() >= _ARRIVED:
            return False
        return spent > _LONGEST_BRAKING or bool(self._world.resting()[self.crew].all())

    def _ending(self, kind: EndingKind, reason: str, cause: Cause, robots: Sequence[int] = ()) -> Ending:
        return Ending(self.activity, kind, reason, cause, tuple(robots))


def _holds_a_load(link: BridgeLink) -> bool:
    arm = None if link.status is None else link.status.arm
    return arm is not None and arm.grip == "holding"


def _at_rest(setpoints: Setpoints) -> Setpoints:
    headings = None if setpoints.headings is None else setpoints.headings * (1.0, 0.0)
    return setpoints._replace(velocities=np.zeros_like(setpoints.velocities), headings=headings)
