"""Why a valid task was not achieved (exit status 1), and advice for bad input (2)."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from pathlib import Path

from cohaul.firmware_bridge.errors import CohaulError, InputError
from cohaul.runtime.causes import Cause

__all__ = [
    "CohaulError",
    "InputError",
    "NoPathError",
    "OutOfTimeError",
    "PlanningError",
    "naming_extras",
    "naming_scene",
]

_EXTRA_OF_MODULE = {
    "mujoco": "sim",
    "clarabel": "carry",
    "torch": "train",
    "onnx": "train",
    "onnxscript": "train",
    "huggingface_hub": "resnet",
    "safetensors": "resnet",
    "dask": "cluster",
    "distributed": "cluster",
    "pygame": "gamepad",
    "cv2": "camera",
    "pyapriltags": "camera",
    "reportlab": "camera",
    "natnet": "optitrack",
    "qtm_rt": "qualisys",
    "motioncapture": "vicon",
    "aiohttp": "view",
    "pyrvo": "bench",
}
_SCENE_FIELD = re.compile(r"(bounds|objects|pattern|robots)[\w.\[\]]*: ")


class PlanningError(CohaulError):
    """The planner found no plan; one may still exist. `cause` goes into the report."""

    cause: Cause = "no-plan"

    def __init__(self, *reason: object, cause: Cause | None = None) -> None:
        super().__init__(*reason)
        self.cause = cause or self.cause

    def reworded(self, reason: str) -> "PlanningError":
        """The same kind of failure, with more said about it."""
        error = copy(self)
        error.args = (reason,)
        return error


class NoPathError(PlanningError):
    """There is no way to the goal at the planner's resolution."""

    cause: Cause = "no-path"


class OutOfTimeError(PlanningError):
    """The time limit passed first."""

    cause: Cause = "out-of-time"


@contextmanager
def naming_extras(whole: str | None = None) -> Iterator[None]:
    """Turn a missing optional package into an InputError that names its extra.

    `whole` is the extra of the job at hand. It is named in place of `sim` and `carry`, which are parts of it.
    """
    try:
        yield
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if (extra := _EXTRA_OF_MODULE.get(package)) is None:
            raise
        if whole and extra in ("sim", "carry"):
            extra = whole
        raise InputError(
            f"this needs {package}, from the extra `{extra}`; in a checkout, run: pip install '.[{extra}]'"
        ) from error


@contextmanager
def naming_scene(source: object) -> Iterator[None]:
    """Planners know a scene's fields but not its file. If `source` names one, put it before such a field."""
    try:
        yield
    except InputError as error:
        if isinstance(source, str | Path) and _SCENE_FIELD.match(str(error)):
            raise InputError(f"{source}: {error}") from error
        raise
