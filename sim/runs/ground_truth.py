"""Keeps the true state of a run, and gives the verdict on it."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.scene import Obstacle, Scene
from cohaul.runtime.task import Event
from cohaul.runtime.traces.contacts import drives_into
from cohaul.runtime.traces.trace import Trace
from cohaul.runtime.traces.validation import Verdict, validate
from cohaul.sim.devices.hardware import SimulatedHardware


def tick_time(tick: int) -> float:
    """In the trace's time, to the microsecond."""
    return round(tick * PERIOD, 6)


class _Interval(NamedTuple):
    """A stretch in which no obstacle changes and no object jumps."""

    first: int  # sample
    obstacles: tuple[Obstacle, ...]
    jumps: int  # so far


class _Sample(NamedTuple):
    time: float
    robots: Floats  # (N, 3)
    objects: Floats  # (M, 3)
    setpoints: Floats  # (N, 2)
    grips: Ints | None
    moving_obstacles: list[Obstacle | None]


class GroundTruth:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self.events: list[Event] = []
        self._samples: list[_Sample] = []
        self._intervals = [_Interval(0, scene.obstacles, 0)]

    def __len__(self) -> int:
        return len(self._samples)

    def sample(self, time: float, hardware: SimulatedHardware, setpoints: Floats | None) -> None:
        if not self._samples:  # the lab plant's bodies differ from those declared
            self._scene = hardware.scene
        current = self._intervals[-1]
        if hardware.standing is not current.obstacles or hardware.jumps != current.jumps:
            self._intervals.append(_Interval(len(self), hardware.standing, hardware.jumps))
        if setpoints is None:
            setpoints = hardware.robots[:, :2]
        self._samples.append(
            _Sample(
                time, hardware.robots, hardware.objects, setpoints, hardware.grips, hardware.moving_obstacles
            )
        )

    def trace(self) -> Trace:
        samples = self._samples
        carries = samples[0].grips is not None
        trace = Trace(
            "run",
            np.array([each.time for each in samples]),
            np.array([each.robots[:, :2] for each in samples]),
            np.array([each.objects for each in samples]),
            self._scene,
            np.array([each.setpoints for each in samples]),
            tuple(self.events),
            grips=np.array([each.grips for each in samples]) if carries else None,
            headings=np.array([each.robots[:, 2] for each in samples]),
        )
        held = trace.held_part() if carries else None
        return trace if held is None else replace(trace, grasps=held.grasps)

    def verdict(self, trace: Trace) -> Verdict:
        """Each interval is validated against the obstacles that stood then."""
        verdicts = [
            self._validate(trace, interval, end)
            for interval, end in zip(self._intervals, self._interval_ends(), strict=True)
            if end - interval.first > 1
        ]
        faults = tuple(fault for verdict in verdicts for fault in verdict.faults)
        moving = [each.moving_obstacles for each in self._samples if each.moving_obstacles]
        if moving:
            faults += tuple(drives_into(self._scene, trace, moving[: len(trace.times)]))
        reached = bool(verdicts) and verdicts[-1].reached
        return Verdict(reached, faults, any(verdict.scraped for verdict in verdicts))

    def _interval_ends(self) -> list[int]:
        """Each includes the step into the next, unless an object jumped in it, which is nobody's fault."""
        ends = [
            later.first + 1 if later.jumps == interval.jumps else later.first
            for interval, later in pairwise(self._intervals)
        ]
        return [*ends, len(self)]

    def _validate(self, trace: Trace, interval: _Interval, end: int) -> Verdict:
        scene = replace(self._scene, obstacles=interval.obstacles)
        if interval.first:
            scene = _begun_at(scene, trace, interval.first)
        return validate(scene, _with_earlier_contacts(trace, interval.first, end))


def _with_earlier_contacts(trace: Trace, first: int, end: int) -> Trace:
    """Permission to touch an object, given in one interval, still holds in the next."""
    part = trace.part(first, end)
    earlier = [each for each in trace.events if each.kind == "contact" and each.time < part.times[0]]
    return replace(part, events=(*earlier, *part.events))


def _begun_at(scene: Scene, trace: Trace, sample: int) -> Scene:
    """The scene with every body starting where it is at this sample."""
    headings = () if trace.headings is None else tuple(trace.headings[sample].tolist())
    team = replace(scene.robots, starts=tuple(map(tuple, trace.robots[sample])), headings=headings)
    poses = zip(scene.objects, trace.objects[sample].tolist(), strict=True)
    return replace(scene, robots=team, objects=tuple(replace(item, pose=tuple(pose)) for item, pose in poses))
