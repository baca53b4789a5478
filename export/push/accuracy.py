"""How far one push without feedback ends from where it was asked to, on shapes that no model has seen."""

import numpy as np

from cohaul.export.push.robots import LabRobots
from cohaul.export.push.testbed import LabTestbed, PushTestbed
from cohaul.runtime.geometry.se2 import arc, twist_between
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.policy import PushPolicy, PushQuery
from cohaul.runtime.scene import Shape
from cohaul.sim.world.random_shapes import FAMILIES, random_shape

METHOD = (
    "One open-loop push in MuJoCo: 0.2 m in any direction with a turn of up to 0.5 rad, a budget of 3 robots "
    "of 5 cm radius, best of 16 candidates; fresh shapes of every family, 0.15 to 0.5 m across, of unknown "
    "mass, friction and centre of mass. No push is left out."
)
LAB_METHOD = f"{METHOD} The robots are those of the lab plant, scaled down, with prompt motors."
HEAVY_METHOD = (
    "A heavy push moves a box that needs 75% of three robots' thrust by 0.2 m, within 0.1 rad of square to a "
    "face and with a turn of up to 0.1 rad. It takes the candidate of least effort, or of least miss where "
    "the policy gives no efforts, and is made if it misses by less than a quarter."
)
_HEAVY_LOAD = 0.75 * 3
_RADIUS = 0.05  # m
_ACROSS = (3.0, 10.0)  # robot radii
_SEED = 2**31 - 1


def open_loop_accuracy(
    policy: PushPolicy, pushes: int = 400, robots: LabRobots | None = None
) -> dict[str, float]:
    errors = []
    sizes = _ACROSS
    if robots is not None and robots.object_size is not None:
        sizes = robots.sizes_in_radii
    for index in range(pushes):
        rng = np.random.default_rng((_SEED, index))
        across = rng.uniform(_RADIUS * sizes[0], _RADIUS * sizes[1])
        body = Body(random_shape(FAMILIES[index % len(FAMILIES)], across, rng), _RADIUS)
        heading = rng.uniform(-np.pi, np.pi)
        turn = 0 if body.round else rng.uniform(-0.5, 0.5)
        target = np.array([0.2 * np.cos(heading), 0.2 * np.sin(heading), turn])
        twist = twist_between(np.zeros(3), target)
        testbed = PushTestbed(body, rng) if robots is None else LabTestbed(body, rng, robots)
        (found,) = policy.propose([PushQuery(body, twist, np.full(16, 3), body.approachable)], rng)
        best = found.misses.argmin()
        outcome = testbed.push(twist, found.paths[best], found.used[best]).twist
        miss = arc(np.zeros(3), outcome, np.ones(1))[0] - target
        errors.append((np.hypot(miss[0], miss[1]), np.nan if body.round else abs(miss[2])))
    metres, radians = np.nanmean(errors, 0)
    worst_metres, worst_radians = np.nanpercentile(errors, 95, 0)
    figures = {
        "mean_metres": metres,
        "mean_radians": radians,
        "p95_metres": worst_metres,
        "p95_radians": worst_radians,
    }
    return {"pushes": pushes, **{name: round(float(value), 4) for name, value in figures.items()}}


def heavy_pushes_made(policy: PushPolicy, pushes: int) -> int:
    """See HEAVY_METHOD."""
    made = 0
    for index in range(pushes):
        rng = np.random.default_rng((_SEED, index))
        body = Body(Shape.box(*_RADIUS * rng.uniform(5.0, 10.0, 2)), _RADIUS)
        heading = np.pi / 2 * rng.integers(4) + rng.uniform(-0.1, 0.1)
        twist = np.array([0.2 * np.cos(heading), 0.2 * np.sin(heading), rng.uniform(-0.1, 0.1)])
        testbed = LabTestbed(body, rng, LabRobots(), _HEAVY_LOAD)
        (found,) = policy.propose([PushQuery(body, twist, np.full(16, 3), body.approachable)], rng)
        best = (found.misses if found.efforts is None else found.efforts).argmin()
        outcome = testbed.push(twist, found.paths[best], found.used[best]).twist
        made += body.size_of(outcome - twist) < 0.25 * body.size_of(twist)
    return made
