"""Whether two wheels could have made a motion: no travel across the heading, and no turn that is too fast."""

from collections.abc import Iterator

import numpy as np

from cohaul.runtime.arrays import Flags, Floats
from cohaul.runtime.geometry.legs import legs, lengths
from cohaul.runtime.geometry.se2 import wrapped

SIDEWAYS_IN_A_PLAN = 0.02  # share of a robot's way
SIDEWAYS_IN_A_RUN = 0.1  # real wheels slip
_SHORTEST_WAY = 0.1  # m; a robot that hardly moves is judged as if it had come this far


def heading_faults(
    times: Floats, robots: Floats, headings: Floats, differential: Flags, sideways: float, turn_rate: float
) -> Iterator[tuple[int, str]]:
    """Each is a `differential` robot, and what it does. `robots` is (T, N, 2) and `headings` (T, N)."""
    across, way, fastest = np.zeros((3, robots.shape[1]))
    for steps, before, after in legs(robots):
        moves = after - before
        turns = wrapped(headings[1:][steps] - headings[:-1][steps])
        midway = headings[:-1][steps] + turns / 2
        across += abs(moves[..., 1] * np.cos(midway) - moves[..., 0] * np.sin(midway)).sum(axis=0)
        way += lengths(moves).sum(axis=0)
        seconds = np.diff(times)[steps, None].clip(1e-9)
        fastest = np.maximum(fastest, (abs(turns) / seconds).max(axis=0))
    shares = across / way.clip(_SHORTEST_WAY)
    for robot in np.flatnonzero(differential & (shares > sideways))[:1].tolist():
        yield robot, f"moves sideways for {shares[robot]:.0%} of its way, which two wheels cannot"
    for robot in np.flatnonzero(differential & (fastest > turn_rate))[:1].tolist():
        yield robot, f"exceeds max_turn_rate, at {fastest[robot]:.2f} rad/s"
