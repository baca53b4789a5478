"""Holds: sets of contacts that robots keep while they steer an object, as a driver keeps the wheel."""

import math

import numpy as np

from cohaul.runtime.arrays import Flags, Floats, Ints
from cohaul.runtime.planners.pushing.body import SITES, Body
from cohaul.runtime.planners.pushing.mechanics import UNUSED, is_abreast, steering_efforts
from cohaul.runtime.planners.pushing.policy import MOST_ROBOTS, PushPolicy, PushQuery

LARGEST_CREW = 6
EASY_EFFORT = 0.95  # with more, one robot does all the work and the others cannot steer

_PROPOSALS = 4  # of the policy, for each way of pushing and each budget
_PROBE = 0.6  # units; the length of the push that the policy is asked for
_WORST_MISS = 0.25  # share of that push
_LEANS, _BENDS = (-0.3, -0.15, 0.0, 0.15, 0.3), (-1.2, -0.6, 0.0, 0.6, 1.2)  # rad, and rad per unit
_SPREADS = (1.0, 1.3, 1.7)  # robot spacings between the contacts of a row
_THIRD_ROBOT, _LOOSE = 0.25, 1.0  # what each takes from a hold's score, of about 1.5 at best
_NEAR_A_CORNER = 0.05  # rad
_GRAZING, _HEAD_ON = 0.1, 0.55  # a robot that only grazes a heavy load would meet it long after the others
_ALIKE = 3  # sites by which two holds may differ and still be the same
THRUST_TO_SPARE = 0.7
_WOBBLE = 0.15  # units per rad by which a turn on the spot may have to shift
_WORTHLESS = 1.5  # times the allowed effort, at which a motion adds nothing to a hold's score


def propose_holds(
    body: Body, robots: int, most_effort: float, policy: PushPolicy, rng: np.random.Generator
) -> Ints:
    """(H, n) sites: for each way of pushing, the hold that gives the most motions near it.

    The policy proposes them. Where they are too weak, mechanics finds the smallest row that is not.
    """
    twists, budgets = _ways_of_pushing(body), np.repeat([2, min(robots, MOST_ROBOTS)], _PROPOSALS)
    queries = [PushQuery(body, twist, budgets, _roomiest(body, twist)) for twist in twists]
    queries = [query for query in queries if query.free_sites.any()]
    holds: list[Ints] = []
    for query, found in zip(queries, policy.propose(queries, rng), strict=True):
        sites = np.where(found.used, body.site_near(np.nan_to_num(found.paths[..., 0])), UNUSED)
        sites = np.sort(sites, axis=1)[:, ::-1]
        # Two robots round a corner cannot keep the object from twisting between them.
        loose = (found.used.sum(axis=1) == 2) & ~is_abreast(body, sites) & (not body.round)
        shares = found.misses / body.size_of(query.twist)
        sound = (shares <= _WORST_MISS) & (found.used.sum(axis=1) >= 2) & _are_usable(body, sites)
        best = _most_agile(
            body,
            query.twist,
            sites[sound],
            (shares + _THIRD_ROBOT * (found.used.sum(axis=1) - 2) + _LOOSE * loose)[sound],
            most_effort,
        )
        if best is None and most_effort < EASY_EFFORT:
            best = _smallest_row(body, query.twist, robots, most_effort)
        if best is not None and not any(_are_alike(best, other) for other in holds):
            holds.append(best)
    table = np.full((len(holds), max(map(len, holds), default=2)), UNUSED)
    for row, hold in zip(table, holds, strict=True):
        row[: len(hold)] = hold
    return table


def rows(body: Body, twist: Floats, count: int, free: Flags) -> Ints:
    """(K, count): contacts side by side along the stretch of the ring that presses in the twist's way."""
    usable = free & _pressing(body, twist, _HEAD_ON)
    return body.ring.rows(usable, count, [spread * body.spacing for spread in _SPREADS])


