"""Entry point: gathers the commands and turns errors into exit statuses."""

import importlib
import logging
import pkgutil
import sys

import typer

from cohaul.cli import commands
from cohaul.firmware_bridge.errors import CohaulError, InputError

_EXTRA_OF_MODULE = {
    "mujoco": "sim",
    "clarabel": "carry",
    "timm": "resnet",
    "torch": "train",
    "onnx": "train",
    "onnxscript": "train",
    "dask": "cluster",
    "distributed": "cluster",
    "pygame": "gamepad",
    "pyrvo": "bench",
}


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Teams of robots that move objects through cluttered spaces.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(lambda: None)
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
        build_app()(prog_name="cohaul")
    except CohaulError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except ModuleNotFoundError as error:
        extra = _EXTRA_OF_MODULE.get((error.name or "").partition(".")[0])
        if extra is None:
            raise
        if extra == "sim" and sys.argv[1:2] == ["arms"]:
            extra = "arms"
        print(
            f"error: this needs {error.name}; in a checkout, run: pip install '.[{extra}]'", file=sys.stderr
        )
        sys.exit(2)
