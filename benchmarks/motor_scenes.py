"""Cluttered scenes through each motor emulator, beside ideal motors."""

from contextlib import nullcontext
from unittest.mock import patch

import numpy as np

from benchmarks.harness import say, share, start, table
from benchmarks.push_runs import clutter, one_in
from cohaul.sim.devices.motors.feetech import Servo
from cohaul.sim.runs.conditions import MOTOR_KINDS, Conditions
from cohaul.sim.runs.simulation import simulate

# What a LeKiwi may turn out to be: servos that keep their factory ramp, or that a low battery slows.
SERVOS = {"feetech, factory ramp": {"limit_is_writable": False}, "feetech, 80% speed": {"top_speed": 2400}}


def main() -> None:
    setup = start(__doc__)
    scenes, rows = clutter(setup, 10).values(), []
    for motors in (*MOTOR_KINDS, *SERVOS):
        conditions = Conditions(motors=motors.partition(",")[0])
        with patch.multiple(Servo, **SERVOS[motors]) if motors in SERVOS else nullcontext():
            results = [simulate(scene, conditions=conditions) for scene in scenes]
        done = list(map(setup.passes, scenes, results))
        traces = [result.trace for result in results if result.trace is not None]
        errors = [np.linalg.norm(trace.robots - trace.setpoints, axis=2).max(axis=1) for trace in traces]
        scraped = sum(result.figures.get("scraped", False) for result in results)
        pauses = sum(event.kind == "pause" for trace in traces for event in trace.events)
        seconds = np.median([trace.times[-1] for trace in traces])
        error = 1e3 * np.percentile(np.concatenate(errors), 99)
        rows.append((motors, share(done), scraped, pauses, f"{seconds:.0f}", f"{error:.1f}"))
    table(("Motors", "Passed", "Scraped", "Pauses", "Median task (s)", "Tracking (mm)"), rows)
    say(
        f"{one_in(setup, 10)}, in lockstep. Tracking is the worst robot's distance from "
        "its setpoint, at the 99th percentile of ticks. The last two rows have servos that keep the "
        "factory's acceleration limit, and servos that top out at 80% of the default `motor_limit`."
    )


if __name__ == "__main__":
    main()
