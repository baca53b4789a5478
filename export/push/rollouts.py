"""Training data: pushes that the friction cones allow, and some that they do not, tried in MuJoCo."""

from pathlib import Path

import numpy as np

from cohaul.export.push.robots import LabRobots
from cohaul.export.push.testbed import LabTestbed, PushTestbed, Testbed
from cohaul.export.shard_file import Columns, damaged_shard, pack_shard, read_shard
from cohaul.runtime.arrays import Floats, Ints, Points
from cohaul.runtime.geometry.se2 import arc, place
from cohaul.runtime.planners.pushing.body import IMAGE_SIZE, SITES, TURN_WEIGHT, Body
from cohaul.runtime.planners.pushing.encoding import RING_FEATURES, UNUSED, describe
from cohaul.runtime.planners.pushing.policy import MOST_ROBOTS, SHARES
from cohaul.sim.world.random_shapes import FAMILIES, random_shape

FORMAT = 2  # adds `effort`; rollouts of ideal robots have none, and are still written as 1
SHAPES_PER_SHARD = 25
PUSHES_PER_SHAPE = 40

# A shard's columns, with the shape of one row.
_PER_SHAPE = {
    "image": (1, IMAGE_SIZE, IMAGE_SIZE),
    "ring": (SITES, RING_FEATURES),
    "scale": (2,),
    "round": (),
}
_PER_PUSH = {"request": (3,), "sites": (MOST_ROBOTS,), "paths": (MOST_ROBOTS, len(SHARES)), "outcome": (3,)}

_PUSHES_PER_LOAD = 20
_FAMILY_SHARES = (0.28, 0.1, 0.14, 0.1, 0.1, 0.1, 0.08, 0.1)
_BLIND_SHARE = 0.15  # pushes that ignore the mechanics, so that the ranker learns what fails
# Of lab robots' team pushes: all press the way that the object goes, as a heavy one needs.
_ABREAST_SHARE = 0.35
_DRIFTING_SHARE = 0.4  # pushes whose robots leave the rigid hold
_CREW_SIZE_SHARES = (0.3, 0.33, 0.37)  # of one, two and three robots
_SPACING_RADII = 2.1  # between two robots' centres
_LONGEST_ALONE = 1.1  # in the shape's unit
_LONGEST_TOGETHER = 1.7
_CREWS_DRAWN = 60
_IDEAL_CONES = (0.15, 0.5)
_IDEAL_SIZES = (2.6, 11.0)  # robot radii across, a little past the range that the models claim


