"""Entry point: gathers the commands and turns errors into exit statuses."""

import importlib
import logging
import pkgutil
import sys
from typing import Annotated

import typer

from cohaul.cli import commands
from cohaul.runtime.errors import CohaulError, InputError, naming_extras

_EXTRA_OF_COMMAND = {"arms": "arms", "train": "train", "export": "train"}


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"cohaul {version('cohaul')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Teams of robots that move objects through cluttered spaces.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(_options)
    for module in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{module.name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=module.name)
        else:
            app.command(module.name)(command)
    return app


def main() -> None:
    logging.basicConfig(format="%(message)s", stream=sys.stderr)
    logging.getLogger("cohaul").setLevel(logging.INFO)
    try:
        with naming_extras(_EXTRA_OF_COMMAND.get("".join(sys.argv[1:2]))):
            build_app()(prog_name="cohaul")
    except CohaulError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
