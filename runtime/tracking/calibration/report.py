"""What `cohaul calibrate` tells: its findings, and the lines that they ask for in the fleet file."""

import cmath
import math
from collections.abc import Mapping
from statistics import median
from typing import Any

import msgspec
import yaml

from cohaul.firmware_bridge.fleet import Fleet
from cohaul.firmware_bridge.tracker_config import Mount
from cohaul.runtime.tracking.calibration.diagnosis import Diagnosis, Measures
from cohaul.runtime.tracking.calibration.exercise import ExerciseError

FORMAT = 1

_SIGNIFICANT = 3.0  # standard errors
_LEAST_OFFSET, _LEAST_TURN, _LEAST_DELAY = 0.002, 0.02, 0.015  # m, rad and s that are worth a line
_SLUGGISH = 0.7  # of the limit on acceleration; a robot that manages less needs a lower one
_ACCELERATION_MARGIN = 0.9


def report(
    fleet: Fleet, found: Mapping[str, Diagnosis], error: ExerciseError | None = None
) -> dict[str, Any]:
    problems = [
        (fault.cause, f"{name}: {fault.reason}") for name, each in found.items() for fault in each.faults
    ]
    if error is not None:
        problems.append((error.cause, str(error)))
    return {
        "format": FORMAT,
        "success": not problems,
        "reason": "; ".join(reason for _, reason in problems),
        "cause": problems[0][0] if problems else None,
        "robots": {
            name: {
                "faults": [fault._asdict() for fault in faults],
                **(measures._asdict() if measures else {}),
            }
            for name, (faults, measures) in found.items()
        },
        "changes": changes(fleet, found),
    }


def as_text(fleet: Fleet, found: Mapping[str, Diagnosis]) -> str:
    lines = []
    for name, (faults, measures) in found.items():
        lines += [f"{name}: {fault.cause}: {fault.reason}" for fault in faults] or [f"{name}: no fault found"]
        lines += _figures(measures) if measures else []
    if wanted := changes(fleet, found):
        lines += ["", "Put these values in the fleet file, restart what reads them, and calibrate again:", ""]
        lines.append(yaml.safe_dump(wanted, default_flow_style=None, sort_keys=False).rstrip())
        if fleet.tracker is None and "tracker" in wanted:
            lines.append(
                "\nThe fleet file has no `tracker` section, so your own tracker must allow for those."
            )
    return "\n".join(lines)


def _figures(measures: Measures) -> list[str]:
    forward, left, error = (1000 * each for each in (*measures.marker_offset, measures.offset_error))
    delay, hidden = 1000 * measures.delay, 1000 * measures.hidden_delay
    lines = [
        f"  marker offset  {forward:.1f} mm forward, {left:.1f} mm left (±{error:.1f})",
        f"  marker turn    {measures.marker_turn:.3f} rad (±{measures.turn_error:.3f})",
        f"  scale          the pose moves {measures.scale:.2f} times as far as the wheels",
        f"  delay          {delay:.0f} ms, of which the stated age leaves out {hidden:.0f}",
    ]
    if measures.acceleration is not None:
        limit = measures.acceleration_limit
        lines.append(f"  acceleration   {measures.acceleration:.1f} m/s², under a limit of {limit:.3g}")
    return lines


def changes(fleet: Fleet, found: Mapping[str, Diagnosis]) -> dict[str, Any]:
    """A part of a fleet file. Each value replaces the one that is there."""
    measured = {name: each.measures for name, each in found.items() if each.measures is not None}
    stated: Mapping[str, Mount] = {} if fleet.tracker is None else fleet.tracker.robots
    tracker: dict[str, Any] = {}
    if measured and abs(hidden := median(each.hidden_delay for each in measured.values())) >= _LEAST_DELAY:
        before = 0.0 if fleet.tracker is None else fleet.tracker.delay
        if (delay := round(max(0.0, before + hidden), 3)) != before:
            tracker["delay"] = delay
    mounts = {name: _mount(stated.get(name, Mount()), each) for name, each in measured.items()}
    if any(mounts.values()):
        tracker["robots"] = {name: mount for name, mount in mounts.items() if mount}
    robots = [
        {"name": name, "max_acceleration": float(f"{_ACCELERATION_MARGIN * each.acceleration:.2g}")}
        for name, each in measured.items()
        if each.acceleration is not None and each.acceleration < _SLUGGISH * each.acceleration_limit
    ]
    return {key: value for key, value in (("robots", robots), ("tracker", tracker)) if value}


def _mount(stated: Mount, measures: Measures) -> dict[str, Any]:
    """The whole entry, with what was measured on top of what it states. Empty if that changes nothing."""
    offset, turn = complex(*measures.marker_offset), measures.marker_turn
    if abs(offset) < max(_LEAST_OFFSET, _SIGNIFICANT * measures.offset_error):
        offset = 0j
    if abs(turn) < max(_LEAST_TURN, _SIGNIFICANT * measures.turn_error):
        turn = 0.0
    if not (offset or turn):
        return {}
    offset += complex(*stated.offset) * cmath.rect(1.0, turn)
    entry: dict[str, Any] = msgspec.to_builtins(stated)
    entry["offset"] = [round(offset.real, 4), round(offset.imag, 4)]
    if turn:
        entry["turn"] = round(math.remainder(stated.turn + turn, math.tau), 3)
    return entry
