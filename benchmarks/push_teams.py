"""The cluttered scenes with fewer robots, and with a shove."""

from msgspec.structs import replace

from benchmarks.harness import say, start
from benchmarks.push_runs import clutter, run_all, show
from cohaul.sim.runs.conditions import Conditions, Fault


def main() -> None:
    setup = start(__doc__)
    shoved = run_all(setup, clutter(setup), Conditions(faults=(Fault.parse("shove@4"),)))
    cases = {
        "two robots": run_all(setup, clutter(setup, robots=2)),
        "one robot": run_all(setup, clutter(setup, robots=1)),
        "three, shoved": [
            replace(row, passed=row.report["success"] and (row.verdict or {}).get("reached", True))
            for row in shoved
        ],
    }
    show(cases)
    say(
        "The clutter scenes at their own tolerance. The shove comes at 4 s, and such a run passes if the "
        "object reaches its goal."
    )


if __name__ == "__main__":
    main()
