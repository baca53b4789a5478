"""A clock for each robot of a plan. One that is held up delays only those who pass a place after it.

A robot's clock s reads the plan's own time, and runs at a rate r from 0 to 1. Its setpoint is the plan's
position p(s), with the velocity r p'(s). The rate changes by at most a each second, so a robot that brakes
after a step of dt stands at

    s + r dt + r^2 / (2 a).

Each step takes the greatest r for which that is no more than the robot is allowed: with d = allowed - s,

    r = a (sqrt(dt^2 + 2 d / a) - dt).
"""

import numpy as np

from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.runtime import _native
from cohaul.runtime.activity import Course
from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.coordinator.pacing import SKEW, Stopping
from cohaul.runtime.geometry.timing import between
from cohaul.runtime.task import FollowPlan, Setpoints

_BRAKING_SHARE = 0.5  # of the bridges' braking; the plan's own turns need the rest
_HARDEST = 1.5  # times that braking, for a robot that is told to stop too late
_LOOK_AHEAD = 1.0  # s of the plan, beyond what stopping takes
_SPARE = 0.01  # m kept between a robot and the way that another has yet to drive
_CRAWL = 0.02  # share of the plan's pace below which a robot stands
_SLOWEST = 1e-3  # m/s taken as the top speed of a plan in which nobody drives
_ROUNDING = 1e-9  # of a rate or a clock
_STAGGER = 0.3  # s between robots that set out in turn
_TURNS = 3
_MOST_IN_TURN = 12  # robots; the passing order of more would take too long to find within a tick


