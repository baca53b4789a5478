"""How far one push without feedback ends from where it was asked to, on shapes that no model has seen."""

import numpy as np

from cohaul.export.push.testbed import PushTestbed
from cohaul.runtime.geometry.se2 import arc, twist_between
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.policy import PushPolicy, PushQuery
from cohaul.sim.world.random_shapes import FAMILIES, random_shape

METHOD = (
    "One open-loop push in MuJoCo: 0.2 m in any direction with a turn of up to 0.5 rad, a budget of 3 robots "
    "of 5 cm radius, best of 16 candidates; fresh shapes of every family, 0.15 to 0.5 m across, of unknown "
    "mass, friction and centre of mass. No push is left out."
)
_SEED = 2**31 - 1


def open_loop_accuracy(policy: PushPolicy, pushes: int = 400) -> dict[str, float]:
    errors = []
    for index in range(pushes):
        rng = np.random.default_rng((_SEED, index))
        body = Body(random_shape(FAMILIES[index % len(FAMILIES)], rng.uniform(0.15, 0.5), rng), 0.05)
        heading, turn = rng.uniform(-np.pi, np.pi), 0 if body.round else rng.uniform(-0.5, 0.5)
        target = np.array([0.2 * np.cos(heading), 0.2 * np.sin(heading), turn])
        twist, testbed = twist_between(np.zeros(3), target), PushTestbed(body, rng)
        (found,) = policy.propose([PushQuery(body, twist, np.full(16, 3), body.approachable)], rng)
        best = found.misses.argmin()
        outcome = testbed.push(twist, found.paths[best], found.used[best])
        miss = arc(np.zeros(3), outcome, np.ones(1))[0] - target
        errors.append((np.hypot(miss[0], miss[1]), np.nan if body.round else abs(miss[2])))
    (metres, radians), (worst_metres, worst_radians) = np.nanmean(errors, 0), np.nanpercentile(errors, 95, 0)
    figures = {
        "mean_metres": metres,
        "mean_radians": radians,
        "p95_metres": worst_metres,
        "p95_radians": worst_radians,
    }
    return {"pushes": pushes, **{name: round(float(value), 4) for name, value in figures.items()}}
