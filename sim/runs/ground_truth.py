"""Keeps the true state of a run, and gives the verdict on it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.scene import Obstacle, Scene
from cohaul.runtime.task import Event
from cohaul.runtime.traces.contacts import drives_into
from cohaul.runtime.traces.trace import Trace
from cohaul.runtime.traces.validation import Verdict, validate
from cohaul.sim.devices.hardware import SimulatedHardware


class _Era(NamedTuple):
    """A stretch in which no obstacle changes and nothing is shoved."""

    first: int  # sample
    obstacles: tuple[Obstacle, ...]
    shoves: int


class GroundTruth:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self.events: list[Event] = []
        self._samples: list[tuple[float, Floats, Floats, Floats]] = []
        self._headings: list[Floats] = []
        self._grips: list[Ints] = []
        self._passing: list[list[Obstacle | None]] = []
        self._eras = [_Era(0, scene.obstacles, 0)]

    def __len__(self) -> int:
        return len(self._samples)

    def sample(self, time: float, hardware: SimulatedHardware, setpoints: Floats | None) -> None:
        if not self._samples:  # the lab plant's bodies differ from those declared
            self._scene = hardware.scene
        if hardware.standing is not self._eras[-1].obstacles or hardware.shoves != self._eras[-1].shoves:
            self._eras.append(_Era(len(self), hardware.standing, hardware.shoves))
        if hardware.passing:
            self._passing.append(hardware.passing)
        positions = hardware.robots[:, :2]
        self._headings.append(hardware.robots[:, 2])
        if (grips := hardware.grips) is not None:
            self._grips.append(grips)
        self._samples.append(
            (time, positions, hardware.objects, positions if setpoints is None else setpoints)
        )

    def trace(self) -> Trace:
        times, robots, objects, setpoints = map(np.array, zip(*self._samples, strict=True))
        grips = np.array(self._grips[: len(times)]) if self._grips else None  # Ctrl-C may split a sample
        trace = Trace("run", times, robots, objects, self._scene, setpoints, tuple(self.events), grips=grips)
        trace = replace(trace, headings=np.array(self._headings[: len(times)]))
        held = None if grips is None else trace.held_part()
        return trace if held is None else replace(trace, grasps=held.grasps)

    def verdict(self, trace: Trace) -> Verdict:
        """Each era is held against the obstacles that stood then. The step of a shove is nobody's fault."""
        verdicts = []
        pairs = zip(self._eras, self._eras[1:], strict=False)
        ends = [later.first + (later.shoves == era.shoves) for era, later in pairs] + [len(self)]
        for (first, obstacles, _), end in zip(self._eras, ends, strict=True):
            if end - first > 1:
                scene = replace(self._scene, obstacles=obstacles)
                verdicts.append(
                    validate(
                        _begun_at(scene, trace, first) if first else scene,
                        _with_earlier_contacts(trace, first, end),
                    )
                )
        faults = tuple(fault for verdict in verdicts for fault in verdict.faults)
        if passing := self._passing[: len(trace.times)]:
            faults += tuple(drives_into(self._scene, trace, passing))
        reached = bool(verdicts) and verdicts[-1].reached
        return Verdict(reached, faults, any(verdict.scraped for verdict in verdicts))


def _with_earlier_contacts(trace: Trace, first: int, end: int) -> Trace:
    """Leave to touch an object, given in one era, still holds in the next."""
    part = trace.part(first, end)
    earlier = [each for each in trace.events if each.kind == "contact" and each.time < part.times[0]]
    return replace(part, events=(*earlier, *part.events))


def _begun_at(scene: Scene, trace: Trace, sample: int) -> Scene:
    headings = () if trace.headings is None else tuple(trace.headings[sample].tolist())
    team = replace(scene.robots, starts=tuple(map(tuple, trace.robots[sample])), headings=headings)
    poses = zip(scene.objects, trace.objects[sample].tolist(), strict=True)
    return replace(scene, robots=team, objects=tuple(replace(item, pose=tuple(pose)) for item, pose in poses))
