"""The error of one push without feedback, by ideal robots and by the lab plant's."""

from benchmarks.harness import limit_target, say, start, table
from benchmarks.push_runs import Unranked
from cohaul.export.push.accuracy import HEAVY_METHOD, METHOD, heavy_pushes_made, open_loop_accuracy
from cohaul.export.push.robots import LabRobots
from cohaul.runtime.inference import load_model
from cohaul.runtime.planners.pushing.heuristic import HeuristicPolicy
from cohaul.runtime.planners.pushing.learned import LearnedPolicy

HEADINGS = ("Policy", "Robots", "Mean (mm)", "Mean (rad)", "p95 (mm)", "p95 (rad)", "Heavy pushes made")


def cells(errors: dict[str, float], statistic: str) -> tuple[str, str]:
    return f"{1e3 * errors[f'{statistic}_metres']:.1f}", f"{errors[f'{statistic}_radians']:.3f}"


def main() -> None:
    setup = start(__doc__)
    pushes, heavy = setup.size(400, 4), setup.size(100, 1)
    policies = {kind: LearnedPolicy(load_model(kind)) for kind in ("dc", "cc", "ct")}
    policies |= {"dc, no ranking": Unranked(), "heuristic": HeuristicPolicy()}
    rows, found = [], {}
    for plant, robots in (("ideal", None), ("lab", LabRobots())):
        for name, policy in policies.items():
            errors = found[name, plant] = open_loop_accuracy(policy, pushes, robots)
            made = "-" if robots is None else f"{heavy_pushes_made(policy, heavy)}/{heavy}"
            rows.append((name, plant, *cells(errors, "mean"), *cells(errors, "p95"), made))
    table(HEADINGS, rows)
    say(f"{pushes} pushes each. {METHOD} Lab robots are scaled down, with prompt motors. {HEAVY_METHOD}")
    ideal = found["dc", "ideal"]
    limit_target("Mean miss of one open-loop push", 1e3 * ideal["mean_metres"], 15, "mm", 1)
    limit_target("And of its heading", ideal["mean_radians"], 0.05, "rad", 3)


if __name__ == "__main__":
    main()
