"""What the model's contacts add, on the lab plant, over three ways of choosing them without it."""

from functools import partial

import numpy as np

from benchmarks.harness import say, share, start, table
from benchmarks.lab_scenes import LAB, lab_clutter, loaded
from benchmarks.push_lab import HEAVY
from benchmarks.push_runs import median, one_in, passed, run_all
from cohaul.runtime.geometry.se2 import arc, place
from cohaul.runtime.planners.pushing.heuristic import HeuristicPolicy
from cohaul.runtime.planners.pushing.mechanics import FRICTION
from cohaul.runtime.planners.pushing.policy import MOST_ROBOTS, SHARES, Candidates
from cohaul.runtime.planners.registry import make_task
from cohaul.sim.runs.simulation import simulate

SECONDS = 10


class RandomContacts:
    """Any free sites that move into the object, held rigidly."""

    def propose(self, queries, rng):
        return [self._candidates(query, rng) for query in queries]

    def _candidates(self, query, rng):
        sites, used = (
            np.zeros((len(query.budgets), MOST_ROBOTS), int),
            np.zeros((len(query.budgets), MOST_ROBOTS), bool),
        )
        for row, chosen in enumerate(self._choices(query, rng)):
            sites[row, : len(chosen)], used[row, : len(chosen)] = chosen, True
        paths = place(arc(np.zeros(3), query.twist, SHARES), query.body.sites[sites][..., None])
        return Candidates(paths, used, np.zeros(len(used)))

    def _choices(self, query, rng):
        free = np.flatnonzero(query.free_sites)
        return [rng.permutation(free)[:budget] for budget in query.budgets]


class FrictionCones(RandomContacts):
    """Random contacts among those whose friction cones give the motion."""

    def _choices(self, query, rng):
        grips = query.body.ring.grips(query.twist, FRICTION) & query.free_sites & query.free_sites[:, None]
        alone, pairs = np.flatnonzero(np.diagonal(grips)), np.argwhere(np.triu(grips, 1))
        for budget in query.budgets:
            if budget == 1 or not len(pairs):
                yield rng.permutation(alone)[:1]
                continue
            pair = rng.choice(pairs)
            apart = abs(query.body.sites[:, None] - query.body.sites[pair]).min(axis=1) >= query.body.spacing
            third = rng.permutation(np.flatnonzero(grips[pair].any(axis=0) & apart))[: budget - 2]
            yield np.append(pair, third)


POLICIES = {
    "dc": None,
    "heuristic": HeuristicPolicy,
    "friction cones": FrictionCones,
    "random": RandomContacts,
}


def run_with(policy, scene, options, conditions):
    parts = {"policy": policy()} if policy else {}
    return simulate(scene, options, conditions, make_task(scene.without_physics(), options, **parts))


def main() -> None:
    setup = start(__doc__)
    three = lab_clutter(setup, 4)
    teams = {
        "One robot": lab_clutter(setup, 4, robots=1),
        "Three robots": three,
        "Heavy load": {name: loaded(scene, HEAVY) for name, scene in three.items()},
    }
    teams = dict(list(teams.items())[setup.size(slice(None), slice(1, 2))])
    runs = {
        name: [
            run_all(setup, scenes, LAB, partial(run_with, policy), time_limit=SECONDS)
            for scenes in teams.values()
        ]
        for name, policy in POLICIES.items()
    }

    def cell(rows):
        seconds = median([row for row in rows if row.passed], "task_seconds")
        return f"{share(passed(rows))}, {seconds:.0f} s".replace(", nan s", "")

    headings = ("Contacts", *(f"{team}: passed, task time" for team in teams))
    table(headings, ((name, *map(cell, columns)) for name, columns in runs.items()))
    say(
        f"Task times are medians over the runs that passed, with {SECONDS} s of planning. All four share "
        "the search, the feedback, and the mechanics that check a long push and reinforce a heavy one."
    )
    failures = (
        f"{name} {sum(not row.passed for rows in columns for row in rows)}" for name, columns in runs.items()
    )
    say(f"{one_in(setup, 4)}. Failures in all: {', '.join(failures)}.")


if __name__ == "__main__":
    main()
