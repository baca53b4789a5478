"""`cohaul job`."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cohaul.cli import process
from cohaul.firmware_bridge.errors import InputError

if TYPE_CHECKING:
    from cohaul.runtime.jobs.client import JobClient
    from cohaul.runtime.jobs.wire import Job

command = typer.Typer(
    help="Give jobs to `cohaul coordinator --serve`, and follow them.", no_args_is_help=True
)

_Id = Annotated[int, typer.Argument(metavar="ID", help="The job's number.")]
_Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
_Operator = Annotated[str | None, typer.Option(metavar="NAME", help="Use the key operator-NAME.")]


@command.command()
def submit(
    fleet_file: process.FleetFile,
    scene: Annotated[str | None, typer.Argument(help="A scene whose goals are the job.")] = None,
    objects: Annotated[
        list[str] | None,
        typer.Option("--object", metavar="NAME=X,Y[,HEADING]", help="By name or index. May be repeated."),
    ] = None,
    robots: Annotated[
        list[str] | None, typer.Option("--robot", metavar="NAME=X,Y[,HEADING]", help="May be repeated.")
    ] = None,
    crew: Annotated[
        str | None, typer.Option(metavar="NAME,NAME", help="Who moves the objects; by default the nearest.")
    ] = None,
    key: Annotated[
        str | None, typer.Option(help="Submitting again with this word makes no second job.")
    ] = None,
    until_over: Annotated[bool, typer.Option("--wait", help="Then wait, as `cohaul job wait` does.")] = False,
    operator: _Operator = None,
    as_json: _Json = False,
) -> None:
    """Queue a scene's goals, or objects or robots with goals of their own."""
    if [scene is not None, bool(objects), bool(robots)].count(True) != 1:
        raise InputError("give a scene, or --object, or --robot")
    by_object = _goals("--object", objects or [])
    by_robot = _goals("--robot", robots or [])
    with _client(fleet_file, operator, as_json, scene) as client:
        job = client.submit(
            scene,
            objects={int(name) if name.isdecimal() else name: goal for name, goal in by_object.items()},
            robots=by_robot,
            crew=[name.strip() for name in crew.split(",")] if crew else (),
            key=key,
        )
        if until_over:
            _conclude(client.wait(job.id), as_json)
        _show(job, as_json)


@command.command()
def wait(
    fleet_file: process.FleetFile,
    number: _Id,
    timeout: Annotated[float | None, typer.Option(min=0, help="Give up after this many seconds.")] = None,
    operator: _Operator = None,
    as_json: _Json = False,
) -> None:
    """Wait until a job is over or held. The exit status is 0 only if it is done."""
    with _client(fleet_file, operator, as_json) as client:
        _conclude(client.wait(number, math.inf if timeout is None else timeout), as_json)


@command.command("list")
def list_jobs(fleet_file: process.FleetFile, operator: _Operator = None, as_json: _Json = False) -> None:
    """Print every job, oldest first."""
    with _client(fleet_file, operator, as_json) as client:
        jobs = client.list()
    print(_json(jobs) if as_json else "\n".join(map(_line, jobs)) or "no jobs")


@command.command()
def cancel(
    fleet_file: process.FleetFile, number: _Id, operator: _Operator = None, as_json: _Json = False
) -> None:
    """Cancel a job, and stop its robots. One that is over stays as it is."""
    with _client(fleet_file, operator, as_json) as client:
        _show(client.cancel(number), as_json)


@command.command()
def resume(fleet_file: process.FleetFile, operator: _Operator = None, as_json: _Json = False) -> None:
    """Let the jobs go on that are held after a restart or a fault."""
    with _client(fleet_file, operator, as_json) as client:
        client.resume()
    print("{}" if as_json else "no job is held now")


@contextmanager
def _client(
    fleet_file: Path, operator: str | None, as_json: bool, scene: str | None = None
) -> Iterator["JobClient"]:
    from cohaul.firmware_bridge.bus import Bus
    from cohaul.firmware_bridge.fleet import load_fleet
    from cohaul.runtime.jobs.client import JobClient
    from cohaul.runtime.jobs.sockets import address_of
    from cohaul.runtime.jobs.wire import JobError

    fleet = load_fleet(fleet_file)
    address_of(fleet, fleet_file)
    with Bus(fleet, "operator" if operator is None else f"operator-{operator}") as bus:
        try:
            yield JobClient(bus)
        except JobError as error:
            if as_json:
                print(_json({"reason": str(error), "cause": error.cause}))
            source = f"{scene}: " if scene and isinstance(error, InputError) else ""
            raise type(error)(f"{source}{error} ({error.cause})", error.cause) from error


def _goals(option: str, texts: list[str]) -> dict[str, list[float]]:
    goals: dict[str, list[float]] = {}
    for text in texts:
        name, _, numbers = (part.strip() for part in text.rpartition("="))
        try:
            goal = [float(number) for number in numbers.split(",")]
        except ValueError:
            goal = []
        if not name or len(goal) not in (2, 3) or not all(map(math.isfinite, goal)):
            raise InputError(f"{option}: expected NAME=X,Y or NAME=X,Y,HEADING, not {text!r}")
        if name in goals:
            raise InputError(f"{option}: {name} has two goals")
        goals[name] = goal
    return goals


def _conclude(job: "Job", as_json: bool) -> None:
    _show(job, as_json)
    process.leave(0 if job.state == "done" else 1)


def _show(job: "Job", as_json: bool) -> None:
    print(_json(job) if as_json else _line(job))


def _line(job: "Job") -> str:
    cause = f" ({job.cause})" if job.cause else ""
    return f"{job.id:<5} {job.state:10}{job.summary}{job.reason and ': '}{job.reason}{cause}"


def _json(value: object) -> str:
    import msgspec

    return msgspec.json.encode(value).decode()
