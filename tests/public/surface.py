"""What has been promised to users, as lines of text. A pinned line is never edited or removed.

`python -m tests.public.surface` prints the lines that are not pinned yet; add them before a release.
"""

import enum
import inspect
from importlib import import_module
from importlib.metadata import metadata
from pathlib import Path
from typing import get_args

import msgspec
import typer

from cohaul.cli.main import build_app
from cohaul.firmware_bridge import fleet, messages
from cohaul.runtime.causes import CAUSES
from cohaul.runtime.inference.folder import shipped_models
from cohaul.sim.bench.table import to_csv
from cohaul.sim.runs.conditions import FAULT_KINDS, MOTOR_KINDS

MODULES = (
    "cohaul",
    "cohaul.planning",
    "cohaul.manipulators",
    "cohaul.drivers",
    "cohaul.bus",
    "cohaul.jobs",
    "cohaul.testing",
)
ROOT = Path(__file__).parents[2]
_DEVELOPERS_EXTRAS = {"dev", "test", "bench-arms"}


def pinned(name):
    lines = (Path(__file__).parent / f"{name}.txt").read_text().splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def public_names():
    return [f"{module}.{name}" for module in MODULES for name in import_module(module).__all__]


def functions_of(app, path="cohaul"):
    """(command line, typer's record) for every command."""
    yield from ((f"{path} {info.name or info.callback.__name__}", info) for info in app.registered_commands)
    for group in app.registered_groups:
        yield from functions_of(group.typer_instance, f"{path} {group.name}")


def commands():
    """`COMMAND: PARAMETER`, with its type, and its default or the word `required`."""
    app = build_app()
    for path, info in [("cohaul", app.registered_callback), *functions_of(app)]:
        for place, item in enumerate(inspect.signature(info.callback).parameters.values()):
            kind, details = get_args(item.annotation)
            if details.hidden:
                continue
            name = details.default if isinstance(details.default, str) else f"--{item.name.replace('_', '-')}"
            name = f"argument {place}" if isinstance(details, typer.models.ArgumentInfo) else name
            kind = get_args(kind)[0] if type(None) in get_args(kind) else kind
            if isinstance(kind, enum.EnumMeta):
                yield from (f"{path}: {name} takes {choice.value}" for choice in kind)
            word = "choice" if isinstance(kind, enum.EnumMeta) else kind.__name__.lower()
            default = getattr(item.default, "value", item.default)
            yield f"{path}: {name} {word} {'required' if default is item.empty else f'= {default}'}"


def schemas():
    """`STRUCTURE: FIELD` of each message and of the fleet file, with its type and default."""
    structs = list(msgspec.inspect.multi_type_info([*get_args(messages.Message), fleet.Fleet]))

    def describe(kind):
        if isinstance(kind, msgspec.inspect.Metadata):
            return describe(kind.type)
        if isinstance(kind, msgspec.inspect.StructType):
            structs.extend([kind] * (kind.cls not in [struct.cls for struct in structs]))
            return "map"
        parts = [*getattr(kind, "item_types", ()), *getattr(kind, "types", ())]
        parts += [getattr(kind, part) for part in ("item_type", "value_type") if hasattr(kind, part)]
        if isinstance(kind, msgspec.inspect.UnionType):  # more kinds of map may come
            return "|".join(sorted(set(map(describe, parts))))
        name = type(kind).__name__.removesuffix("Type").lower()
        return f"{name}[{', '.join(map(describe, parts))}]" if parts else name

    for struct in structs:
        name = struct.tag or struct.cls.__name__.lower()
        for field in struct.fields:
            default = field.default_factory() if callable(field.default_factory) else field.default
            default = "required" if field.required else f"= {msgspec.json.encode(default).decode()}"
            yield f"{name}: {field.encode_name} {describe(field.type)} {default}"
            yield from (f"{name}: {field.encode_name} takes {v}" for v in getattr(field.type, "values", ()))


def choices():
    """The names that options take, and the columns of `bench --csv`."""
    lists = {
        "extra": set(metadata("cohaul").get_all("Provides-Extra")) - _DEVELOPERS_EXTRAS,
        "fault": FAULT_KINDS,
        "cause": CAUSES,
        "motors": MOTOR_KINDS,
        "csv column": to_csv([]).decode().strip().split(","),
        "model": shipped_models(),
        "example": [file.stem for file in (ROOT / "runtime/examples").iterdir()],
    }
    return [f"{kind}: {name}" for kind, names in lists.items() for name in sorted(names)]


LISTED = {"commands": commands, "schemas": schemas, "choices": choices}

if __name__ == "__main__":
    named = {line.partition("(")[0].split()[0] for line in pinned("python")}
    news = {"python": [name for name in public_names() if name not in named]}
    news |= {name: [line for line in lines() if line not in pinned(name)] for name, lines in LISTED.items()}
    for name, lines in news.items():
        if lines:
            print(f"# {name}.txt", *lines, sep="\n")
