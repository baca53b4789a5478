"""A push policy of your own: the two robots farthest apart whose places on the object move into it.

python examples/own_policy.py
"""

import numpy as np

import cohaul
from cohaul.planning import Candidates, make_task

SHARES = np.linspace(0, 1, 5)  # of the push, at each waypoint
STRAIGHT = np.cos(0.5)  # a robot that pushes more than 0.5 rad off the normal would slip


class WidestPair:
    def propose(self, queries, rng):
        return [self.candidates(query) for query in queries]

    def candidates(self, query):
        body = query.body
        travel, turn = complex(*query.twist[:2]), query.twist[2]
        velocities = travel + 1j * turn * body.sites
        inward = -(velocities / body.normals).real > STRAIGHT * abs(velocities)
        able = inward & body.steady & query.free_sites
        spans = abs(body.sites - body.sites[:, None]) * (able & able[:, None])
        first, second = np.unravel_index(spans.argmax(), spans.shape)

        # Each robot keeps its place on the object as that moves along the requested arc.
        turns = turn * SHARES
        centroid = travel * SHARES * np.sinc(turns / (2 * np.pi)) * np.exp(0.5j * turns)
        paths = centroid + body.sites[[first, second, first], None] * np.exp(1j * turns)
        used = np.array([True, True, False]) & (query.budgets[:, None] >= 2) & spans.any()
        return Candidates(np.tile(paths, (len(used), 1, 1)), used, misses=np.zeros(len(used)))


def planner(scene, options):
    """For real robots: `cohaul coordinator FLEET --planner own_policy:planner`."""
    return make_task(scene, options, policy=WidestPair())


if __name__ == "__main__":
    result = cohaul.run("example:warehouse", policy=WidestPair())
    print(f"{result.reason}, after {result.report['segments']} pushes")
    raise SystemExit(not result.success)
