"""The source `ros2`: a topic of poses for each robot and object, of whichever type its publisher has."""

import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from cohaul.firmware_bridge.drivers.ros2 import graph
from cohaul.firmware_bridge.drivers.ros2.node import (
    ODOMETRY,
    POSE_STAMPED,
    POSE_WITH_COVARIANCE,
    Node,
    Reader,
    Reading,
)
from cohaul.firmware_bridge.messages import Pose
from cohaul.firmware_bridge.tracker_config import PoseTopic, Ros2SourceConfig
from cohaul.firmware_bridge.tracker_quality import MOST_LATENCY
from cohaul.runtime.errors import InputError
from cohaul.runtime.tracking.localiser import MOST_DRIVEN, CarriedPose
from cohaul.runtime.tracking.newest import SILENCE
from cohaul.runtime.tracking.source import Remarks, Sighting, TrackingError

KINDS = (POSE_STAMPED, POSE_WITH_COVARIANCE, ODOMETRY)

_POLL = 0.01  # s
_SAME_FRAME = 0.005  # s within which poses count as measured together
_WARMING_UP = 15.0  # s allowed for the first message
_DISCOVERY = 5.0  # s before a missing topic is remarked on
_SURVEY_EVERY = 0.25  # s
_LOST = 0.25  # m of standard deviation; AMCL begins with 0.5


class _Seen(NamedTuple):
    measured_at: float
    where: str
    pose: Pose
    noise: tuple[float, float]


class _Body:
    """The topics of one robot or object."""

    def __init__(self, node: Node, where: str, config: PoseTopic) -> None:
        self.where, self.topic = where, "/" + config.topic.lstrip("/")
        self.heard_at = -math.inf
        self.trouble = ""
        self._node = node
        self._reader: Reader | None = None
        self._wheels = None if config.odometry is None else node.reader(config.odometry, ODOMETRY)
        self._carried = CarriedPose()
        self._stamp = 0.0

    def survey(self) -> None:
        """Subscribe once the topic's type is known."""
        publishers = self._node.publishers(self.topic)
        kinds = {each.kind for each in publishers}
        if not publishers:
            self.trouble = (
                f"nothing publishes {self.topic}; {graph.what_there_is(self._node, KINDS, self.topic)}"
            )
        elif len(kinds) > 1 or not kinds <= set(KINDS):
            carried = graph.listed(map(graph.short_name, kinds))
            raise InputError(
                f"tracker.{self.where}.topic: {self.topic} carries {carried}; "
                f"it needs one of {', '.join(map(graph.short_name, KINDS))}"
            )
        else:
            self._reader = self._reader or self._node.reader(self.topic, kinds.pop())
            self.trouble = f"{self.topic} has a publisher, but no new pose arrives"
            if self._wheels is None:
                self.trouble += ". A localiser that publishes only on the move needs `odometry`"

    def newest(self, now: float) -> Reading | None:
        """None without news."""
        readings = [] if self._reader is None else self._reader.take()
        if self._wheels is not None:
            odometry = self._wheels.take()
            carried = list(map(self._carried.advance, odometry))
            for reading in readings:
                self._carried.fix(reading)
            self.heard_at = now if odometry else self.heard_at
            readings = list(filter(None, carried[-1:]))
        if not readings or (readings[-1].stamp and readings[-1].stamp == self._stamp):
            return None
        self._stamp, self.heard_at = readings[-1].stamp, now
        return readings[-1]


