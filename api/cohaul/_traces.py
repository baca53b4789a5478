"""One way to read, write and draw a trace, whether of mobile robots or of arms."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal

from cohaul.runtime.errors import InputError, naming_extras
from cohaul.runtime.traces import file as trace_file
from cohaul.runtime.traces.trace import Trace

if TYPE_CHECKING:
    from cohaul.runtime.planners.arms import ArmTrace

Look = Literal["html", "gif", "png"]
_LOOKS: dict[str, Look] = {".html": "html", ".gif": "gif", ".png": "png"}


@naming_extras("arms")
def read_trace(path: str | Path) -> "Trace | ArmTrace":
    """Read a trace (JSON) or a recording (.mcap)."""
    if Path(path).suffix.lower() == ".mcap":
        from cohaul.runtime.recording import read_recording
        from cohaul.runtime.recording.reader import ArmsRecordingError

        try:
            return read_recording(path)
        except ArmsRecordingError:
            from cohaul.runtime.planners.arms.recording import read_arm_recording

            return read_arm_recording(path)
    try:
        return trace_file.read_trace(path)
    except trace_file.ArmsTraceError:
        from cohaul.runtime.planners.arms import read_arm_trace

        return read_arm_trace(path)


def write_trace(path: str | Path, trace: "Trace | ArmTrace") -> None:
    """Write a trace as JSON."""
    _refuse_none(path, trace)
    if isinstance(trace, Trace):
        trace_file.write_trace(path, trace)
    else:
        from cohaul.runtime.planners.arms import write_arm_trace

        write_arm_trace(path, trace)


def write_replay(path: str | Path, trace: "Trace | ArmTrace") -> None:
    """Draw a trace as a page (.html), an animation (.gif) or a picture (.png)."""
    _refuse_none(path, trace)
    if (look := _LOOKS.get(Path(path).suffix.lower())) is None:
        raise InputError(f"{path}: expected a name that ends in one of {', '.join(_LOOKS)}")
    draw(look, path, trace)


def draw(look: Look, path: str | Path, trace: "Trace | ArmTrace") -> None:
    if isinstance(trace, Trace):
        from cohaul.runtime import replay

        {"html": replay.write_html, "gif": replay.write_gif, "png": replay.write_png}[look](path, trace)
    else:
        from cohaul.sim import arms

        {"html": arms.write_html, "gif": arms.write_gif, "png": arms.write_png}[look](path, trace)


def _refuse_none(path: str | Path, trace: object) -> None:
    if trace is None:
        raise InputError(f"{path}: there is no trace to write; the result's `reason` says why")
