"""The figures in a robot's log. A *way* is a twist times a time: forward, left and turn, in its own frame."""

import math

import numpy as np

from cohaul.firmware_bridge.messages import Pose
from cohaul.runtime.arrays import Flags, Floats
from cohaul.runtime.tracking.calibration.exercise import ExerciseError, Log

_DELAYS = np.arange(-0.1, 0.5, 0.002)  # s; those that are tried
_RAMP = 0.2, 0.8  # shares of the top speed between which the acceleration is taken


def track_of(log: Log) -> Floats:
    """(T, 5): when each pose of the robot was measured and when it arrived, and the pose."""
    name = log.robot.name
    return np.array([(*times, *poses.robots[name]) for *times, poses in log.frames if name in poses.robots])


def tracked_stops(log: Log) -> tuple[Floats, float, float]:
    """(L + 1, 3) mean poses at the stops, and the standard errors of their coordinates and headings."""
    track, means, variances = track_of(log), [], []
    for began, ended in log.stops:
        poses = track[(track[:, 0] >= began) & (track[:, 0] <= ended), 2:]
        if not len(poses):
            raise ExerciseError(f"the tracker lost {log.robot.name} on the way", "lost-pose")
        poses = poses[_inliers(poses)]
        poses[:, 2] = np.unwrap(poses[:, 2])
        means.append(poses.mean(axis=0))
        variances.append(poses.var(axis=0) / len(poses))
    x, y, heading = np.mean(variances, axis=0)
    return np.array(means), math.sqrt((x + y) / 2), math.sqrt(heading)


def _inliers(poses: Floats) -> Flags:
    """Leaves out single wild poses and flipped headings."""
    features = np.column_stack([poses[:, :2], np.cos(poses[:, 2]), np.sin(poses[:, 2])])
    misses = np.abs(features - np.median(features, axis=0))
    scores = (misses / (np.median(misses, axis=0) + 1e-4)).max(axis=1)
    return np.asarray(scores <= max(6.0, np.median(scores)))


def odometry(log: Log) -> Floats:
    """(T, 4): time, and the pose by the wheels alone."""
    times, forward, left, turn = np.array(log.wheels).T

    def integral(rates: Floats) -> Floats:
        return np.concatenate([[0], np.cumsum(np.diff(times) * (rates[1:] + rates[:-1]) / 2)])

    headings = integral(turn)
    places = integral((forward + 1j * left) * np.exp(1j * headings))
    return np.column_stack([times, places.real, places.imag, headings])


def wheel_stops(log: Log) -> Floats:
    """(L + 1, 3)."""
    times, *coordinates = odometry(log).T
    return np.column_stack([np.interp(np.mean(log.stops, axis=1), times, each) for each in coordinates])


def ways(stops: Floats) -> Floats:
    """(L, 3): the arcs that join (L + 1, 3) poses."""
    steps = np.diff(stops, axis=0)
    turns = np.angle(np.exp(1j * steps[:, 2]))
    chords = (steps[:, 0] + 1j * steps[:, 1]) * np.exp(-1j * (stops[:-1, 2] + turns / 2))
    arcs = chords / np.sinc(turns / math.tau)
    return np.column_stack([arcs.real, arcs.imag, turns])


def others_that_turned(log: Log, least: float) -> list[str]:
    """The other bodies whose heading went this far from its first, both ways."""
    headings: dict[str, list[float]] = {}
    for *_, poses in log.frames:
        bodies: dict[str, Pose | None] = {f"object {k}": pose for k, pose in enumerate(poses.objects)}
        for name, pose in (bodies | poses.robots).items():
            if pose is not None and name != log.robot.name:
                headings.setdefault(name, []).append(pose[2])
    swings = {name: np.sin(np.subtract(each, each[0])) for name, each in headings.items()}
    return [
        name for name, swing in swings.items() if min(np.abs(np.percentile(swing, (5, 95)))) > math.sin(least)
    ]


def delays(log: Log) -> tuple[float, float]:
    """Seconds from the true moment of a pose to its arrival here, and how much of that its age leaves out.

    The second is the shift in time at which the tracker's headings best follow those of the wheels.
    """
    (times, *_, headings), (measured, arrived, *_, seen) = odometry(log).T, track_of(log).T
    wheels = np.interp(measured, times, headings)
    # As small differences from the wheels' heading, so that a flipped frame cannot derail the unwrapping.
    differences = np.exp(1j * (seen - wheels))
    differences = np.angle(differences / differences.mean())
    sound = np.abs(differences) < 1
    seen, measured_at = (wheels + differences)[sound], measured[sound]

    def misfit(delay: float) -> float:
        terms = np.column_stack([np.interp(measured_at - delay, times, headings), np.ones(len(seen))])
        return float(np.linalg.norm(seen - terms @ np.linalg.lstsq(terms, seen, rcond=None)[0]))

    hidden = float(min(_DELAYS, key=misfit))
    return float(np.median(arrived - measured)) + hidden, hidden


def acceleration(log: Log) -> float | None:
    """In m/s², by the wheels, on the straight legs: the lower of speeding up and braking."""
    wheels, rises, falls = np.array(log.wheels), [], []
    for leg, (_, began), (ended, _) in zip(log.legs, log.stops, log.stops[1:], strict=False):
        times, forward, left, _ = wheels[(wheels[:, 0] >= began - 0.1) & (wheels[:, 0] <= ended)].T
        speeds = np.hypot(forward, left)
        if not leg.turn and len(speeds) and max(speeds[0], speeds[-1]) < _RAMP[0] * speeds.max():
            rises.append(_slope(times, speeds))
            falls.append(_slope(-times[::-1], speeds[::-1]))
    return float(min(np.median(rises), np.median(falls))) if rises else None


def _slope(times: Floats, speeds: Floats) -> float:
    levels = np.multiply(_RAMP, speeds.max())
    after = [int(np.argmax(speeds >= level)) for level in levels]
    low, high = (
        np.interp(level, speeds[index - 1 : index + 1], times[index - 1 : index + 1])
        for level, index in zip(levels, after, strict=True)
    )
    return float((levels[1] - levels[0]) / (high - low))
