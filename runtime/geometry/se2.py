"""Rigid motion in the plane. Points are complex numbers, so that turning one is a product.

A twist is (forward, left, turn) in the moving frame, held for unit time: the object follows an arc and the
contact forces stay the same all along it. With v = forward + i left and w = turn, the arc's chord is
v sin(w / 2) / (w / 2) exp(i (heading + w / 2)).
"""

import cmath
import math

import numpy as np

from cohaul.runtime.arrays import Floats, Points


def to_points(pairs: Floats) -> Points:
    """(..., 2 or more) to (...)."""
    return pairs[..., 0] + 1j * pairs[..., 1]


def to_pairs(points: Points) -> Floats:
    """(...) to (..., 2)."""
    return np.ascontiguousarray(points, complex).view(float).reshape(*points.shape, 2)


def place(poses: Floats, points: Points | complex) -> Points:
    """Points given in the frames of `poses` (..., 3), in the outer frame."""
    return np.asarray(to_points(poses) + np.exp(1j * poses[..., 2]) * points)


def unplace(poses: Floats, points: Points) -> Points:
    """The inverse of `place`."""
    return np.asarray((points - to_points(poses)) * np.exp(-1j * poses[..., 2]))


def twist_between(start: Floats, end: Floats) -> Floats:
    """The logarithm of SE(2), by the shorter turn; `arc` is the exponential."""
    turn = math.remainder(end[2] - start[2], math.tau)
    chord = complex(end[0] - start[0], end[1] - start[1]) * cmath.exp(-1j * (start[2] + turn / 2))
    travel = chord * (turn / 2 / math.sin(turn / 2) if turn else 1)
    return np.array([travel.real, travel.imag, turn])


def wrapped(angles: Floats) -> Floats:
    """The same turns, from -pi to pi."""
    return np.asarray((angles + math.pi) % math.tau - math.pi)


def rings(radii: Floats) -> Points:
    """Offsets for a search around a place: sixteen at each radius, in the order of the radii."""
    return np.ravel(radii[:, None] * np.exp(2j * np.pi * np.arange(16) / 16))


def shifted(pose: Floats, shifts: Points) -> Floats:
    """Poses (S, 3) with the same heading, one for each of the `shifts` (S,) in the outer frame."""
    return np.asarray(pose + np.column_stack([shifts.real, shifts.imag, np.zeros(len(shifts))]))


def along(start: Floats, twist: Floats, share: float) -> tuple[complex, float]:
    """One pose of `arc` as a point and a heading, quick enough for a control loop."""
    x, y, heading = start.tolist()
    forward, left, turn = (twist * share).tolist()
    shortening = math.sin(turn / 2) / (turn / 2) if turn else 1.0
    chord = complex(forward, left) * cmath.rect(shortening, heading + turn / 2)
    return complex(x, y) + chord, heading + turn


def arc(start: Floats, twists: Floats, shares: Floats) -> Floats:
    """Poses (..., S, 3) reached from `start` after each of the `shares` (S,) of the `twists` (..., 3)."""
    half_turns = twists[..., 2:] * shares / 2 + 1e-30  # never 0, to divide by
    chords = to_points(twists)[..., None] * (shares * np.sin(half_turns) / half_turns)
    points = complex(start[0], start[1]) + chords * np.exp(1j * (start[2] + half_turns))
    poses = np.empty((*points.shape, 3))
    poses[..., 0] = points.real
    poses[..., 1] = points.imag
    poses[..., 2] = start[2] + 2 * half_turns
    return poses


def least_distance(points: Points) -> float:
    """Between any two of them; infinite for fewer than two."""
    return float(abs(points[:, None] - points)[np.triu_indices(len(points), 1)].min(initial=np.inf))
