"""`cohaul bench`."""

import logging
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cohaul.cli import process

if TYPE_CHECKING:
    from cohaul.sim.bench import Row


def command(
    folder: Annotated[Path, typer.Argument(help="A folder of scenes.")],
    seed: process.Seed = 0,
    planner: process.Planner = None,
    time_limit: process.TimeLimit = 60.0,
    policy: process.Policy = None,
    backend: process.Backend = "auto",
    margin: process.Margin = None,
    motors: process.Motors = "ideal",
    plant: process.Plant = "ideal",
    noise: process.Noise = False,
    fault: process.Faults = None,
    jobs: process.Jobs = 1,
    cluster: process.Cluster = None,
    out: Annotated[
        Path | None, typer.Option(help="Keep each result in this folder; a rerun resumes.")
    ] = None,
    judge: Annotated[
        Path | None, typer.Option(help="An outside checker, run as SCRIPT SCENE.json TRACE.json.")
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(callback=process.writable, help="Write the table as CSV.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the rows and summary alone, as JSON.")
    ] = False,
) -> None:
    """Run every scene in a folder and print a table. Exits 1 unless all pass."""
    from cohaul.runtime.files import write_atomically
    from cohaul.runtime.task import Options
    from cohaul.runtime.traces.file import encode_json
    from cohaul.sim.bench import bench, find_scenes, summarise
    from cohaul.sim.bench.table import to_csv
    from cohaul.sim.runs.conditions import Conditions, Fault, motor_kind, plant_kind

    logging.getLogger("cohaul").setLevel(logging.WARNING)
    options = Options(planner, seed, time_limit, policy, backend, margin)
    conditions = Conditions(
        noise=noise,
        faults=tuple(map(Fault.parse, fault or ())),
        motors=motor_kind(motors),
        plant=plant_kind(plant),
    )
    try:
        scenes = find_scenes(folder)
        rows = bench(scenes, options, conditions, judge=judge, out=out, processes=jobs, cluster=cluster)
    except KeyboardInterrupt:
        print("interrupted;", "run it again to resume" if out else "--out keeps results", file=sys.stderr)
        process.leave(process.INTERRUPTED)
    if as_json:
        print(encode_json({"format": 1, "summary": summarise(rows), "rows": rows}).decode())
    else:
        summary = summarise(rows)
        _print_table(rows, summary)
        _print_summary(rows, summary)
    if csv is not None:
        write_atomically(csv, to_csv(rows))
    process.leave(int(not all(row.passed for row in rows)))


def _print_table(rows: Sequence["Row"], summary: Mapping[str, Any]) -> None:
    from msgspec.structs import asdict

    from cohaul.sim.bench.table import FIGURES

    shown = {name: style for name, style in FIGURES.items() if summary["max"][name] is not None}

    def figures(values: Mapping[str, Any]) -> list[str]:
        return [
            "-" if values[name] is None else f"{values[name] * factor:.{decimals}f}"
            for name, (_, factor, decimals) in shown.items()
        ]

    lines = [["scene", "passed", "scraped", *(heading for heading, _, _ in shown.values())]]
    lines += [
        [row.scene, "yes" if row.passed else "NO", "yes" if row.scraped else "no", *figures(asdict(row))]
        for row in rows
    ]
    lines += [[statistic, "", "", *figures(summary[statistic])] for statistic in ("median", "max")]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for name, *cells in lines:
        print(name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")


def _print_summary(rows: Sequence["Row"], summary: Mapping[str, Any]) -> None:
    backends = ", ".join(sorted({str(row.report["backend"]) for row in rows if row.report.get("backend")}))
    counts = "{passed} of {scenes} passed, {scraped} scraped".format_map(summary)
    print(f"\n{counts}; back end: {backends}" if backends else f"\n{counts}")
    for row in rows:
        if not row.passed:
            print(f"{row.scene}: {row.reason}")
