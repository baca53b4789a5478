"""The cluttered scenes with fewer robots, and with a shove."""

from msgspec.structs import replace

from benchmarks.harness import say, share_target, start
from benchmarks.push_runs import clutter, passed, replan_target, run_all, show
from cohaul.sim.runs.conditions import Conditions, Fault


def main() -> None:
    setup = start(__doc__)
    shoved = run_all(setup, clutter(setup), Conditions(faults=(Fault.parse("shove@8"),)))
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
        "The clutter scenes at their own tolerance. The shove comes at 8 s. A judge objects to an object "
        "that moves by itself, so in that row it is asked only whether the goal is reached."
    )
    share_target("Clutter, two robots", passed(cases["two robots"]), 90)
    share_target("Clutter, one robot", passed(cases["one robot"]), 90)
    share_target("Clutter, completed after a shove", passed(cases["three, shoved"]))
    replan_target([row for rows in cases.values() for row in rows])


if __name__ == "__main__":
    main()
