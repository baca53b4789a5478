"""Puts the planner's moves on a clock, within the joints' speed and acceleration limits.

Each arm follows a spline q(s) through its samples as fast as it may. With x = (ds/dt)^2 and u = d2s/dt2, a
joint's speed is q' sqrt(x) and its acceleration q' u + q'' x. As a train does, an arm never goes faster than
lets it stop before the first move that is not yet free for it. This is time-optimal path
parameterisation, with a backward pass for the limit curve and a greedy pass forwards.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from cohaul.runtime.arrays import Floats
from cohaul.runtime.planners.arms.limb import Limb

_PERIOD = 0.02  # s between samples, at most
_STRIDE = 0.03  # rad between samples, at most
_SHORTEST_PERIOD = 0.002  # s
_SHORTEST_STEP = 1e-7  # rad; a spline needs distinct knots
_CELLS_PER_STEP = 2  # so that an arm can start and stop within any move
_BENDING_SHARE = 0.8  # of the acceleration limit, at most, for following a bend
_WITHIN = 0.995  # of each limit, since it is only checked at the cells' ends


class Move(NamedTuple):
    """One arm follows a piece of its path. That is safe at any speed, once the moves `after` are over."""

    arm: int
    samples: list[list[float]]
    after: list[int]


class _Gate(NamedTuple):
    """An arm may not leave `node` until the arm `other` has reached `other_node`."""

    node: int
    other: int
    other_node: int


class _Way:
    """One arm's whole path, cut into cells. Node i lies between the cells i - 1 and i."""

    def __init__(self, limb: Limb, samples: Floats) -> None:
        steps = np.maximum(np.linalg.norm(np.diff(samples, axis=0), axis=1), _SHORTEST_STEP)
        self.spline = CubicSpline(np.r_[0, steps.cumsum()], samples, bc_type="natural")
        lengths = np.repeat(steps / _CELLS_PER_STEP, _CELLS_PER_STEP)
        self.nodes = np.r_[0, lengths.cumsum()]
        slope, bend = (np.abs(self.spline(self.nodes, order)) + 1e-9 for order in (1, 2))
        slope, bend = np.maximum(slope[:-1], slope[1:]), np.maximum(bend[:-1], bend[1:])
        speeds, accelerations = _WITHIN * limb.speeds, _WITHIN * limb.accelerations
        most = np.minimum((speeds / slope) ** 2, _BENDING_SHARE * accelerations / bend).min(axis=1)
        # From slope (x1 - x0) / (2 length) + bend x1 <= acceleration, for each joint: x1 <= gain x0 + rise.
        twice = 2 * lengths[:, None]
        self._gains: list[list[float]] = (slope / (slope + twice * bend)).tolist()
        self._rises: list[list[float]] = (twice * accelerations / (slope + twice * bend)).tolist()
        self.lengths: list[float] = lengths.tolist()
        self.last = len(lengths)
        self._most: list[float] = np.minimum(np.r_[most, 0], np.r_[0, most]).tolist()
        for cell in reversed(range(self.last)):
            self._most[cell] = min(self._most[cell], self.across(cell, self._most[cell + 1]))
        self._braking: dict[int, list[float]] = {}

    def across(self, cell: int, x: float) -> float:
        """The highest x at one end of a cell, given that at the other."""
        return min(gain * x + rise for gain, rise in zip(self._gains[cell], self._rises[cell], strict=True))

    def most(self, node: int, stop: int) -> float:
        """The highest x at `node` from which the arm can keep to its path, and halt at the node `stop`."""
        curve = self._braking.setdefault(stop, [0.0])  # backwards from `stop`, for as long as it binds
        while len(curve) <= stop - node and curve[-1] < self._most[stop - len(curve) + 1]:
            curve.append(self.across(stop - len(curve), curve[-1]))
        return min(curve[stop - node], self._most[node]) if stop - node < len(curve) else self._most[node]


