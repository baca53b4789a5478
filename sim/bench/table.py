"""The rows of a benchmark, and their summary."""

import csv
import io
import statistics
from collections.abc import Sequence
from typing import Any

import msgspec

# The figures of a row: heading, factor to the heading's unit, and decimals.
FIGURES = {
    "pushes": ("pushes", 1, 0),
    "travel": ("travel m", 1, 1),
    "task_seconds": ("task s", 1, 1),
    "planning_seconds": ("planning s", 1, 2),
    "planning_per_push_seconds": ("per push ms", 1000, 0),
    "first_plan_seconds": ("first plan ms", 1000, 0),
    "worst_replan_seconds": ("worst replan ms", 1000, 0),
}
_CSV_DECIMALS = 6


class Row(msgspec.Struct, frozen=True):
    """One scene's run. A figure that does not apply is None."""

    scene: str
    passed: bool  # the run succeeded, and the judge, if there is one, agrees
    scraped: bool
    reason: str  # empty if it passed
    pushes: int | None
    travel: float | None  # m, of all the robots
    task_seconds: float | None
    planning_seconds: float | None
    planning_per_push_seconds: float | None
    first_plan_seconds: float | None
    worst_replan_seconds: float | None
    report: dict[str, Any]  # as `run --json` or `route --json` prints it
    verdict: dict[str, Any] | None  # the judge's


def summarise(rows: Sequence[Row]) -> dict[str, Any]:
    """Counts, and each figure's median and maximum over the runs that have it, failed ones included."""
    columns = {name: [value for row in rows if (value := getattr(row, name)) is not None] for name in FIGURES}
    return {
        "scenes": len(rows),
        "passed": sum(row.passed for row in rows),
        "scraped": sum(row.scraped for row in rows),
        "median": {name: statistics.median(values) if values else None for name, values in columns.items()},
        "max": {name: max(values, default=None) for name, values in columns.items()},
    }


def to_csv(rows: Sequence[Row]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    names = ("scene", "passed", "scraped", *FIGURES, "reason")
    writer.writerow(names)
    writer.writerows([_cell(getattr(row, name)) for name in names] for row in rows)
    return text.getvalue().encode()


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula; an apostrophe keeps it text."""
    if isinstance(value, float):
        return round(value, _CSV_DECIMALS)
    if not isinstance(value, str):
        return value
    if value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r", "\n")):
        return f"'{value}"
    return value
