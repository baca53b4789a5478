"""What every mobile planner returns."""

from dataclasses import dataclass

import numpy as np

from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.geometry.legs import legs, lengths

_TURN_WINDOW = 0.12  # s over which a rate of turn is averaged, so that short arcs join into one bend


@dataclass(frozen=True)
class Limits:
    """What the slowest robot of the team can follow."""

    speed: float  # m/s
    acceleration: float = 1.2  # m/s^2; the default is for a plan that no fleet has set limits for
    turn_rate: float = 1.35  # rad/s
    turn_cost: float = 0.0  # m/s of `speed` that each rad/s takes, where the motors are the limit


@dataclass(frozen=True, eq=False)
class Plan:
    """Timed waypoints for the whole team; motion is straight and steady between them."""

    times: Floats  # (T,), rising from 0; T >= 2
    robots: Floats  # (T, N, 2)
    headings: Floats | None = None  # (T, N), unwrapped; None: each robot keeps the one that it has

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    @property
    def travel(self) -> float:
        """Metres driven by all robots together."""
        return float(sum(lengths(after - before).sum() for _, before, after in legs(self.robots)))

    def among(self, robots: Floats, headings: Floats | None, crew: Ints | list[int]) -> "Plan":
        """This plan of a `crew` as one for its whole team. The others keep these places and headings."""
        places = np.repeat(robots[None], len(self.robots), axis=0)
        places[:, crew] = self.robots
        if self.headings is None:
            return Plan(self.times, places)
        facing = np.zeros(places.shape[:2]) + (0.0 if headings is None else headings)
        facing[:, crew] = self.headings
        return Plan(self.times, places, facing)

    def sample(self, time: float) -> tuple[Floats, Floats]:
        """Positions and velocities, each (N, 2). The team rests outside the plan's span."""
        if not 0 <= time < self.duration:
            return self.robots[0 if time < 0 else -1], np.zeros_like(self.robots[0])
        step = int(self.times.searchsorted(time, side="right")) - 1
        velocities = (self.robots[step + 1] - self.robots[step]) / (self.times[step + 1] - self.times[step])
        return self.robots[step] + velocities * (time - self.times[step]), velocities

    def sample_headings(self, clocks: Floats) -> Floats | None:
        """(N, 2): each robot's heading and rate of turn, at its own time. None for a plan without them."""
        if self.headings is None:
            return None
        offsets = np.array([[0.0], [-_TURN_WINDOW / 2], [_TURN_WINDOW / 2]])  # for a central difference
        moments = (clocks + offsets).clip(0, self.duration)
        step = (self.times.searchsorted(moments, side="right") - 1).clip(0, len(self.times) - 2)
        share = ((moments - self.times[step]) / (self.times[step + 1] - self.times[step])).clip(0, 1)
        robots = np.arange(len(clocks))
        first = self.headings[step, robots]
        last = self.headings[step + 1, robots]
        now, before, after = (1 - share) * first + share * last
        return np.column_stack([now, (after - before) / _TURN_WINDOW])
