"""Touches in a run that were no part of the task. What moves into a robot is not that robot's fault."""

from collections.abc import Iterator, Sequence

import numpy as np

from cohaul.runtime.arrays import Flags, Floats
from cohaul.runtime.geometry.se2 import to_pairs, to_points, unplace
from cohaul.runtime.scene import Obstacle, Scene, Shape
from cohaul.runtime.traces.collisions import TOUCH
from cohaul.runtime.traces.trace import Trace

_APART = 0.003  # m; a robot that has pushed must have been this far off before it can touch anew
_CLOSING = 0.01  # m/s; a slower robot stands
_LEANING = 0.01  # m that a robot, left at an object by a push, may still move it while it gets clear
_BRAKING = 0.2  # s from a jump of the object until a robot at full speed can stand
_JUMPS = ("shove", "spin")


def stray_contacts(scene: Scene, trace: Trace) -> list[str]:
    """Robots that touch an object which they are not pushing, as the trace's `contact` events tell."""
    faults = []
    forbidden = ~_may_touch(trace)
    for index, item in enumerate(scene.objects):
        if not forbidden[:, :, index].any():
            continue
        gaps, closing = _approach(item.shape, trace.objects[:, index], trace.robots, scene.robots.radius)
        for robot in range(gaps.shape[1]):
            step = _first_stray(trace.times, gaps[:, robot], closing[:, robot], forbidden[1:, robot, index])
            if step is not None:
                when = trace.times[step + 1]
                faults.append(f"robot {robot} touches object {index} at {when:.2f} s, and is not pushing it")
    return faults


def drives_into(scene: Scene, trace: Trace, passing: Sequence[Sequence[Obstacle | None]]) -> Iterator[str]:
    """Robots and objects that move into a moving obstacle. `passing` has a row for each sample."""
    for column in zip(*passing, strict=True):
        present = [each for each in column if each is not None]
        if len(present) < 2:
            continue
        samples = len(trace.times)
        part = trace.part(samples - len(present), samples)  # once it has come, it stays
        poses = np.array([each.pose for each in present])
        least = _CLOSING * np.diff(part.times)
        gaps, closing = _approach(present[0].shape, poses, part.robots, scene.robots.radius)
        for step, robot in np.argwhere((gaps < TOUCH) & (closing > least[:, None]))[:1]:
            yield f"robot {robot} touches a moving obstacle at {part.times[step + 1]:.2f} s"
        for index, item in enumerate(scene.objects):
            if (step := _first_run_in(item.shape, part.objects[:, index], present, least)) is not None:
                yield f"object {index} touches a moving obstacle at {part.times[step + 1]:.2f} s"


def _may_touch(trace: Trace) -> Flags:
    """(T, N, M). Until an event says otherwise, a robot may push anything."""
    allowed = np.ones((*trace.robots.shape[:2], trace.objects.shape[1]), bool)
    for event in trace.events:
        if event.kind == "contact":
            objects = np.isin(np.arange(allowed.shape[2]), event.details["objects"])
            allowed[trace.times.searchsorted(event.time) :, event.details["robots"]] = objects
    for event in trace.events:
        if event.kind == "fault" and event.details.get("fault") in _JUMPS:
            allowed[(event.time <= trace.times) & (trace.times <= event.time + _BRAKING), :, :1] = True
    return allowed


def _approach(shape: Shape, poses: Floats, robots: Floats, radius: float) -> tuple[Floats, Floats]:
    """(T - 1, N): each robot's gap to a body after each step, and by how much its own motion closed it."""
    outline = shape.native()

    def distances(places: Floats) -> Floats:
        in_its_frame = unplace(poses[1:, None], to_points(places))
        return outline.distance(to_pairs(in_its_frame.ravel())).reshape(in_its_frame.shape)

    before = distances(robots[:-1])
    after = distances(robots[1:])
    return after - radius, before - after


def _first_stray(times: Floats, gaps: Floats, closing: Floats, forbidden: Flags) -> int | None:
    """The first forbidden touch: the robot drives in anew, or leans on for too long after its push."""
    steps = np.arange(len(gaps))
    touching = gaps < TOUCH
    last_apart = np.maximum.accumulate(np.where(gaps > _APART, steps, -1))
    last_pushed = np.maximum.accumulate(np.where(touching & ~forbidden, steps, -1))
    anew = (last_apart > last_pushed) & (closing > _CLOSING * np.diff(times))
    leaned = np.cumsum(closing * (touching & forbidden))
    leaned -= np.append(leaned, 0.0)[np.maximum(last_apart, last_pushed)]
    stray = touching & forbidden & (anew | (leaned > _LEANING))
    return int(stray.argmax()) if stray.any() else None


def _first_run_in(shape: Shape, poses: Floats, obstacles: Sequence[Obstacle], least: Floats) -> int | None:
    """The first step in which the object touches the obstacle, and has closed in by more than `least`."""
    body = shape.native()
    strides = np.linalg.norm(np.diff(poses[:, :2], axis=0), axis=1)
    for step in np.flatnonzero(strides > least).tolist():
        obstacle = obstacles[step + 1]
        before = body.placed(*poses[step])
        after = body.placed(*poses[step + 1])
        centre = np.add(obstacle.pose[:2], obstacle.shape.centroid)[None]
        closed = (before.distance(centre) - after.distance(centre))[0]
        if after.gap(obstacle.shape.native(obstacle.pose)) < TOUCH and closed > least[step]:
            return int(step)
    return None
