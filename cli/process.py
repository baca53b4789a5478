"""What the commands share: their flags, and how they end."""

import json
import math
import os
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from cohaul.firmware_bridge.errors import InputError

if TYPE_CHECKING:
    from cohaul.firmware_bridge.fleet import Fleet
    from cohaul.runtime.scene import Scene
    from cohaul.runtime.traces.trace import Result

INTERRUPTED = 130  # the shell's status for Ctrl-C


def _positive(seconds: float) -> float:
    if not 0 < seconds < math.inf:
        raise typer.BadParameter("expected a number of seconds above 0")
    return seconds


def writable(path: Path | None) -> Path | None:
    """Refuse before the run what could not be saved after it."""
    if path is not None:
        folder = next(parent for parent in path.absolute().parents if os.path.lexists(parent))
        if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)) or path.is_dir():
            raise InputError(f"{path}: cannot write a file there")
    return path


def _recordable(path: Path | None) -> Path | None:
    if path is not None and os.path.isdir(path):  # noqa: PTH112  (Path.is_dir raises in a closed folder)
        writable(path / "any.mcap")
        return path
    return writable(path)


SceneName = Annotated[str, typer.Argument(help="A JSON or YAML scene, a MovingAI .scen, or example:NAME.")]
FleetFile = Annotated[Path, typer.Argument(metavar="FLEET", help="The fleet file.")]
OtherScene = Annotated[str | None, typer.Option(help="A scene to use instead of the fleet file's.")]
Seed = Annotated[int, typer.Option(min=0, max=2**63 - 1, help="Seed of every random choice.")]
Planner = Annotated[str | None, typer.Option(help="By default the scene decides. MODULE:NAME is your own.")]
TimeLimit = Annotated[
    float, typer.Option(callback=_positive, help="Seconds of planning, over the whole task.")
]
Patience = Annotated[float, typer.Option(callback=_positive, help="Seconds that the team may stay paused.")]
Policy = Annotated[
    str | None,
    typer.Option(
        help="A model folder; by default the scene decides. Pushing also takes dc, cc, ct or heuristic, "
        "and MMD a floor file."
    ),
]
Backend = Annotated[str, typer.Option(help="Inference back end: auto, onnxruntime or tensorrt.")]
Record = Annotated[
    Path | None,
    typer.Option(callback=_recordable, help="Write an MCAP file, or a new one in an existing folder."),
]
TraceFile = Annotated[
    Path | None, typer.Option("--trace", callback=writable, help="Write the true state as JSON.")
]
PlanFile = Annotated[Path | None, typer.Option("--trace", callback=writable, help="Write the plan as JSON.")]
Html = Annotated[Path | None, typer.Option(callback=writable, help="Write a page that replays it.")]
View = Annotated[bool, typer.Option("--view", help="Open MuJoCo's window.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the report alone, as JSON.")]
Motors = Annotated[str, typer.Option(help="ideal, or emulated feetech or odrive.")]
Plant = Annotated[str, typer.Option(help="ideal, or lab: light robots that slip, and a cheap camera.")]
Margin = Annotated[
    float | None, typer.Option(help="Metres that robots keep clear. By default, as the poses need.")
]
Noise = Annotated[bool, typer.Option("--noise", help="Noisy, late poses; 5% of messages lost.")]
Faults = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KIND@T[+DURATION]",
        help="Such as estop, lose-pose, drop-link, freeze-pose or slow-tracker; a wrong kind lists them all. "
        "May be repeated.",
    ),
]
Jobs = Annotated[int, typer.Option(min=1, help="Local processes to spread the work over.")]
Cluster = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to use instead.")]
Supervised = Annotated[bool, typer.Option("--supervised", hidden=True)]  # started by `run --realtime`


def scene_of(fleet: "Fleet", fleet_file: Path, other: str | None) -> "Scene":
    from cohaul.firmware_bridge.arms.fleet import ArmFleet
    from cohaul.runtime.scene import load_scene

    if isinstance(fleet, ArmFleet):
        raise InputError(
            f"{fleet_file}: these are fixed arms; move them with `cohaul arms SCENE --fleet FLEET`"
        )
    name = other or fleet.scene
    if name is None:
        raise InputError(f"{fleet_file}: scene: missing; name one there, or with --scene")
    return load_scene(name)


def keep_apart(source: str | Path, *outputs: Path | None) -> None:
    """Refuse an output that would overwrite the source, or another output."""
    taken = {os.path.realpath(source): "its own source"}
    for path in filter(None, outputs):
        if (place := os.path.realpath(path)) in taken:
            raise InputError(f"{path}: this would overwrite {taken[place]}; name another file")
        taken[place] = "another output"


def conclude(
    result: "Result[Any]", as_json: bool, trace: Path | None, html: Path | None, status: int | None = None
) -> NoReturn:
    """Print the report, write the files, and exit with `status`, or else as the result says."""
    from cohaul._traces import draw, write_trace

    print_report(result, as_json)
    if result.trace is not None and trace is not None:
        write_trace(trace, result.trace)
    if result.trace is not None and html is not None:
        draw("html", html, result.trace)
    leave(int(not result.success) if status is None else status)


def print_report(result: "Result[Any]", as_json: bool) -> None:
    if as_json:
        print(json.dumps(result.report))
        return
    print("done" if result.success else f"not achieved: {result.reason}")
    if result.cause is not None:
        print(f"  {'cause':22}{result.cause}")
    for name, value in result.figures.items():
        print(f"  {name.replace('_', ' '):22}{f'{value:.3f}' if isinstance(value, float) else value}")


def leave(status: int) -> NoReturn:
    """Skip Python's shutdown where it is too slow (Ctrl-C) or unsafe (around a busy planner)."""
    if status == INTERRUPTED or any(thread.name == "planner" for thread in threading.enumerate()):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    raise typer.Exit(status)
