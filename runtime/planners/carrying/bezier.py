"""The paper's programme (6): one cubic Bezier segment in each convex region, solved by Clarabel.

The unknowns are the state and its velocity at each junction, so the continuity constraints (6e, 6f) hold by
construction. Beside the paper's costs, the curve pays for coming closer than _ROOM to any face:

    minimise    length + velocity^2 + acceleration^2 + w_formation slip^2 + w_room lack^2
    subject to  normal . control point + lack >= offset + _ROOM,  lack <= _ROOM,  rest at both ends
"""

import math
from itertools import accumulate
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from cohaul.runtime.arrays import Flags, Floats, Points

_FORMATION_WEIGHT = 20.0
_ROOM = 0.08  # m
_ROOM_WEIGHT = 600.0
_TETHER_WEIGHT = 100.0
_SHORTEST_DURATION = 0.1  # of a segment, which otherwise lasts as long as its largest change of state
_GAP_TOLERANCE = 1e-3
_FEASIBILITY_TOLERANCE = 1e-6
_SAMPLE = 0.02  # m or rad between samples of the control polygon
_LEGS = np.diff(np.eye(4), axis=0)  # of the control polygon
# Square roots of the integrals of squared velocity and acceleration over unit time, by control point.
_VELOCITY = np.linalg.cholesky(np.array([[6, 3, 1], [3, 4, 3], [1, 3, 6]]) / 30).T @ (3 * _LEGS)
_ACCELERATION = np.linalg.cholesky(np.array([[2, 1], [1, 2]]) / 6).T @ (6 * np.diff(_LEGS, axis=0))


class _Constraint(NamedTuple):
    """`values` - `rows` @ x lies in the `cones`."""

    cones: list[Any]
    rows: sparse.spmatrix
    values: Floats


def optimise(
    corners: Floats, faces: Floats, bases: Points, free_heading: bool, seconds: float
) -> Floats | None:
    """States (T, D) along the best curve, or None if the solver finds none.

    Region k holds `corners` k and k + 1. A row of `faces` is its region, what it guards, offset and normal.
    """
    count = len(corners) - 1
    size = corners.shape[1]
    guards = 1 + 2 * len(bases)  # the object, then each robot and its tether
    durations = np.maximum(abs(np.diff(corners, axis=0)).max(axis=1), _SHORTEST_DURATION)
    # Each of these matrices picks its own unknowns out of all.
    junctions, lacks, lengths = _selectors(2 * corners.size, 4 * count * guards, 3 * count)
    control = sparse.kron(_control_points(durations), sparse.eye(size)) @ junctions

    guard_weights = [_ROOM_WEIGHT] + [_ROOM_WEIGHT, _TETHER_WEIGHT] * len(bases)
    weights = np.outer(durations.repeat(4), guard_weights).ravel()
    squared = [_smoothness(corners, durations, bases) @ control, sparse.diags(weights**0.5) @ lacks]

    fixed = _fixed_at_the_ends(count, size, free_heading)
    at_rest = np.stack([corners, np.zeros_like(corners)], axis=1)
    normals, easing, offsets = _containment(faces, count, guards)
    inside = normals @ control + easing @ lacks
    constraints = [
        _Constraint([clarabel.ZeroConeT(int(fixed.sum()))], junctions[fixed.ravel()], at_rest[fixed]),
        _Constraint([clarabel.NonnegativeConeT(len(offsets))], -inside, -offsets),
        _Constraint([clarabel.NonnegativeConeT(weights.size)], lacks, np.full(weights.size, _ROOM)),
        _lengths_bound_legs(lengths, control, count, size),
    ]
    unknowns = _minimise(sparse.vstack(squared), lengths.T @ np.ones(3 * count), constraints, seconds)
    if unknowns is None:
        return None
    unknowns[np.flatnonzero(fixed)] = at_rest[fixed]  # exactly
    return _sampled((control @ unknowns).reshape(count, 4, size))


def _fixed_at_the_ends(count: int, size: int, free_heading: bool) -> Flags:
    """(junction, position or velocity, coordinate). The robots may end anywhere in formation."""
    fixed = np.zeros((count + 1, 2, size), bool)
    fixed[0] = True
    fixed[-1, 1] = True
    fixed[-1, 0, : 2 if free_heading else 3] = True
    return fixed


