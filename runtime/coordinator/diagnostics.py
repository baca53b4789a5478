"""Finds what keeps a robot, or the whole team, from moving: in links, poses, statuses and the lease."""

import math
from collections.abc import Iterator

import numpy as np

from cohaul.firmware_bridge.bus import BridgeLink
from cohaul.firmware_bridge.messages import Finding, Pose, Status
from cohaul.firmware_bridge.tracker_quality import MOST_LATENCY
from cohaul.runtime.coordinator.tracked import TrackedBody
from cohaul.runtime.coordinator.troubles import Trouble, frozen_object, of_doubt, of_status, outside
from cohaul.runtime.coordinator.world import WorldModel

_LONGEST_REPEAT = 0.3  # s; a tracker may publish each frame several times
# Bodies may be smaller than the scene says, so a robot may seem to be inside an object by the sum of these.
_OVERLAP = 0.015  # m
_OVERLAP_SHARE = 0.15  # robot radii
_TRULY_OUTSIDE = 1.2  # s; by then a bridge has got over a first pose that was wrong


class Diagnostics:
    def __init__(self, world: WorldModel) -> None:
        self._world = world
        self._frozen: dict[int, Trouble] = {}  # by object
        self._outside_since: dict[int, float] = {}  # by robot
        self.checking: list[int] = []  # the robots in doubt that should back off now

    def troubles(self, now: float) -> list[Trouble]:
        """Call on every tick. Lasting troubles come first."""
        world = self._world
        of_robots = [self._of_robot(index, now) for index in range(len(world.links))]
        troubles = [each for each in (world.lease.contest(now), *of_robots) if each is not None]
        if len(world.lost) == len(world.links):
            troubles.append(Trouble("every robot is lost", "lost-robot"))
        troubles += self._of_objects(now)

        doubts = {
            index: link.status.doubt
            for index, link in enumerate(world.links)
            if link.status and link.status.doubt and of_robots[index] is None and index not in world.lost
        }
        all_halted = any(trouble.robot is None for trouble in troubles)
        self.checking = [] if all_halted else _next_to_check(doubts)
        for index, doubt in doubts.items():
            troubles += of_doubt(index, world.links[index].name, doubt)
        return sorted(troubles, key=lambda trouble: not trouble.lasting)

    def _of_robot(self, index: int, now: float) -> Trouble | None:
        world = self._world
        link = world.links[index]
        if index in world.lost:
            return self._of_lost_robot(link.name, world.lost[index], now)
        if link.status is None or now - link.heard > world.fleet.timeout:
            return Trouble(self._why_silent(link), "lost-link", index)
        return (
            of_status(index, link.status)
            or self._of_drive(index, link.status)
            or self._of_pose(index, link.status.pose if link.status.located else None, now)
            or self._of_gripper(link)
            or self._of_lease(index)
        )

    def _of_lost_robot(self, name: str, body: TrackedBody, now: float) -> Trouble | None:
        if self._world.grippers is not None:
            return Trouble(f"{name} is lost, and a carry needs every robot", "lost-robot")
        if now - body.heard_at > self._world.cadence.longest_silence:
            return Trouble(f"{name} is lost, and the tracker does not see it", "lost-robot")
        return None

    def _of_drive(self, index: int, status: Status) -> Trouble | None:
        differential = self._world.differential
        if status.drive != "differential" or (differential is not None and differential[index]):
            return None
        name = self._world.links[index].name
        reason = f"{name}'s bridge says that it has two wheels, but the scene lacks `drive: differential`"
        return Trouble(reason, "motor-fault", lasting=True)

    def _of_pose(self, index: int, pose: Pose | None, now: float) -> Trouble | None:
        name = self._world.links[index].name
        if pose is None:
            return Trouble(self._why_no_pose(name), "lost-pose", index)
        if reason := outside(name, pose, self._world.fleet.bounds):
            since = self._outside_since.setdefault(index, now)
            return Trouble(reason, "outside-bounds", lasting=now - since > _TRULY_OUTSIDE)
        self._outside_since.pop(index, None)
        return None

    def _of_gripper(self, link: BridgeLink) -> Trouble | None:
        return None if self._world.grippers is None else self._world.grippers.trouble(link)

    def _of_lease(self, index: int) -> Trouble | None:
        link = self._world.links[index]
        if self._world.lease.holds(link):
            return None
        return Trouble(f"{link.name} is not yet leased to this coordinator", "contested", index)

    def _of_objects(self, now: float) -> Iterator[Trouble]:
        for index, body in enumerate(self._world.objects):
            if now - body.heard_at > self._world.cadence.longest_silence:
                yield Trouble(self._why_no_pose(f"object {index}"), "lost-pose")
            if body.unchanged_for < _LONGEST_REPEAT:
                self._frozen.pop(index, None)
            elif index not in self._frozen and (name := self._robot_inside(index, now)):
                self._frozen[index] = frozen_object(index, name)
        yield from self._frozen.values()

    def _robot_inside(self, index: int, now: float) -> str | None:
        """A robot that drives where the object is said to be, deeper than any error explains."""
        world = self._world
        driving = [
            status
            for status in world.statuses()
            if status.pose and status.located and status.mode == "autonomy" and status.doubt is None
        ]
        if not driving or world.grippers is not None:  # robots pass under a load
            return None
        body = world.objects[index]
        outline = world.scene.objects[index].shape.native(body.newest)
        gaps = outline.distance(np.array([status.pose[:2] for status in driving if status.pose]))
        # Since its pose was measured, the object may have been pushed as far as a robot drove.
        speeds = np.array([math.hypot(*status.velocity[:2]) for status in driving])
        gaps = gaps + speeds * max(0.0, now - body.measured_at)
        least_gap = world.scene.robots.radius * (1 - _OVERLAP_SHARE) - _OVERLAP - world.uncertainty
        return driving[int(gaps.argmin())].robot if gaps.min() < least_gap else None

    def _why_silent(self, link: BridgeLink) -> str:
        frame = self._world.frame
        reason = f"{link.name} is silent at {link.endpoint}"
        if link.unresolved:
            reason += ", whose host name does not resolve"
        if frame is not None and link.name not in frame.poses.robots:
            reason += f", and out of view. If it is off the floor, run with `--without {link.name}`"
        return reason

    def _why_no_pose(self, name: str) -> str:
        frame = self._world.frame
        reason = f"{name} has no fresh pose from {self._world.fleet.poses}"
        if frame is not None and frame.latency > MOST_LATENCY:
            reason += f": frames arrive {frame.latency:.1f} s old, and {MOST_LATENCY:g} s is the most"
        return reason


def _next_to_check(doubts: dict[int, Finding]) -> list[int]:
    """All that have only stalled back off together. The rest go one by one, to show whose pose moves."""
    suspects = [index for index, doubt in doubts.items() if doubt.cause != "stalled"]
    return suspects[:1] or list(doubts)
