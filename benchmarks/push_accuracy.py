"""The error of one push without feedback."""

from benchmarks.harness import limit_target, say, start, table
from benchmarks.push_runs import Unranked
from cohaul.export.push.accuracy import METHOD, open_loop_accuracy
from cohaul.runtime.inference import load_model
from cohaul.runtime.planners.pushing.heuristic import HeuristicPolicy
from cohaul.runtime.planners.pushing.learned import LearnedPolicy


def cells(errors: dict[str, float], statistic: str) -> tuple[str, str]:
    return f"{1e3 * errors[f'{statistic}_metres']:.1f}", f"{errors[f'{statistic}_radians']:.3f}"


def main() -> None:
    pushes = start(__doc__).size(400, 4)
    policies = {kind: LearnedPolicy(load_model(kind)) for kind in ("dc", "cc", "ct")}
    policies |= {"dc, no ranking": Unranked(), "heuristic": HeuristicPolicy()}
    found = {name: open_loop_accuracy(policy, pushes) for name, policy in policies.items()}
    table(
        ("Policy", "Mean (mm)", "Mean (rad)", "p95 (mm)", "p95 (rad)"),
        ((name, *cells(errors, "mean"), *cells(errors, "p95")) for name, errors in found.items()),
    )
    say(f"{pushes} pushes each. {METHOD}")
    limit_target("Mean miss of one open-loop push", 1e3 * found["dc"]["mean_metres"], 15, "mm", 1)
    limit_target("And of its heading", found["dc"]["mean_radians"], 0.05, "rad", 3)


if __name__ == "__main__":
    main()
