"""The learned push policy: one batch of candidates from a flow model, and a ranker's verdict on each."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from cohaul.runtime.arrays import Flags, Floats, Floats32, Ints
from cohaul.runtime.errors import InputError
from cohaul.runtime.geometry.se2 import to_pairs, to_points
from cohaul.runtime.planners.pushing.body import SITES, Body
from cohaul.runtime.planners.pushing.encoding import (
    STATE_SIZE,
    UNUSED,
    describe,
    miss_scale,
    paths_of,
    snap_state,
)
from cohaul.runtime.planners.pushing.policy import MOST_ROBOTS, Candidates, PushQuery

_MOST_ROWS = 512  # the graphs' largest batch
_BAN = 1e3
_IDEAL_BUMPER = 0.6
_SLIDE_NOISE = 0.3  # the contacts give the variety; noise in the trajectories only costs accuracy


class Networks(Protocol):
    """What the policy needs of a loaded model."""

    settings: dict[str, Any]

    def run(self, graph: str, inputs: Mapping[str, ArrayLike]) -> Mapping[str, Any]: ...


class LearnedPolicy:
    def __init__(self, networks: Networks) -> None:
        self._networks = networks
        self._kind: str = networks.settings.get("kind", "")
        if self._kind not in list(STATE_SIZE):
            raise InputError(f"the push model's kind is {self._kind!r}, not one of {', '.join(STATE_SIZE)}")
        # The middle of the range that the model was trained for.
        self.bumper_friction = networks.settings.get("bumper_friction", _IDEAL_BUMPER)
        if not isinstance(self.bumper_friction, int | float) or self.bumper_friction <= 0:
            raise InputError(
                f"the push model's bumper_friction is {self.bumper_friction!r}, not a number above 0"
            )
        self._encoded: WeakKeyDictionary[Body, dict[str, Floats32]] = WeakKeyDictionary()

    def propose(self, queries: Sequence[PushQuery], rng: np.random.Generator) -> list[Candidates]:
        counts = [len(query.budgets) for query in queries]
        if sum(counts) > _MOST_ROWS and len(queries) > 1:
            half = len(queries) // 2
            return self.propose(queries[:half], rng) + self.propose(queries[half:], rng)

        def per_row(values: ArrayLike) -> Any:
            return np.repeat(values, counts, axis=0)

        encoded = [self._encode(query.body) for query in queries]
        context, ring = (per_row([shape[name] for shape in encoded]) for name in ("context", "ring"))
        units = per_row([query.body.unit for query in queries])
        motion = per_row([query.twist / (query.body.unit, query.body.unit, 1) for query in queries])
        budgets = np.concatenate([query.budgets for query in queries])
        noise = rng.standard_normal((len(motion), STATE_SIZE[self._kind]), np.float32)
        inputs = {"context": context, "motion": motion, "budget": np.arange(MOST_ROBOTS) < budgets[:, None]}

        if self._kind == "dc":
            inputs |= {
                "noise": noise * _SLIDE_NOISE,
                "ring": ring,
                "keys": per_row([shape["keys"] for shape in encoded]),
                "odds": _odds(per_row([query.free_sites for query in queries]), budgets, rng),
                "spacing": per_row([[query.body.spacing / query.body.unit] for query in queries]),
            }
            sampled = self._networks.run("sampler", inputs)
            sites = np.where(sampled["tokens"] == SITES, UNUSED, sampled["tokens"].astype(int))
            slides = to_points(sampled["state"].reshape(len(motion), MOST_ROBOTS, -1, 2))
        else:
            state = self._networks.run("sampler", inputs | {"noise": noise})["state"]
            sites, slides = snap_state(self._kind, state, ring, motion, budgets)

        used, contacts = sites != UNUSED, ring[np.arange(len(ring))[:, None], sites]
        slides = slides * used[..., None]
        push = {"contacts": contacts, "used": used, "slides": to_pairs(slides).reshape(*used.shape, -1)}
        verdict = self._networks.run("ranker", {"context": context, "motion": motion, **push})
        misses = verdict["miss"] * miss_scale(motion)[:, 0] * units
        # Only a model that was trained on wheels that slip knows efforts.
        efforts = verdict["effort"].astype(float) if "effort" in verdict else None
        paths = (
            paths_of(slides, to_points(contacts), to_points(contacts[..., 2:]), motion) * units[:, None, None]
        )
        ends = np.cumsum(counts)
        return [
            Candidates(paths[a:b], used[a:b], misses[a:b], None if efforts is None else efforts[a:b])
            for a, b in zip(ends - counts, ends, strict=True)
        ]

    def _encode(self, body: Body) -> dict[str, Floats32]:
        if body not in self._encoded:
            inputs = describe(body)
            outputs = self._networks.run("encoder", {name: value[None] for name, value in inputs.items()})
            self._encoded[body] = {
                "ring": inputs["ring"],
                **{name: value[0].copy() for name, value in outputs.items()},
            }
        return self._encoded[body]


def _odds(free_sites: Flags, budgets: Ints, rng: np.random.Generator) -> Floats:
    """Gumbel noise turns the graph's argmax into a draw. Bans keep it to free sites and to the budget."""
    odds = -np.log(rng.standard_exponential((len(budgets), MOST_ROBOTS, SITES + 1)) + 1e-30)
    allowed = free_sites[:, None] & (np.arange(MOST_ROBOTS) < budgets[:, None])[..., None]
    odds[..., :SITES] -= _BAN * ~allowed
    odds[:, 0, SITES] -= _BAN / 2
    return np.asarray(odds)