def gather_shard(seed: tuple[int, int], robots: LabRobots | None = None) -> bytes:
    """An .npz of shapes and their rollouts, with lengths in each shape's unit. No `robots`: ideal ones."""
    rng = np.random.default_rng(seed)
    shapes = []
    rollouts = []
    for _ in range(SHAPES_PER_SHARD):
        body = _random_body(_IDEAL_SIZES if robots is None else robots.sizes_in_radii, rng)
        shapes.append({**describe(body), "round": body.round})
        for _ in range(PUSHES_PER_SHAPE // _PUSHES_PER_LOAD):
            testbed = PushTestbed(body, rng) if robots is None else LabTestbed(body, rng, robots)
            rollouts += [_try_push(body, testbed, robots, rng) for _ in range(_PUSHES_PER_LOAD)]
    columns = {name: np.array([row[name] for row in rows]) for rows in (shapes, rollouts) for name in rows[0]}
    return pack_shard(columns, 1 if robots is None else FORMAT)


def read_rollouts(path: Path) -> Columns:
    """`effort` is NaN where it was not measured."""
    has_efforts = read_shard(path, ["format"], FORMAT)["format"] > 1
    columns = read_shard(path, [*_PER_SHAPE, *_PER_PUSH, *(["effort"] if has_efforts else [])], FORMAT)
    shapes = columns["round"].size
    columns.setdefault("effort", np.full(shapes * PUSHES_PER_SHAPE, np.nan))
    for rows, layout in ((shapes, _PER_SHAPE), (shapes * PUSHES_PER_SHAPE, _PER_PUSH | {"effort": ()})):
        for name, row in layout.items():
            if columns[name].shape != (rows, *row):
                raise damaged_shard(path, f"{name} has the shape {columns[name].shape}")
    return columns


def _random_body(sizes: tuple[float, float], rng: np.random.Generator) -> Body:
    """`sizes` are in robot radii. Slow pushing has no scale, and small objects are quick to simulate."""
    across = rng.uniform(0.25, 0.5)
    shape = random_shape(rng.choice(FAMILIES, p=_FAMILY_SHARES), across, rng)
    return Body(shape, across / rng.uniform(*sizes))


def _try_push(
    body: Body, testbed: Testbed, robots: LabRobots | None, rng: np.random.Generator
) -> dict[str, Floats | Ints | Points | float]:
    chosen: list[int] = []
    while not chosen:
        count = int(rng.choice([1, 2, 3], p=_CREW_SIZE_SHARES))
        if count == 1:
            twist, chosen = _lone_push(body, rng)
        elif robots is not None and rng.random() < _ABREAST_SHARE:
            twist, chosen = _abreast_push(body, count, rng)
        else:
            twist, chosen = _team_push(body, count, _IDEAL_CONES if robots is None else robots.cones, rng)
    sites = np.array(chosen + [UNUSED] * (MOST_ROBOTS - len(chosen)))

    # A base that does not spin rolls along a turning object.
    held, normals = body.along_ring(body.site_arcs[sites, None] - body.robot_radius * twist[2] * SHARES)
    if rng.random() < _DRIFTING_SHARE:
        drift = rng.normal(size=(MOST_ROBOTS, 2)) @ np.array([0.25, 1j]) * rng.uniform(0, 0.12)
        held = held + normals * drift[:, None] * body.size_of(twist) * SHARES
    paths = place(arc(np.zeros(3), twist, SHARES), held)
    outcome, effort = testbed.push(twist, paths, sites != UNUSED)
    units = np.array([body.unit, body.unit, 1.0])
    row = {"request": twist / units, "sites": sites, "paths": paths / body.unit, "outcome": outcome / units}
    return {**row} if robots is None else {**row, "effort": effort}


def _lone_push(body: Body, rng: np.random.Generator) -> tuple[Floats, list[int]]:
    """One contact decides the motion, so draw the force and derive the twist."""
    sites = np.flatnonzero(body.approachable)
    touch = body.sites[sites] - body.normals[sites] * body.robot_radius
    force = -body.normals[sites] * np.exp(1j * rng.normal(0, 0.22, len(sites)))
    if body.round:
        force = -body.normals[sites] * np.exp(1j * rng.normal(0, 0.05, len(sites)))
    turns = (touch.conj() * force).imag / body.gyration**2
    odds = (0.25 + np.exp(-abs(turns) * body.unit)) * np.exp(-2 * abs(body.bends).sum(axis=0)[sites])
    pick = rng.choice(len(sites), p=odds / odds.sum())
    twist = np.array([force[pick].real, force[pick].imag, 0 if body.round else turns[pick]])
    if rng.random() < _BLIND_SHARE:
        twist += rng.normal(size=3) * (0.4, 0.4, 0 if body.round else 1 / body.unit)
    return _scaled(body, twist, _LONGEST_ALONE, rng), [int(sites[pick])]


def _abreast_push(body: Body, count: int, rng: np.random.Generator) -> tuple[Floats, list[int]]:
    """The best of many random crews, by the force and moment that equal shares of the load would give."""
    heading = rng.uniform(-np.pi, np.pi)
    turn = 0 if body.round else rng.normal() * rng.choice([0.02, 0.5]) / body.unit
    twist = _scaled(body, np.array([np.cos(heading), np.sin(heading), turn]), _LONGEST_TOGETHER, rng)
    ahead = np.exp(1j * heading)
    behind = np.flatnonzero(body.steady & ((body.normals * ahead.conjugate()).real < -0.4))
    if len(behind) < count:
        return twist, []
    crews = rng.choice(behind, (_CREWS_DRAWN, count))
    places = body.sites[crews]
    inward = -body.normals[crews]
    apart = abs(places - np.roll(places, 1, axis=1)).min(axis=1) > _SPACING_RADII * body.robot_radius
    moments = (places.conj() * inward).imag.mean(axis=1) / body.gyration
    errors = abs(inward.mean(axis=1) - ahead) + abs(moments - turn * body.gyration)
    return twist, crews[apart][errors[apart].argmin()].tolist() if apart.any() else []


def _team_push(
    body: Body, count: int, cones: tuple[float, float], rng: np.random.Generator
) -> tuple[Floats, list[int]]:
    heading = rng.uniform(-np.pi, np.pi)
    turn = 0 if body.round else rng.normal() * rng.choice([0.02, 0.7, 6.0], p=[0.25, 0.5, 0.25]) / body.unit
    twist = _scaled(body, np.array([np.cos(heading), np.sin(heading), turn]), _LONGEST_TOGETHER, rng)
    velocities = complex(*twist[:2]) + 1j * twist[2] * body.sites
    advancing = body.approachable & ((velocities * body.normals.conj()).real < 0.05 * abs(velocities))

    chosen: list[int] = []
    if rng.random() > _BLIND_SHARE:
        pairs = np.argwhere(body.ring.grips(twist, rng.uniform(*cones)) & ~np.eye(SITES, dtype=bool))
        chosen = pairs[rng.integers(len(pairs))].tolist() if len(pairs) else []
    while len(chosen) < count:
        apart = (abs(body.sites[:, None] - body.sites[chosen]) > _SPACING_RADII * body.robot_radius).all(
            axis=1
        )
        if not (advancing & apart).any():
            break
        chosen.append(int(rng.choice(np.flatnonzero(advancing & apart))))
    return twist, chosen


def _scaled(body: Body, twist: Floats, longest: float, rng: np.random.Generator) -> Floats:
    size = rng.uniform(0.02, 0.3) if rng.random() < 0.3 else rng.uniform(0.2, longest)
    scaled = twist * size * body.unit / body.size_of(twist)
    return scaled / max(1.0, abs(scaled[2]) * TURN_WEIGHT / rng.uniform(0.3, 0.55))
