"""Teams of robots that move objects through cluttered spaces.

    result = cohaul.run("example:warehouse", seed=1)
    print(result.success, result.report)

Public are the names in `__all__` here and in `cohaul.planning`, `cohaul.manipulators`, `cohaul.drivers`,
`cohaul.bus`, `cohaul.jobs` and `cohaul.testing`. Every other module is private, and may change in any
release. See docs/api.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cohaul._tasks import arms, carry, route, run
    from cohaul._traces import read_trace, write_replay, write_trace
    from cohaul.runtime.errors import CohaulError, InputError
    from cohaul.runtime.scene import Scene, load_scene, scene_from_dict, scene_to_dict
    from cohaul.runtime.task import Event
    from cohaul.runtime.traces.trace import Result, Trace

__all__ = [
    "CohaulError",
    "Event",
    "InputError",
    "Result",
    "Scene",
    "Trace",
    "arms",
    "carry",
    "load_scene",
    "read_trace",
    "route",
    "run",
    "scene_from_dict",
    "scene_to_dict",
    "write_replay",
    "write_trace",
]

# Names load on first use, so that a bridge, which needs none of them, stays small.
_HOMES = {
    "_tasks": ("arms", "carry", "route", "run"),
    "_traces": ("read_trace", "write_replay", "write_trace"),
    "runtime.errors": ("CohaulError", "InputError"),
    "runtime.scene": ("Scene", "load_scene", "scene_from_dict", "scene_to_dict"),
    "runtime.task": ("Event",),
    "runtime.traces.trace": ("Result", "Trace"),
}

if not TYPE_CHECKING:  # a type checker would take every misspelt name for a lazy one

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
