"""Holds: sets of contacts that robots keep while they steer an object, as a driver keeps the wheel."""

import math
from dataclasses import dataclass

import numpy as np

from cohaul.runtime.arrays import Flags, Floats, Ints
from cohaul.runtime.planners.pushing.body import SITES, Body
from cohaul.runtime.planners.pushing.mechanics import UNUSED, is_abreast, steering_efforts
from cohaul.runtime.planners.pushing.policy import MOST_ROBOTS, Candidates, PushPolicy, PushQuery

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


@dataclass(frozen=True, eq=False)
class _Rated:
    """Holds for one way of pushing, and what can be said of them whatever the load."""

    holds: Ints
    efforts: Floats  # (K, T): for that way, and then for the motions near it
    flaws: Floats  # (K,): what each loses of its score

    def most_agile(self, most_effort: float) -> int | None:
        """The one that gives the most motions; None if all are too weak."""
        strong = np.flatnonzero(self.efforts[:, 0] <= most_effort)
        if not len(strong):
            return None
        needed = self.efforts[strong]
        worth = (1 - needed / (_WORTHLESS * most_effort)).clip(0) + (needed <= most_effort)
        return int(strong[(worth.mean(axis=1) - self.flaws[strong]).argmax()])

    def sites(self, index: int) -> Ints:
        hold = self.holds[index]
        return np.sort(hold[hold != UNUSED])


class _Way:
    """One way of pushing a body. Its rows are rated once, since each stall asks for them again."""

    def __init__(self, body: Body, twist: Floats) -> None:
        self._body, self._twist = body, twist
        self._neighbours = _neighbours(body, twist)
        self._rows: dict[int, _Rated] = {}  # by count
        self.sites = _roomiest(body, twist)

    def query(self, robots: int) -> PushQuery:
        budgets = np.repeat([2, min(robots, MOST_ROBOTS)], _PROPOSALS)
        return PushQuery(self._body, self._twist, budgets, self.sites)

    def best_of(self, found: Candidates, most_effort: float) -> Ints | None:
        body, counts = self._body, found.used.sum(axis=1)
        holds = np.where(found.used, body.site_near(np.nan_to_num(found.paths[..., 0])), UNUSED)
        holds = np.sort(holds, axis=1)[:, ::-1]
        # Two robots round a corner cannot keep the object from twisting between them.
        loose = (counts == 2) & ~is_abreast(body, holds) & (not body.round)
        shares = found.misses / body.size_of(self._twist)
        sound = (shares <= _WORST_MISS) & (counts >= 2) & _are_usable(body, holds)
        flaws = shares + _THIRD_ROBOT * (counts - 2) + _LOOSE * loose
        rated = self._rated(holds[sound], flaws[sound])
        best = rated.most_agile(most_effort)
        return None if best is None else rated.sites(best)

    def smallest_row(self, robots: int, most_effort: float) -> Ints | None:
        """With thrust to spare if the team allows it."""
        row = None
        for count in crew_sizes(robots, most_effort):
            if count not in self._rows:
                self._rows[count] = self._rated(rows(self._body, self._twist, count, self._body.steady))
            rated = self._rows[count]
            if (best := rated.most_agile(most_effort)) is not None:
                row = rated.sites(best)
                if rated.efforts[best, 0] <= THRUST_TO_SPARE * most_effort:
                    break
        return row

    def _rated(self, holds: Ints, flaws: Floats | float = 0.0) -> _Rated:
        cornering = (self._body.cornering[holds] * (holds != UNUSED)).max(axis=1)
        return _Rated(holds, steering_efforts(self._body, holds, self._neighbours), flaws + cornering)


class HoldFinder:
    """For each way of pushing a body, the hold that gives the most motions near it.

    The policy proposes them. Where they are too weak, mechanics finds the smallest row that is not.
    """

    def __init__(self, body: Body, policy: PushPolicy, rng: np.random.Generator) -> None:
        self._policy, self._rng = policy, rng
        ways = (_Way(body, twist) for twist in _ways_of_pushing(body))
        self._ways = [way for way in ways if way.sites.any()]
        self._found: dict[tuple[int, float], Ints] = {}

    def holds(self, robots: int, most_effort: float) -> Ints:
        """(H, n) sites. The same question gets the same array."""
        key = min(robots, LARGEST_CREW if most_effort < EASY_EFFORT else MOST_ROBOTS), most_effort
        if key not in self._found:
            self._found[key] = self._find(*key)
        return self._found[key]

    def _find(self, robots: int, most_effort: float) -> Ints:
        holds: list[Ints] = []
        for way, best in zip(self._ways, self._proposed(robots, most_effort), strict=True):
            if best is None and most_effort < EASY_EFFORT:
                best = way.smallest_row(robots, most_effort)
            if best is not None and not any(_are_alike(best, other) for other in holds):
                holds.append(best)
        return padded(holds)

    def _proposed(self, robots: int, most_effort: float) -> list[Ints | None]:
        if not has_thrust(MOST_ROBOTS, most_effort):
            return [None] * len(self._ways)
        found = self._policy.propose([way.query(robots) for way in self._ways], self._rng)
        return [way.best_of(own, most_effort) for way, own in zip(self._ways, found, strict=True)]


def has_thrust(robots: int, most_effort: float) -> bool:
    """Whether so many can keep to that effort, if they share the load evenly."""
    return most_effort * min(robots, LARGEST_CREW) >= 1


def crew_sizes(robots: int, most_effort: float) -> range:
    """Those worth trying on a heavy load. Friction adds a little thrust, so one robot fewer may do."""
    return range(max(2, math.ceil(1 / most_effort) - 1), min(robots, LARGEST_CREW) + 1)


def padded(holds: list[Ints]) -> Ints:
    """(K, n): holds of any sizes as one table."""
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
    secure = pressing & (body.cornering < _NEAR_A_CORNER)
    places = body.sites[secure]
    return secure if abs(places[:, None] - places).max(initial=0.0) >= body.spacing else pressing


def _are_usable(body: Body, holds: Ints) -> Flags:
    used, places = holds != UNUSED, body.sites[holds]
    pairs = used[:, :, None] & used[:, None] & ~np.eye(holds.shape[1], dtype=bool)
    crowded = (abs(places[:, :, None] - places[:, None]) < body.spacing) & pairs
    return np.asarray((body.steady[holds] | ~used).all(axis=1) & ~crowded.any(axis=(1, 2)))


def _neighbours(body: Body, twist: Floats) -> Floats:
    """Motions near this one, which comes first."""
    way = complex(twist[0], twist[1])
    if not way:
        drifts = _WOBBLE * twist[2] * body.unit * np.exp(1j * math.tau * np.arange(8) / 8)
        return np.vstack([twist, np.column_stack([drifts.real, drifts.imag, np.full(8, twist[2])])])
    bends = (0.0,) if body.round else _BENDS
    leaned = way * np.exp(1j * np.array(_LEANS))
    return np.array([twist, *((each.real, each.imag, _PROBE * bend) for each in leaned for bend in bends)])


def _are_alike(first: Ints, second: Ints) -> bool:
    if len(first) != len(second):
        return False
    steps = abs((first[:, None] - second + SITES // 2) % SITES - SITES // 2)
    return bool(steps.min(axis=1).max() <= _ALIKE)