class Ros2Source:
    def __init__(
        self,
        config: Ros2SourceConfig,
        make_node: Callable[[str], Node] = Node,
        clock: Callable[[], float] = time.monotonic,
        wall_clock: Callable[[], float] = time.time,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._config, self._clock, self._wall_clock, self._sleep = config, clock, wall_clock, sleep
        topics = topics_of(config)
        self._node = make_node(f"{graph.OWN_PREFIX}tracker")
        self._bodies = [_Body(self._node, where, each) for where, each in topics.items()]
        self._frame = None if config.frame is None else (config.frame.lstrip("/"), "`frame` says")
        self._posed_at = dict.fromkeys(topics, -math.inf)
        self._began, self._surveyed_at = clock(), -math.inf
        self._remarks = Remarks("ROS 2")
        self.troubles: dict[str, str] = {}  # the last of each body, by its place in the section

    def sightings(self) -> Iterator[Sighting]:
        while True:
            yield from self.poll()
            self._sleep(_POLL)

    def poll(self) -> list[Sighting]:
        """The news, oldest first. Topics are not in step, and a sighting has one time."""
        now = self._clock()
        self._remarks.next_frame()
        seen = sorted(filter(None, (self._see(body, now) for body in self._bodies)))
        if now - self._surveyed_at >= _SURVEY_EVERY:
            self._surveyed_at = now
            self._survey(now)
        frames: list[list[_Seen]] = []
        for each in seen:
            if not frames or each.measured_at - frames[-1][0].measured_at > _SAME_FRAME:
                frames.append([])
            frames[-1].append(each)
        return list(map(self._sighting, frames))

    def close(self) -> None:
        self._node.close()

    def _survey(self, now: float) -> None:
        missing = [body for body in self._bodies if now - self._posed_at[body.where] > MOST_LATENCY]
        for body in missing:
            body.survey()
        heard_at = max(body.heard_at for body in self._bodies)
        if now > (self._began + _WARMING_UP if heard_at < self._began else heard_at + SILENCE):
            raise TrackingError(f"ROS 2: no poses: {self._bodies[0].trouble}")
        for body in missing if now - self._began > _DISCOVERY else ():
            if now - body.heard_at > MOST_LATENCY:
                self._remark(body, "silent", body.trouble)
            else:
                advice = "Set its initial pose, or drive it a little"
                fix = f"no fix on {body.topic} within the last {MOST_DRIVEN:g} m driven. {advice}"
                self._remark(body, "fix", fix)

    def _see(self, body: _Body, now: float) -> _Seen | None:
        if (reading := body.newest(now)) is None:
            return None
        self._posed_at[body.where] = now
        if reading.pose is None:
            self._remark(body, "pose", f"{body.topic} gives a pose that is void or stands on end")
            return None
        self._check_frame(body, reading.frame.lstrip("/"))
        age = self._wall_clock() - reading.stamp if self._config.stamps and reading.stamp else 0.0
        if abs(age) > MOST_LATENCY:
            self._remark(
                body,
                "age",
                f"{body.topic} is stamped {abs(age):.3g} s {'ago' if age > 0 else 'ahead'}, "
                "so it is left out. If the clocks differ, synchronise them or write `stamps: false`",
            )
            return None
        metres, radians = reading.deviations
        if not (metres <= _LOST and radians <= math.pi):
            unsure = f"{body.topic} is unsure by {metres:.2g} m and {radians:.2g} rad, so it is left out"
            self._remark(body, "noise", unsure)
            return None
        noise = max(metres, self._config.noise[0]), max(radians, self._config.noise[1])
        return _Seen(now - max(0.0, age), body.where, reading.pose, noise)

    def _remark(self, body: _Body, subject: str, remark: str) -> None:
        self._remarks.add((body.where, subject), remark)
        self.troubles[body.where] = remark

    def _check_frame(self, body: _Body, frame: str) -> None:
        """There is no tf here, so poses in different frames cannot share a floor."""
        said = f"tracker.{body.where}.topic: {body.topic} is in the frame {frame!r}"
        if self._frame is None:
            if graph.short_name(frame) == "odom" and len(self._bodies) > 1:
                raise InputError(
                    f"{said}, which begins wherever its robot was switched on. "
                    f"Use a localiser's topic; or if all truly share that frame, write `frame: {frame}`"
                )
            self._frame = frame, f"{body.topic} is in"
        if frame != self._frame[0]:
            raise InputError(f"{said}, but {self._frame[1]} {self._frame[0]!r}")

    def _sighting(self, frame: list[_Seen]) -> Sighting:
        poses, config = {each.where: each.pose for each in frame}, self._config
        robots = {name: poses[f"robots.{name}"] for name in config.robots if f"robots.{name}" in poses}
        objects = [poses.get(f"objects[{index}]") for index in range(len(config.objects))]
        noise = max(each.noise[0] for each in frame), max(each.noise[1] for each in frame)
        return Sighting(frame[0].measured_at, robots, objects, noise)


def topics_of(config: Ros2SourceConfig) -> dict[str, PoseTopic]:
    """By their place in the section."""
    topics = {f"robots.{name}": each for name, each in config.robots.items()}
    topics |= {f"objects[{index}]": each for index, each in enumerate(config.objects)}
    if not topics:
        raise InputError("tracker.robots: name a `topic` for each robot")
    first_use: dict[str, str] = {}
    for where, each in topics.items():
        if (first := first_use.setdefault(each.topic.lstrip("/"), where)) != where:
            raise InputError(f"tracker.{where}.topic: {each.topic} is already the topic of {first}")
    return topics
