"""From a source's markers to `poses` messages on the bus."""

import cmath
import logging
import math
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from cohaul.firmware_bridge.bus import Bus, PosePublisher
from cohaul.firmware_bridge.fleet import Fleet
from cohaul.firmware_bridge.messages import Pose, Poses
from cohaul.firmware_bridge.tracker_config import CustomSourceConfig, Mount, TrackerConfig
from cohaul.runtime.errors import InputError
from cohaul.runtime.tracking.source import Remarks, Sighting, TrackingError, open_source

log = logging.getLogger(__name__)

_CLOCK_SLACK = 0.01  # s by which a source's time may lie ahead
_OLDEST = 3600.0  # s; an age beyond this comes from another clock
_MISSED_FOR_LONG = 30  # frames


def tracker_of(fleet: Fleet) -> TrackerConfig:
    """The fleet's `tracker` section, which must name only its robots."""
    if fleet.tracker is None:
        raise InputError("tracker: missing; docs/tracking.md shows this section")
    names = [robot.name for robot in fleet.robots]
    for name in fleet.tracker.robots:
        if name not in names:
            raise InputError(f"tracker.robots.{name}: no such robot; the fleet has {', '.join(names)}")
    return fleet.tracker


@contextmanager
def naming_fleet(path: Path) -> Iterator[None]:
    """Sources know the fields of their section but not its file. Put that before such a field."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(("tracker:", "tracker.")):
            raise InputError(f"{path}: {error}") from error
        raise


def body_under(marker: Pose | None, mount: Mount) -> Pose | None:
    """The pose of the body that bears this marker; None unless it is finite."""
    if marker is None or not all(map(math.isfinite, marker)):
        return None
    x, y, marker_heading = map(float, marker)
    heading = math.remainder(marker_heading - mount.turn, math.tau)
    offset = complex(*mount.offset) * cmath.rect(1.0, heading)
    return x - offset.real, y - offset.imag, heading


def message(config: TrackerConfig, sighting: Sighting, session: int, now: float) -> Poses:
    age = now - sighting.measured_at
    if not -_CLOCK_SLACK <= age < _OLDEST:
        raise TrackingError(f"the source dates a frame {age:.3g} s back; it must use time.monotonic()")
    robots = {
        name: pose
        for name, marker in sighting.robots.items()
        if (pose := body_under(marker, config.robots.get(name, Mount()))) is not None
    }
    mounts = (*config.objects, *[Mount()] * len(sighting.objects))
    objects = tuple(map(body_under, sighting.objects, mounts))
    noise = float(sighting.noise[0]), float(sighting.noise[1])
    return Poses(session, now, float(max(age, 0.0) + config.delay), robots, objects, noise)


def serve(fleet: Fleet, on_message: Callable[[Poses], None]) -> None:
    """Publish until the source ends. Whatever ends it, the poses cease, and so the robots stop."""
    config, session = tracker_of(fleet), secrets.randbits(52)
    unlisted = [robot.name for robot in fleet.robots if robot.name not in config.robots]
    if unlisted and not isinstance(config, CustomSourceConfig):
        log.warning("tracker.robots lacks %s, which will have no pose", ", ".join(unlisted))
    absences = _Absences()
    with Bus(fleet, "tracker") as bus:
        publisher = PosePublisher(bus)
        with closing(open_source(config)) as source:
            log.info("tracker: publishing on %s", fleet.poses)
            for sighting in source.sightings():
                poses = message(config, sighting, session, time.monotonic())
                publisher.publish(poses)
                on_message(poses)
                absences.count(config, poses)


class _Absences:
    """Names the bodies that stay out of sight, since those hold up the team."""

    def __init__(self) -> None:
        self._frames: dict[str, int] = {}
        self._remarks = Remarks("tracker")

    def count(self, config: TrackerConfig, poses: Poses) -> None:
        absent = [name for name in config.robots if name not in poses.robots]
        absent += [f"object {index}" for index, pose in enumerate(poses.objects) if pose is None]
        self._frames = {name: self._frames.get(name, 0) + 1 for name in absent}
        self._remarks.next_frame()
        for name, frames in self._frames.items():
            if frames >= _MISSED_FOR_LONG:
                self._remarks.add(name, f"{name} is not seen")
