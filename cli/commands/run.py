"""`cohaul run`."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Annotated, Any

import typer

from cohaul.cli import process
from cohaul.runtime.errors import naming_scene

_LINE_EVERY = 5.0  # s between lines of progress in a log file


def command(
    scene: process.SceneName,
    seed: process.Seed = 0,
    planner: process.Planner = None,
    time_limit: process.TimeLimit = 60.0,
    policy: process.Policy = None,
    backend: process.Backend = "auto",
    margin: process.Margin = None,
    motors: process.Motors = "ideal",
    plant: process.Plant = "ideal",
    tracker: Annotated[str, typer.Option(help="ideal, or camera: poses from rendered pixels.")] = "ideal",
    realtime: Annotated[
        bool, typer.Option("--realtime", help="Separate processes, on the wall clock.")
    ] = False,
    noise: process.Noise = False,
    fault: process.Faults = None,
    view: process.View = False,
    trace: process.TraceFile = None,
    html: process.Html = None,
    record: process.Record = None,
    as_json: process.AsJson = False,
) -> None:
    """Do the scene's task in MuJoCo, through the bus and the bridges."""
    from cohaul.firmware_bridge.service import interrupt_on_termination
    from cohaul.runtime.scene import load_scene
    from cohaul.runtime.task import Options
    from cohaul.sim.runs.conditions import Conditions, Fault, motor_kind, plant_kind

    process.keep_apart(scene, trace, html, record)
    interrupt_on_termination()
    faults = tuple(map(Fault.parse, fault or ()))
    conditions = Conditions(
        noise,
        faults,
        (),
        motor_kind(motors),
        realtime,
        view,
        record,
        plant=plant_kind(plant),
        tracker=tracker,
    )
    world = load_scene(scene)
    from cohaul.sim.runs.simulation import Interrupted, simulate

    try:
        with naming_scene(scene), _progress_bar() as progress:
            options = Options(planner, seed, time_limit, policy, backend, margin)
            result = simulate(world, options, conditions, progress=progress)
    except Interrupted as interruption:
        process.conclude(interruption.result, as_json, trace, None, process.INTERRUPTED)
    process.conclude(result, as_json, trace, html)


def _progress_lines() -> Callable[[float, dict[str, Any]], None]:
    """For a log file: a line every few seconds."""
    last = monotonic()

    def tell(time: float, report: dict[str, Any]) -> None:
        nonlocal last
        if monotonic() - last > _LINE_EVERY:
            last = monotonic()
            share = report.get("progress")
            print(f"{time:.0f} s simulated{'' if share is None else f', {share:.0%} done'}", file=sys.stderr)

    return tell


@contextmanager
def _progress_bar() -> Iterator[Callable[[float, dict[str, Any]], None]]:
    if not sys.stderr.isatty():
        yield _progress_lines()
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    columns = BarColumn(), TaskProgressColumn(), TextColumn("{task.description}")
    terminal = sys.stderr
    handlers = logging.getLogger().handlers
    streams = [
        each for each in handlers if isinstance(each, logging.StreamHandler) and each.stream is terminal
    ]
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=5) as bar:
        row = bar.add_task("starting", total=None)

        def show(time: float, report: dict[str, Any]) -> None:
            share = report.get("progress")
            bar.update(row, description=f"{time:.1f} s", completed=share, total=None if share is None else 1)

        for handler in streams:  # rich's stand-in for stderr prints above the bar
            handler.setStream(sys.stderr)
        try:
            yield show
        finally:
            for handler in streams:
                handler.setStream(terminal)
