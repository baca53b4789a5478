"""Trajectories as cubic B-splines. A track is a spline's samples, evenly spaced in time."""

import numpy as np

from cohaul.runtime import _native
from cohaul.runtime.arrays import Flags, Floats
from cohaul.runtime.geometry.timing import slowed
from cohaul.runtime.plan import Limits, Plan

POINTS = 28  # control points that a model places between a start and a goal
REST = 3  # repeats of a control point that bring a robot to rest on it
SPANS = POINTS + 2 * REST - 3  # of one model's trajectory
SPARE_TIME = 1.3  # a model's trajectories last this much longer than its longest demonstration
_TURNING = 0.8  # share of the acceleration for turns; the rest is for changes of pace
_STANDING = 0.2  # of a robot's mean speed
_SETTING_OUT = 0.05  # of its way, at either end
_JUMP_SECONDS = 0.06  # a waypoint changes a velocity by no more than accelerating for so long does
_FINER = 8  # samples of a rounded track for each of the old


def tracks(control: Floats) -> Floats:
    """From (B, M, 2) control points to (B, T, 2) samples."""
    return _native.spline_tracks(control)


def rounded(team: Floats) -> Floats:
    """(N, T, 2) tracks with many more samples, on the quadratic B-spline of the old ones.

    A corner is cut by an eighth of its bend. The ends stay, and the tracks last one old step longer.
    """
    moves = np.diff(team, axis=1, prepend=team[:, :1], append=team[:, -1:])[:, :, None]
    share = np.arange(_FINER)[:, None] / _FINER
    fine = team[:, :, None] + (share**2 * moves[:, 1:] - (1 - share) ** 2 * moves[:, :-1]) / 2
    return np.concatenate([fine.reshape(len(team), -1, 2), team[:, -1:]], axis=1)


def timed(team: Floats, seconds: float, limits: Limits, haste: float = 1.0) -> Plan:
    """A plan of (N, T, 2) tracks that last `seconds`, run up to `haste` times as fast.

    Pauses belong to a pattern, so they are never shortened. The clock slows only where the limits demand it:
    a step lasts at least stride / speed, and sqrt(bend / (_TURNING * acceleration)).
    """
    moves = np.diff(team, axis=1)
    strides = np.linalg.norm(moves, axis=2)
    bends = np.linalg.norm(np.diff(moves, axis=1, prepend=0, append=0), axis=2).max(axis=0)
    bends = np.maximum(bends[:-1], bends[1:]) / (_TURNING * limits.acceleration)
    own = seconds / moves.shape[1]
    least = np.where(_pausing(strides), own, own / haste)
    ticks = np.max([least, strides.max(axis=0) / limits.speed, bends**0.5, bends / _JUMP_SECONDS], axis=0)

    tick = ticks.min()
    change = (1 - _TURNING) * limits.acceleration / max(strides.max() / tick, 1e-9)
    times = slowed(tick * np.arange(team.shape[1]), tick / ticks, change)
    return Plan(times * _excess(moves, np.diff(times), limits), np.ascontiguousarray(team.swapaxes(0, 1)))


def _pausing(strides: Floats) -> Flags:
    """The steps in which some robot stands in the middle of its trip."""
    driven = strides.cumsum(axis=1)
    whole = strides.sum(axis=1, keepdims=True)
    under_way = (driven > _SETTING_OUT * whole) & (driven < (1 - _SETTING_OUT) * whole)
    return np.asarray((under_way & (strides < _STANDING * whole / strides.shape[1])).any(axis=0))


def _excess(moves: Floats, ticks: Floats, limits: Limits) -> float:
    """By how much all must still be slowed, since a change of pace is an acceleration too."""
    velocities = moves / ticks[:, None]
    jumps = np.linalg.norm(np.diff(velocities, axis=1, prepend=0, append=0), axis=2).max(axis=0)
    spans = np.convolve(np.pad(ticks, 1, "edge"), [0.5, 0.5], "valid")
    seconds = jumps / limits.acceleration
    return max(1.0, float((seconds / spans).max()) ** 0.5, float(seconds.max()) / _JUMP_SECONDS)