@dataclass(eq=False)
class _Run:
    """An arm's progress along its way."""

    way: _Way
    gates: list[_Gate]  # last first
    now: float = 0.0
    arrivals: list[float] = field(default_factory=lambda: [0.0])  # at each node so far
    departures: list[float] = field(default_factory=list)
    xs: list[float] = field(default_factory=lambda: [0.0])

    @property
    def node(self) -> int:
        return len(self.departures)

    def advance(self, stop: int) -> None:
        cell = self.node
        x = self.xs[-1]
        self.xs.append(min(self.way.across(cell, x), self.way.most(cell + 1, stop)))
        self.departures.append(self.now)
        self.now += 2 * self.way.lengths[cell] / (math.sqrt(x) + math.sqrt(self.xs[-1]))
        self.arrivals.append(self.now)

    def at(self, times: Floats) -> Floats:
        cells = np.maximum(np.searchsorted(self.departures, times, "right") - 1, 0)
        left = np.array(self.departures)[cells]
        rates = np.sqrt(self.xs)
        duration = np.array(self.arrivals)[cells + 1] - left
        spent = np.clip(times - left, 0, duration)
        mean_rate = rates[cells] + (rates[cells + 1] - rates[cells]) * spent / duration / 2
        return np.asarray(self.way.spline(self.way.nodes[cells] + mean_rate * spent))


def timed(
    moves: Sequence[Move], limbs: Sequence[Limb], start: Floats, headway: float = 0.0
) -> tuple[Floats, Floats]:
    """Times and qpos. A move is free `headway` seconds after those that it waits for have ended."""
    runs = _runs(moves, limbs)
    _drive(runs, headway)
    last = max((run.now for run in runs.values()), default=0.0)
    period = min(_PERIOD, _STRIDE / max(limb.speeds.max() for limb in limbs))
    times = np.linspace(0, last, math.ceil(last / max(period, _SHORTEST_PERIOD)) + 1)
    qpos = np.tile(start, (len(times), 1))
    for arm, run in runs.items():
        qpos[:, limbs[arm].addresses] = np.clip(run.at(times), *limbs[arm].limits.T)
    return times, qpos


def _runs(moves: Sequence[Move], limbs: Sequence[Limb]) -> dict[int, _Run]:
    """For each arm that moves."""
    paths: dict[int, list[list[float]]] = {}
    gates: dict[int, list[_Gate]] = {}
    ends: list[tuple[int, int]] = []  # each move's arm and last node
    for move in moves:
        path = paths.setdefault(move.arm, move.samples[:1])
        first = _CELLS_PER_STEP * (len(path) - 1)
        awaited = (ends[earlier] for earlier in move.after)
        own = gates.setdefault(move.arm, [])
        own.extend(_Gate(first, other, node) for other, node in awaited if other != move.arm)
        path += move.samples[1:]
        ends.append((move.arm, _CELLS_PER_STEP * (len(path) - 1)))
    return {arm: _Run(_Way(limbs[arm], np.array(path)), gates[arm][::-1]) for arm, path in paths.items()}


def _drive(runs: dict[int, _Run], headway: float) -> None:
    """Always moves the arm whose clock is earliest, so that it knows all that has happened by then."""

    def opens(gate: _Gate) -> float:
        other = runs[gate.other]
        return other.arrivals[gate.other_node] + headway if gate.other_node <= other.node else math.inf

    def ready(run: _Run) -> float:
        if run.node == run.way.last:
            return math.inf
        while run.gates and opens(run.gates[-1]) <= run.now:
            run.gates.pop()
        return opens(run.gates[-1]) if run.gates and run.gates[-1].node == run.node else run.now

    while any(run.node < run.way.last for run in runs.values()):
        run = min(runs.values(), key=ready)
        if (when := ready(run)) > run.now:
            run.now = when
        else:
            run.advance(run.gates[-1].node if run.gates else run.way.last)