def _ways_of_pushing(body: Body) -> Floats:
    count = 12 if body.shape.kind == "polygon" else 8
    ways = _PROBE * body.unit * np.exp(1j * math.tau * np.arange(count) / count)
    straight = np.column_stack([ways.real, ways.imag, np.zeros(count)])
    return straight if body.round else np.vstack([straight, [0, 0, _PROBE], [0, 0, -_PROBE]])


def _pressing(body: Body, twist: Floats, least: float = _GRAZING) -> Flags:
    """Sites that move into the object with at least this share of their speed."""
    velocities = complex(twist[0], twist[1]) + 1j * twist[2] * body.sites
    return np.asarray(body.steady & ((velocities * body.normals.conj()).real < -least * abs(velocities)))


def _roomiest(body: Body, twist: Floats) -> Flags:
    """Pressing sites away from corners, if two robots fit there."""
    pressing = _pressing(body, twist)
    secure = pressing & (_cornering(body) < _NEAR_A_CORNER)
    places = body.sites[secure]
    return secure if abs(places[:, None] - places).max(initial=0.0) >= body.spacing else pressing


def _cornering(body: Body) -> Floats:
    """For each site, the rad by which the outline bends more sharply there than where it is flattest."""
    sharpness = abs(body.bends).sum(axis=0)
    return np.asarray(sharpness - sharpness.min())


def _are_usable(body: Body, holds: Ints) -> Flags:
    used, places = holds != UNUSED, body.sites[holds]
    first, second = np.triu_indices(holds.shape[1], 1)
    crowded = (abs(places[:, first] - places[:, second]) < body.spacing) & used[:, first] & used[:, second]
    return np.asarray((body.steady[holds] | ~used).all(axis=1) & ~crowded.any(axis=1))


def _neighbours(body: Body, twist: Floats) -> Floats:
    """Motions near this one, which comes first."""
    way = complex(twist[0], twist[1])
    if not way:
        drifts = _WOBBLE * twist[2] * body.unit * np.exp(1j * math.tau * np.arange(8) / 8)
        return np.vstack([twist, np.column_stack([drifts.real, drifts.imag, np.full(8, twist[2])])])
    bends = (0.0,) if body.round else _BENDS
    leaned = way * np.exp(1j * np.array(_LEANS))
    return np.array([twist, *((each.real, each.imag, _PROBE * bend) for each in leaned for bend in bends)])


def _most_agile(body: Body, twist: Floats, holds: Ints, misses: Floats, most_effort: float) -> Ints | None:
    if not len(holds):
        return None
    needed = steering_efforts(body, holds, _neighbours(body, twist))
    scores = (
        (1 - needed / (_WORTHLESS * most_effort)).clip(0).mean(axis=1)
        + (needed <= most_effort).mean(axis=1)
        - misses
    )
    scores -= (_cornering(body)[holds] * (holds != UNUSED)).max(axis=1)
    scores[needed[:, 0] > most_effort] = -np.inf
    best = holds[scores.argmax()]
    return np.sort(best[best != UNUSED]) if np.isfinite(scores.max()) else None


def _smallest_row(body: Body, twist: Floats, robots: int, most_effort: float) -> Ints | None:
    """With thrust to spare if the team allows it."""
    best = None
    for count in range(max(2, math.ceil(1 / most_effort) - 1), min(robots, LARGEST_CREW) + 1):
        holds = rows(body, twist, count, body.steady)
        found = _most_agile(body, twist, holds, np.zeros(len(holds)), most_effort)
        best = best if found is None else found
        if (
            found is not None
            and steering_efforts(body, found[None], twist[None])[0, 0] <= THRUST_TO_SPARE * most_effort
        ):
            break
    return best


def _are_alike(first: Ints, second: Ints) -> bool:
    if len(first) != len(second):
        return False
    steps = abs((first[:, None] - second + SITES // 2) % SITES - SITES // 2)
    return bool(steps.min(axis=1).max() <= _ALIKE)
