"""What the services will load: the coordinator's planner and model with its own options, and each driver."""

import importlib
import re
import shlex
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import typer

from cohaul.cli.commands import coordinator
from cohaul.cli.doctor import Finding, board
from cohaul.firmware_bridge.drivers import CustomConfig, ODriveConfig
from cohaul.firmware_bridge.fleet import Fleet, Robot
from cohaul.runtime.coordinator.fit import check_fit, without
from cohaul.runtime.errors import CohaulError, InputError, naming_extras
from cohaul.runtime.inference import check_backend, load_model
from cohaul.runtime.jobs.sockets import address_of
from cohaul.runtime.planners.registry import default_planner, make_task
from cohaul.runtime.scene import load_scene
from cohaul.runtime.task import Options

SETTINGS = "etc/cohaul/coordinator.env"
UNIT = "etc/systemd/system/cohaul-coordinator.service"


def check_coordinator(fleet: Fleet) -> Finding:
    """Does all that the coordinator does before it connects, whatever `doctor` itself was told."""
    settings, words = board.ROOT / SETTINGS, []
    try:
        words = _option_words(settings)
        with naming_extras(None):
            given = _parsed(words)
            if _takes_jobs():
                _check_serving(fleet, given)
            loaded = _load(fleet, given)
    except CohaulError as error:
        advice = f"mend this, or OPTIONS in {settings}; they are now: {shlex.join(words) or 'none'}"
        return Finding("fail", "service", f"the coordinator would not start: {error}", advice)
    return Finding(
        "ok", "service", f"the coordinator, with {shlex.join(words) or 'no options'}, loads {loaded}"
    )


def check_drivers(robot: Robot) -> Iterator[Finding]:
    """Imports what the bridge will import. Making a driver would open its port."""
    for section, config in (("motors", robot.motors), ("arm", robot.arm)):
        if isinstance(config, ODriveConfig):
            yield from _check_can_library(robot.name, config.interface)
        elif config is not None and (section == "arm" or isinstance(config, CustomConfig)):
            yield _check_factory(robot.name, section, config.factory)  # type: ignore[union-attr]


def _check_factory(name: str, section: str, factory: str) -> Finding:
    module, _, member = factory.partition(":")
    try:
        getattr(importlib.import_module(module), member)
    except Exception as error:  # a user's module may raise anything
        advice = "install it with this cohaul's pip; a service sees neither your PYTHONPATH nor your home"
        return Finding("fail", section, f"{name}: cannot load {factory}: {error}", advice)
    return Finding("ok", section, f"{name}: {factory} loads; its bridge's log says whether it works")


def _check_can_library(name: str, interface: str) -> Iterator[Finding]:
    from can.interfaces import VALID_INTERFACES

    if interface not in VALID_INTERFACES:
        advice = f"choose from {', '.join(sorted(VALID_INTERFACES))}"
        yield Finding("fail", "motors", f"{name}: python-can has no interface {interface!r}", advice)


def _option_words(settings: Path) -> list[str]:
    """As systemd reads the file, and then splits $OPTIONS."""
    try:
        text = settings.read_text(encoding="utf-8").replace("\\\n", "")
        values = re.findall(r"^[ \t]*OPTIONS[ \t]*=[ \t]*(.*?)[ \t]*$", text, re.MULTILINE) or [""]
        quoted = re.fullmatch(r"""(["'])(.*)\1""", values[-1])
        words = shlex.split(quoted[2] if quoted else values[-1])
    except FileNotFoundError:
        return []
    except (OSError, ValueError) as error:
        raise InputError(f"{settings}: cannot read: {error}") from error
    if not words and re.search(r"^[^#;\n]*OPTIONS\s*=\s*[^\s\"']", text, re.MULTILINE):
        raise InputError(f"{settings}: systemd ignores a line with anything before OPTIONS=, `export` too")
    return words


def _parsed(words: list[str]) -> dict[str, Any]:
    app = typer.Typer(add_completion=False)
    app.command()(coordinator.command)
    try:
        return typer.main.get_command(app).make_context("coordinator", ["FLEET", *words]).params
    except CohaulError:
        raise
    except Exception as error:  # typer does not export the class of its usage errors
        raise InputError(getattr(error, "format_message", error.__str__)()) from error


def _takes_jobs() -> bool:
    """The first release's unit, which may still be installed, does one task."""
    return bool(re.search(r"^ExecStart=.* --serve\b", board.read_text(UNIT), re.MULTILINE))


def _check_serving(fleet: Fleet, given: dict[str, Any]) -> None:
    address_of(fleet, "the fleet file")
    if given["record"] is not None:
        raise InputError("--record: the installed unit takes jobs, and each has a recording of its own")
    if not (given["scene"] or fleet.scene):
        raise InputError("the fleet file: scene: missing; the service needs one for its floor")


def _load(fleet: Fleet, given: dict[str, Any]) -> str:
    options = Options(**{each.name: given[each.name] for each in fields(Options) if each.name in given})
    name = given["scene"] or fleet.scene
    if name is None:
        return _load_without_scene(options)
    fleet, scene = without(given["without"] or (), fleet, load_scene(name).without_physics())
    check_fit(fleet, scene)
    backend = make_task(scene, options).report().get("backend")
    return f"{options.planner or default_planner(scene)}{f' on {backend}' if backend else ''} for {name}"


def _load_without_scene(options: Options) -> str:
    """Its scene will be named when it is started, so only a model that the options name is known."""
    check_backend(options.backend)
    if options.policy in (None, "heuristic") or Path(str(options.policy)).is_file():
        return "no model before it has a scene"
    return f"{options.policy} on {load_model(str(options.policy), options.backend).backend}"
