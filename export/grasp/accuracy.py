"""How well an affinity ranks grasps, in the paper's measures."""

from itertools import islice

import numpy as np
from scipy.stats import rankdata

from cohaul.export.grasp.labels import Labelled
from cohaul.runtime.arrays import Flags, Floats
from cohaul.runtime.plan import Limits
from cohaul.runtime.planners.carrying.haul import Haul
from cohaul.runtime.planners.carrying.ranking import Affinity, ranked_teams

TOP = (1, 3, 5)
METHOD = (
    "Top-k is the share of scenes in which one of the first k teams, ranked among all candidates, passes the "
    "planner's whole check. A scene counts if one of its randomly drawn, labelled teams is feasible. F1 and "
    "AUC are over those teams in all scenes; each half of the scenes takes the other half's best threshold."
)
_LIMITS = Limits(0.5)


def measure(affinity: Affinity, scenes: list[Labelled]) -> dict[str, float]:
    solvable = [one for one in scenes if one.feasible.any()]
    misses = np.array([misses_before_success(affinity, Haul(one.scene)) for one in solvable])
    figures = {"scenes": len(misses)} | {
        f"top_{k}": float(np.sum(misses < k)) / max(len(misses), 1) for k in TOP
    }
    scores = [_scores(affinity, one) for one in scenes]
    return figures | discrimination(scores, [one.feasible for one in scenes])


def by_chance(scenes: list[Labelled]) -> dict[str, float]:
    """The same for teams drawn at random, from each scene's share of feasible ones."""
    shares = np.array([one.feasible.mean() for one in scenes if one.feasible.any()])
    figures = {"scenes": len(shares)} | {
        f"top_{k}": float(np.sum(1 - (1 - shares) ** k)) / max(len(shares), 1) for k in TOP
    }
    rng = np.random.default_rng(0)
    scores = [rng.random(len(one.teams)) for one in scenes]
    return figures | discrimination(scores, [one.feasible for one in scenes])


def misses_before_success(affinity: Affinity, haul: Haul) -> int:
    teams = islice(ranked_teams(haul, affinity(haul)), TOP[-1])
    return next((rank for rank, team in enumerate(teams) if haul.check(team, _LIMITS)), TOP[-1])


def discrimination(scores: list[Floats], labels: list[Flags]) -> dict[str, float]:
    """F1 of the feasible class and weighted over both, and the area under the ROC curve."""
    half = np.repeat(np.arange(len(scores)) % 2 == 0, [len(part) for part in scores])
    score, label = np.concatenate(scores), np.concatenate(labels)
    from_odd = _best_threshold(score[~half], label[~half])
    from_even = _best_threshold(score[half], label[half])
    said = score >= np.where(half, from_odd, from_even)
    good = int(label.sum())
    by_class = [_f1(said, label), _f1(~said, ~label)]
    wins = rankdata(score)[label].sum() - good * (good + 1) / 2
    return {
        "f1": _f1(said, label),
        "weighted_f1": float(np.average(by_class, weights=[good, len(label) - good])),
        "auc": float(wins / max(good * (len(label) - good), 1)),
    }


def _f1(said: Flags, label: Flags) -> float:
    return float(2 * np.sum(said & label) / max(said.sum() + label.sum(), 1))


def _best_threshold(score: Floats, label: Flags) -> float:
    order = np.argsort(-score)
    return float(score[order][np.argmax(label[order].cumsum() / (np.arange(len(order)) + 1 + label.sum()))])


def _scores(affinity: Affinity, one: Labelled) -> Floats:
    first, second = np.triu_indices(one.teams.shape[1], 1)
    pairs = affinity(Haul(one.scene, one.candidates))
    return np.asarray(pairs[one.teams[:, first], one.teams[:, second]].mean(axis=1))