def _lengths_bound_legs(
    lengths: sparse.spmatrix, control: sparse.spmatrix, count: int, size: int
) -> _Constraint:
    """length >= |leg| for each leg of the control polygon, which is never shorter than the curve."""
    legs = sparse.kron(sparse.eye(count), sparse.kron(_LEGS, sparse.eye(size))) @ control
    # A cone's rows are its length, then its leg.
    by_leg = np.argsort(np.r_[np.arange(3 * count), np.arange(3 * count).repeat(size)], kind="stable")
    cones = [clarabel.SecondOrderConeT(1 + size)] * (3 * count)
    return _Constraint(cones, -sparse.vstack([lengths, legs], "csr")[by_leg], np.zeros(len(by_leg)))


def _selectors(*sizes: int) -> list[sparse.spmatrix]:
    everything = sparse.eye(sum(sizes), format="csr")
    return [everything[end - size : end] for size, end in zip(sizes, accumulate(sizes), strict=True)]


def _minimise(
    squared: sparse.spmatrix, linear: Floats, constraints: list[_Constraint], seconds: float
) -> Floats | None:
    """The x of least |squared x|^2 + linear x."""
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.time_limit = seconds
    settings.tol_gap_abs = settings.tol_gap_rel = _GAP_TOLERANCE
    settings.tol_feas = _FEASIBILITY_TOLERANCE
    settings.iterative_refinement_enable = False
    cones, rows, values = zip(*constraints, strict=True)
    solution = clarabel.DefaultSolver(
        sparse.triu(2 * squared.T @ squared, format="csc"),
        linear,
        sparse.vstack(rows, "csc"),
        np.concatenate(values),
        [cone for group in cones for cone in group],
        settings,
    ).solve()
    solved = solution.status in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)
    return np.array(solution.x) if solved else None


def _control_points(durations: Floats) -> sparse.spmatrix:
    """From each junction's position and velocity to each segment's four control points."""
    matrix = np.zeros((len(durations), 4, 2 * len(durations) + 2))
    for segment, third in enumerate(durations / 3):
        block = [[1, 0, 0, 0], [1, third, 0, 0], [0, 0, 1, -third], [0, 0, 1, 0]]
        matrix[segment, :, 2 * segment : 2 * segment + 4] = block
    return sparse.csr_matrix(matrix.reshape(-1, matrix.shape[2]))


def _smoothness(corners: Floats, durations: Floats, bases: Points) -> sparse.spmatrix:
    """Rows over the control points whose squares sum to V + S + w F."""
    size = corners.shape[1]
    segments = []
    for heading, duration in zip((corners[:-1, 2] + corners[1:, 2]) / 2, durations, strict=True):
        swing = 1j * bases * np.exp(1j * heading)
        rigid = np.column_stack([np.tile(np.eye(2), (len(bases), 1)), swing.view(float)])
        slip = math.sqrt(_FORMATION_WEIGHT) * np.column_stack([-rigid, np.eye(size - 3)])
        moving = np.kron(_VELOCITY, np.vstack([np.eye(size), slip])) / duration**0.5
        accelerating = np.kron(_ACCELERATION, np.eye(size)) / duration**1.5
        segments.append(sparse.coo_matrix(np.vstack([moving, accelerating])))
    return sparse.block_diag(segments, "csr")


def _containment(faces: Floats, count: int, guards: int) -> tuple[sparse.spmatrix, sparse.spmatrix, Floats]:
    """Every face at its region's four control points, as normals @ control + easing @ lacks >= offsets."""
    size = faces.shape[1] - 3
    faces = faces.repeat(4, axis=0)
    rows = np.arange(len(faces))
    point = 4 * faces[:, 0].astype(int) + rows % 4
    guard = faces[:, 1].astype(int)
    row, axis = np.nonzero(faces[:, 3:])
    columns = size * point[row] + axis
    normals = sparse.csr_matrix((faces[row, 3 + axis], (row, columns)), (len(rows), 4 * count * size))
    soft = guard >= 0
    places = (rows[soft], (guards * point + guard)[soft])
    easing = sparse.csr_matrix((np.ones(soft.sum()), places), (len(rows), 4 * count * guards))
    return normals, easing, faces[:, 2] + _ROOM * soft


def _sampled(segments: Floats) -> Floats:
    pieces = [segments[0, :1]]
    for points in segments:
        steps = math.ceil(3 * abs(_LEGS @ points).max() / _SAMPLE) + 1
        t = np.linspace(0, 1, steps + 1)[1:, None]
        pieces.append(np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3]) @ points)
    return np.concatenate(pieces)
