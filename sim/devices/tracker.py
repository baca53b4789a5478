"""The simulated tracking system: a source of measurements, and the rate, delay and losses of its frames."""

import math
import random
import secrets
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from cohaul.firmware_bridge.bus import Bus, PosePublisher
from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.firmware_bridge.messages import Outline, Pose, Poses
from cohaul.runtime.arrays import Floats

_ROUNDING = 1e-6  # s; the plant's clock is a sum of steps


@dataclass(frozen=True)
class TrackerQualities:
    """The defaults are those of a perfect tracker."""

    rate: float = 1 / PERIOD  # Hz; a frame is taken on the first tick at which it is due
    delay: float = 0.0  # s from taking a frame to publishing it, which the frame states as its age
    noise: tuple[float, float] = (0.0, 0.0)  # standard deviations: m, rad
    offsets: tuple[Pose, ...] = ()  # of each marker in its body's frame; robots first, then objects
    gap_rate: float = 0.0  # gaps a second, in which no frame is taken
    gap_length: float = 0.0  # s; the longest
    loss: float = 0.0  # the share of single frames that are lost


class Measurement(NamedTuple):
    robots: Sequence[Pose | None]  # in the scene's order; None if not seen
    objects: Sequence[Pose | None]
    noise: tuple[float, float]  # as the frame will state it


class Source(Protocol):
    def measure(self, robots: Floats, objects: Floats) -> Measurement | None:
        """What is seen of bodies with these true poses, (N, 3) and (M, 3). None if there is no frame."""


class Markers:
    """Sees every body, with the noise and the marker offsets of `qualities`."""

    def __init__(self, qualities: TrackerQualities, seed: int) -> None:
        self._noise = qualities.noise
        self._random = np.random.default_rng(abs(seed))
        self._offsets = qualities.offsets

    def measure(self, robots: Floats, objects: Floats) -> Measurement:
        poses = np.concatenate([robots, objects])
        for pose, (forward, left, turn) in zip(poses, self._offsets, strict=False):
            cos = math.cos(pose[2])
            sin = math.sin(pose[2])
            pose += (cos * forward - sin * left, sin * forward + cos * left, turn)
        position, heading = self._noise
        if position or heading:
            poses += self._random.standard_normal(poses.shape) * (position, position, heading)
        rows = poses.tolist()
        return Measurement(rows[: len(robots)], rows[len(robots) :], self._noise)


class _Frame(NamedTuple):
    taken_at: float
    seen: Measurement
    gone: tuple[int, ...]
    new: tuple[Outline, ...]


class SimulatedTracker:
    """`bus` must be the tracker's. Replace `source` to measure in another way, such as with a camera."""

    def __init__(self, bus: Bus, qualities: TrackerQualities, seed: int) -> None:
        self.qualities = qualities
        self.source: Source = Markers(qualities, seed)
        self.corrupt: Callable[[Poses], Poses | None] = lambda frame: frame  # the last step before the bus
        self._publisher = PosePublisher(bus)
        self._session = secrets.randbits(52)
        self._names = [robot.name for robot in bus.fleet.robots]
        self._losses = random.Random(f"poses {seed}")
        self._gaps = random.Random(f"gaps {seed}")
        self._next_frame = self._gap_ends = -math.inf
        self._delayed: deque[_Frame] = deque()

    def step(
        self,
        now: float,
        robots: Floats,
        objects: Floats,
        gone: tuple[int, ...] = (),
        new: tuple[Outline, ...] = (),
        blind: bool = False,
    ) -> None:
        """Once a tick: take a frame if one is due, and publish those whose delay is over."""
        if self._is_due(now) and (seen := self.source.measure(robots, objects)) is not None:
            self._delayed.append(_Frame(now, seen, gone, new))
        while self._delayed and now - self._delayed[0].taken_at >= self.qualities.delay - _ROUNDING:
            frame = self._delayed.popleft()
            lost = self._losses.random() < self.qualities.loss
            if not (lost or blind) and (poses := self.corrupt(self._message(now, frame))) is not None:
                self._publisher.publish(poses)

    def _is_due(self, now: float) -> bool:
        qualities = self.qualities
        if qualities.gap_rate and now >= self._gap_ends and self._gaps.random() < qualities.gap_rate * PERIOD:
            self._gap_ends = now + self._gaps.uniform(0.0, qualities.gap_length)
        if now < self._next_frame - _ROUNDING:
            return False
        on_schedule = now - self._next_frame < PERIOD
        self._next_frame = (self._next_frame if on_schedule else now) + 1 / qualities.rate
        if qualities.rate >= 1 / PERIOD:
            self._next_frame = -math.inf
        return now >= self._gap_ends

    def _message(self, now: float, frame: _Frame) -> Poses:
        seen = frame.seen
        robots = {name: pose for name, pose in zip(self._names, seen.robots, strict=True) if pose is not None}
        age = now - frame.taken_at
        return Poses(self._session, now, age, robots, tuple(seen.objects), seen.noise, frame.gone, frame.new)
