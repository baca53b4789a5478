"""What all motion capture shares: from named rigid bodies in the vendor's axes to poses on the floor."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cohaul.firmware_bridge.messages import Pose
from cohaul.firmware_bridge.tracker_config import MocapConfig
from cohaul.runtime.arrays import Floats
from cohaul.runtime.errors import InputError
from cohaul.runtime.tracking.newest import SILENCE
from cohaul.runtime.tracking.source import Remarks, Sighting, TrackingError

# For each up axis, the floor's x and y in the vendor's axes. All three are right-handed.
_FLOOR_AXES = {"z": ((1, 0, 0), (0, 1, 0)), "y": ((1, 0, 0), (0, 0, -1)), "x": ((0, 1, 0), (0, 0, 1))}
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_LEVEL_ENOUGH = 0.5  # the cosine of the slope of a body's forward axis, beyond which it has no heading
_SHORTEST_GAP = 0.007  # s between messages; a faster system would only load the robots' network


class Body(NamedTuple):
    position: Sequence[float]
    rotation: Floats  # (3, 3); its columns are the body's axes


class Capture(NamedTuple):
    measured_at: float  # on `time.monotonic`
    bodies: Mapping[str, Body]  # those that are seen


def rotation_of(x: float, y: float, z: float, w: float) -> Floats:
    """NaN for a quaternion of zeros, which some systems send for a body that they have lost."""
    scale = 2 / ((x * x + y * y + z * z + w * w) or math.nan)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.asarray(np.eye(3) + scale * (w * cross + cross @ cross))


class Mocap(ABC):
    def __init__(self, config: MocapConfig, name: str) -> None:
        self._config = config
        self.name = name
        self._wanted = {f"robots.{robot}": each.body for robot, each in config.robots.items()}
        self._wanted |= {f"objects[{index}]": each.body for index, each in enumerate(config.objects)}
        first_use: dict[str, str] = {}
        for where, body in self._wanted.items():
            if first_use.setdefault(body, where) != where:
                raise InputError(f"tracker.{where}.body: {body!r} is already the body of {first_use[body]}")
        self._axes = np.array(_FLOOR_AXES[config.up], float)
        self.remarks = Remarks(name)

    @abstractmethod
    def read(self) -> Capture | None:
        """Wait for a new frame, and give the newest. None after `SILENCE` without one."""

    @abstractmethod
    def close(self) -> None: ...

    def silence(self) -> str:
        return f"no frames for {SILENCE:g} s; is it streaming?"

    def sightings(self) -> Iterator[Sighting]:
        sent_at = -math.inf
        while (capture := self.read()) is not None:
            if time.monotonic() - sent_at >= _SHORTEST_GAP:
                sent_at = time.monotonic()
                self.remarks.next_frame()
                yield self._sighting(capture)
        raise TrackingError(f"{self.name}: {self.silence()}")

    def check_names(self, names: Sequence[str]) -> None:
        """Given all that the system defines, seen or not."""
        for where, body in self._wanted.items():
            if body not in names:
                listed = ", ".join(map(repr, names)) or "none"
                raise InputError(f"tracker.{where}.body: {self.name} has no body {body!r}; it has {listed}")
            if names.count(body) > 1:
                raise InputError(f"tracker.{where}.body: {self.name} has several bodies named {body!r}")

    def _sighting(self, capture: Capture) -> Sighting:
        config = self._config
        poses = {name: self._pose(name, capture.bodies.get(name)) for name in self._wanted.values()}
        robots = {
            name: pose for name, each in config.robots.items() if (pose := poses[each.body]) is not None
        }
        objects = [poses[each.body] for each in config.objects]
        return Sighting(capture.measured_at, robots, objects, config.noise)

    def _pose(self, name: str, body: Body | None) -> Pose | None:
        if body is None or not (np.isfinite(body.position).all() and np.isfinite(body.rotation).all()):
            return None
        x, y = (self._axes @ body.position * _METRES[self._config.units]).tolist()
        east, north = self._axes @ body.rotation @ self._axes[0]
        if math.hypot(east, north) < _LEVEL_ENOUGH:
            self.remarks.add(
                name, f"{name} stands on end, so it is left out; is `up` really {self._config.up}?"
            )
            return None
        return x, y, math.atan2(north, east)