class RouteClocks:
    """A crew with grippers has one clock."""

    def __init__(self, motion: FollowPlan, radius: float, stopping: Stopping) -> None:
        """`motion` has a column for each robot of the crew, and no other."""
        self._motion = motion
        self._radius = radius
        self._run_on = stopping.timeout + SKEW  # s for which a robot may go on after it is told to stop

        # The plan at each tick.
        times = motion.plan.times
        robots = motion.plan.robots
        moments = np.minimum(PERIOD * np.arange(times[-1] // PERIOD + 2), times[-1]).clip(times[0])
        load = {} if motion.load is None else {0: between(times, motion.load, moments)}
        self._ticks = Course(between(times, robots, moments), load)

        strides = np.linalg.norm(np.diff(self._ticks.robots, axis=0), axis=2)
        ticks_at_goal = (strides[::-1] > 0).argmax(axis=0)
        self._arrivals = PERIOD * (len(strides) - ticks_at_goal) * strides.any(axis=0)  # s
        self._lengths = strides.sum(axis=0)  # m

        top_speed = max(strides.max() / PERIOD, _SLOWEST)
        self._ramp = _BRAKING_SHARE * stopping.braking / top_speed  # 1/s; a in the equations
        braking_span = 0.5 / self._ramp  # s of the plan, from its full rate
        self._window = np.arange(int((_LOOK_AHEAD + braking_span) / PERIOD))

        self._order: _native.PassingOrder | None = None  # until a robot is held up, the plan's times keep it
        self._clocks = np.zeros(robots.shape[1])
        self._rates = np.ones(robots.shape[1])
        self._delays = np.zeros(robots.shape[1])  # s that each must still wait before it sets out

    def set_out_in_turn(self) -> None:
        """Swapped markers do not show while robots move alike. Those with the longest trips go first."""
        if self._motion.grippers is None and len(self._clocks) <= _MOST_IN_TURN:
            ranks = (-self._lengths).argsort(kind="stable").argsort()
            self._delays = _STAGGER * (ranks % _TURNS) * (self._lengths > 0)
            self._rates[self._delays > 0] = 0.0

    @property
    def over(self) -> bool:
        return bool(self._clocks.min() > self._motion.plan.duration)

    @property
    def held_up(self) -> bool:
        """Whether every robot that has yet to arrive stands and waits."""
        under_way = self._clocks < self._arrivals
        return bool(under_way.any() and self._rates[under_way].max() < _CRAWL)

    def ahead(self) -> Course:
        """The next second or so, in ticks of the plan."""
        return self._from_here(self._window)

    def rest(self) -> Course:
        return self._from_here(np.arange(max(2, len(self._ticks.robots) - int(self._clocks.min() / PERIOD))))

    def advance(self, seconds: float, stops: Ints | None) -> None:
        """`stops` are the samples of `ahead` at which each robot must stand."""
        if stops is None and self._order is None and self._rates.min() == 1:
            self._clocks = self._clocks + seconds
            return
        fastest = np.minimum(1.0, self._rates + self._ramp * seconds)
        room = self._allowed(fastest, seconds, stops) - self._clocks
        self._delays -= seconds
        self._set_rates(room, fastest, seconds)
        self._run_clocks(seconds)

    def _allowed(self, rates: Floats, seconds: float, stops: Ints | None) -> Floats:
        """Where each would stand after a step at its rate, cut short by hazards, its turn and the others."""
        standstill = self._clocks + rates * seconds + rates**2 / (2 * self._ramp)
        if stops is not None:
            limits = np.where(stops < len(self._window), (self._clocks // PERIOD + stops) * PERIOD, np.inf)
            standstill = np.minimum(standstill, np.maximum(limits, self._clocks))
        standstill = np.where(self._delays > 0, self._clocks, standstill)
        return self._in_order(standstill, self._run_on)

    def _set_rates(self, room: Floats, fastest: Floats, seconds: float) -> None:
        rates = self._ramp * (np.sqrt(seconds**2 + 2 * room / self._ramp) - seconds)
        rates = np.where(rates > fastest - _ROUNDING, fastest, rates)
        slowest = self._rates - _HARDEST * self._ramp * seconds
        self._rates = np.maximum(rates, slowest).clip(0)

    def _run_clocks(self, seconds: float) -> None:
        """The passing order holds even where that takes harder braking."""
        wanted = self._clocks + self._rates * seconds
        clocks = self._in_order(wanted, 0.0)
        if seconds > 0:
            cut_short = clocks < wanted - _ROUNDING
            self._rates = np.where(cut_short, (clocks - self._clocks) / seconds, self._rates)
        self._clocks = clocks

    def setpoints(self) -> Setpoints:
        motion = self._motion
        plan = motion.plan
        clock = float(self._clocks[0])
        if self._order is None:
            positions, velocities = plan.sample(clock)
        else:
            positions, velocities = self._each_at_its_own_time()
        grippers = None if motion.grippers is None else between(plan.times, motion.grippers, clock)
        if (headings := plan.sample_headings(self._clocks)) is not None:
            headings[:, 1] *= self._rates
        return Setpoints(positions, velocities * self._rates[:, None], grippers, motion.grip, headings)

    def _each_at_its_own_time(self) -> tuple[Floats, Floats]:
        times = self._motion.plan.times
        robots = self._motion.plan.robots
        crew = np.arange(len(self._clocks))
        clocks = self._clocks.clip(times[0], times[-1])
        step = (times.searchsorted(clocks, side="right") - 1).clip(0, len(times) - 2)
        velocities = (robots[step + 1, crew] - robots[step, crew]) / (times[step + 1] - times[step])[:, None]
        positions = robots[step, crew] + velocities * (clocks - times[step])[:, None]
        return positions, velocities * (self._clocks < times[-1])[:, None]

    def _in_order(self, wanted: Floats, run_on: float) -> Floats:
        """The `wanted` clocks, held back so that robots pass each place in the order of the plan."""
        if self._motion.grippers is not None or len(wanted) == 1:
            return np.full_like(wanted, wanted.min())
        if self._order is None:
            places = self._ticks.robots.reshape(-1, 2)
            self._order = _native.PassingOrder(places, len(wanted), 2 * self._radius + _SPARE)
        allowed = PERIOD * self._order.allowed(self._clocks / PERIOD, wanted / PERIOD, run_on / PERIOD)
        return np.asarray(allowed.clip(self._clocks, wanted))

    def _from_here(self, offsets: Ints) -> Course:
        first = (self._clocks // PERIOD).astype(int)
        samples = np.minimum(first + offsets[:, None], len(self._ticks.robots) - 1)
        load = {index: poses[samples[:, 0]] for index, poses in self._ticks.objects.items()}
        return Course(self._ticks.robots[samples, np.arange(len(first))], load)
