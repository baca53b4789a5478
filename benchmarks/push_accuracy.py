"""The error of one push without feedback, by ideal robots and by the lab plant's."""

from benchmarks.harness import say, start, table
from benchmarks.push_runs import Unranked
from cohaul.export.push.accuracy import HEAVY_METHOD, METHOD, heavy_pushes_made, open_loop_accuracy
from cohaul.export.push.robots import LabRobots
from cohaul.runtime.inference import load_model
from cohaul.runtime.planners.pushing.heuristic import HeuristicPolicy
from cohaul.runtime.planners.pushing.learned import LearnedPolicy

HEADINGS = (
    "Policy",
    "Robots",
    "Mean miss (mm)",
    "Mean miss (rad)",
    "95th percentile (mm)",
    "95th percentile (rad)",
    "Heavy pushes made",
)


def cells(errors: dict[str, float], statistic: str) -> tuple[str, str]:
    return f"{1e3 * errors[f'{statistic}_metres']:.1f}", f"{errors[f'{statistic}_radians']:.3f}"


def main() -> None:
    setup = start(__doc__)
    pushes, heavy = setup.size(setup.sample(400), 4), setup.size(setup.sample(100), 1)
    policies = {kind: LearnedPolicy(load_model(kind)) for kind in ("dc", "cc", "ct")}
    policies |= {"dc, no ranking": Unranked(), "heuristic": HeuristicPolicy()}
    rows = []
    for plant, robots in (("ideal", None), ("lab", LabRobots())):
        for name, policy in policies.items():
            errors = open_loop_accuracy(policy, pushes, robots)
            made = "-" if robots is None else f"{heavy_pushes_made(policy, heavy)}/{heavy}"
            rows.append((name, plant, *cells(errors, "mean"), *cells(errors, "p95"), made))
    table(HEADINGS, rows)
    say(f"{pushes} pushes each. {METHOD} Lab robots are scaled down, with prompt motors. {HEAVY_METHOD}")


if __name__ == "__main__":
    main()
