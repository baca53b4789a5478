"""One self-contained web page that plays a trace."""

import base64
import hashlib
import math
import zlib
from collections.abc import Iterable
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from cohaul.runtime.arrays import Floats
from cohaul.runtime.files import write_atomically
from cohaul.runtime.replay.colours import COLOURS
from cohaul.runtime.replay.story import Story, tell
from cohaul.runtime.scene import Shape
from cohaul.runtime.traces.file import encode_json
from cohaul.runtime.traces.trace import Trace

_ASSETS = Path(__file__).parent
_DRAWING = [_ASSETS / name for name in ("elements.js", "samples.js", "floor_canvas.js")]
_SCRIPTS = [_ASSETS / name for name in ("timeline.js", "player.js")]
_QUANTUM = 1e-4  # m or rad
_MOST_POSITIONS = 10_000_000  # beyond this a page skips samples, to spare the browser's memory


def write_html(path: str | Path, trace: Trace) -> None:
    """The page takes its title from the file's name."""
    title = Path(path).stem.encode(errors="replace").decode()
    content = _content(tell(trace)) | {"title": title}
    write_atomically(path, assemble(_ASSETS / "page.html", _ASSETS / "page.css", _SCRIPTS, content))


def assemble(html: Path, style: Path, scripts: Iterable[Path], content: object) -> bytes:
    """One page that needs no other file, and runs no script but its own."""
    script = "\n".join(['"use strict";', *map(_text, (*_DRAWING, *scripts))])
    page = Template(_text(html)).substitute(
        colours="".join(f"--{name}:{colour};" for name, colour in COLOURS.items()),
        style=_text(style),
        # With no "<" in it, nothing that a user wrote can close the element or open another.
        content=encode_json(content).decode().replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return page.encode()


def _text(file: Path) -> str:
    return file.read_text(encoding="utf-8")


def _content(story: Story) -> dict[str, Any]:
    trace = story.trace
    scene = story.scene
    stride = math.ceil(trace.robots.size / 2 / _MOST_POSITIONS)
    kept = np.r_[0 : len(trace.times) - 1 : stride, len(trace.times) - 1]
    origin = np.array([*scene.bounds[:2], 0.0])
    objects = trace.objects.copy()
    objects[..., 2] = np.unwrap(objects[..., 2], axis=0)
    return {
        "kind": trace.kind,
        "colours": COLOURS,
        "teamColours": story.team_colours,
        "bounds": scene.bounds,
        "radius": scene.robots.radius,
        "robotCount": len(scene.robots.starts),
        "goals": scene.robots.goals,
        "obstacles": [body_of(item.shape, item.pose) | {"low": item.low} for item in story.fixed],
        "visits": [
            body_of(visit.obstacle.shape, visit.obstacle.pose)
            | {"low": visit.obstacle.low, "start": visit.start, "end": visit.end}
            for visit in story.visits
        ],
        "objects": [body_of(item.shape, item.pose) | {"goal": item.goal} for item in scene.objects],
        "holds": story.holds,
        "overlays": story.overlays,
        "marks": story.marks,
        "times": trace.times[kept],
        "quantum": _QUANTUM,
        "robots": _packed(trace.robots[kept] - origin[:2]),
        "poses": _packed(objects[kept] - origin),
        "setpoints": None if trace.setpoints is None else _packed(trace.setpoints[kept] - origin[:2]),
        "noses": None if story.noses is None else _packed(story.noses[kept] - origin[:2]),
    }


def body_of(shape: Shape, pose: tuple[float, ...]) -> dict[str, Any]:
    return {"vertices": shape.vertices, "radius": shape.radius, "pose": pose}


def _packed(samples: Floats) -> str:
    """Whole quanta of change from sample to sample, which deflate to a small part of their size."""
    quanta = np.nan_to_num(samples / _QUANTUM, copy=False).clip(-1e9, 1e9).round().astype("<i4")
    quanta[1:] = np.diff(quanta, axis=0)
    return base64.b64encode(zlib.compress(quanta.tobytes(), 3)).decode()
