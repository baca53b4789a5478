"""A trace as one JSON file, which holds all that a replay needs."""

from pathlib import Path
from typing import Annotated, Any, BinaryIO, Literal

import msgspec
import numpy as np

from cohaul.firmware_bridge.documents import Field, read_text
from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.errors import InputError
from cohaul.runtime.files import atomic_writer
from cohaul.runtime.scene import Scene, scene_to_dict
from cohaul.runtime.scene.reader import read_scene
from cohaul.runtime.task import Event
from cohaul.runtime.traces.trace import Trace

FORMAT = 1
MOST_BYTES = 2**30
_DECIMALS = {"run": 6, "plan": 9}  # a plan may pass an obstacle with no room to spare
_FARTHEST = 1e8  # m or rad
_LATEST = 1e12  # s
_Angle = Annotated[float, msgspec.Meta(ge=-_FARTHEST, le=_FARTHEST)]


class ArmsTraceError(InputError):
    """The file is a plan for manipulators, which has a reader of its own."""


class _Version(msgspec.Struct):
    format: int = FORMAT
    kind: Any = None


class _Event(msgspec.Struct):
    time: float
    kind: str
    details: dict[str, Any] = {}


class _File(msgspec.Struct):
    """Samples stay raw until their turn, so that a large trace never exists whole as Python lists."""

    kind: Literal["run", "plan"]
    t: list[float]
    robots: list[msgspec.Raw]
    objects: list[msgspec.Raw] = []
    setpoints: list[msgspec.Raw] | None = None
    headings: list[msgspec.Raw] | None = None
    scene: Any = None
    events: list[_Event] = []
    grasps: tuple[Annotated[int, msgspec.Meta(ge=0, le=10**6)], ...] = ()
    grips: list[list[Annotated[int, msgspec.Meta(ge=-1, le=10**6)]]] | None = None


def write_trace(path: str | Path, trace: Trace) -> None:
    head: dict[str, Any] = {"format": FORMAT, "kind": trace.kind, "t": trace.times}
    if trace.scene is not None:
        head["scene"] = scene_to_dict(trace.scene)
    head["events"] = [_Event(event.time, event.kind, event.details) for event in trace.events]
    if trace.grasps:
        head["grasps"] = trace.grasps
    if trace.grips is not None:
        head["grips"] = trace.grips
    with atomic_writer(path) as file:
        file.write(encode_json(head)[:-1])
        for key in ("robots", "objects", "setpoints", "headings"):
            if (samples := getattr(trace, key)) is not None:
                _write_samples(file, key, samples, _DECIMALS[trace.kind])
        file.write(b"}\n")


def encode_json(content: Any) -> bytes:
    """Compact JSON of plain values, NumPy's among them."""
    return msgspec.json.encode(content, enc_hook=lambda value: value.tolist())


def _write_samples(file: BinaryIO, key: str, samples: Floats, decimals: int) -> None:
    file.write(f',\n"{key}":['.encode())
    for index, sample in enumerate(samples):
        file.write(b"," * bool(index) + encode_json(sample.round(decimals)))
    file.write(b"]")


def _decoded(path: str | Path) -> _File:
    data = read_text(Path(path), MOST_BYTES)
    try:
        head = msgspec.json.decode(data, type=_Version)
        if head.kind == "arms":
            raise ArmsTraceError(f"{path}: this is an arms trace; read it with read_arm_trace")
        Field({"format": head.format}, path).check_format(FORMAT)
        return msgspec.json.decode(data, type=_File)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{path}: not a cohaul trace: {error}") from error


def read_trace(path: str | Path) -> Trace:
    content = _decoded(path)
    times = rising_times(content.t, path)

    def samples(key: str, width: int) -> Floats:
        return _samples(Field(getattr(content, key), path, key), len(times), width)

    robots = samples("robots", 2)
    objects = samples("objects", 3) if content.objects else np.zeros((len(times), 0, 3))
    setpoints = None if content.setpoints is None else samples("setpoints", 2)
    if setpoints is not None and setpoints.shape != robots.shape:
        raise InputError(f"{path}: setpoints: expected one for each of the {robots.shape[1]} robots")
    scene = None
    if content.scene is not None:
        scene = read_scene(Field(content.scene, path, "scene"), Path(path).parent)
    events = tuple(Event(event.kind, event.details, event.time) for event in content.events)
    grips = _grips(content, path, robots.shape[1], scene)
    headings = None
    if content.headings is not None:
        headings = _headings(content.headings, path, len(times), robots.shape[1])
    return Trace(
        content.kind, times, robots, objects, scene, setpoints, events, content.grasps, grips, headings
    )


def _headings(samples: list[msgspec.Raw], path: str | Path, count: int, robots: int) -> Floats:
    if len(samples) != count:
        raise InputError(f"{path}: headings: has {len(samples)} samples, but t has {count}")
    decoder = msgspec.json.Decoder(list[_Angle])
    headings = np.empty((count, robots))
    for index, sample in enumerate(samples):
        try:
            headings[index] = np.reshape(decoder.decode(sample), robots)
        except (ValueError, msgspec.DecodeError) as error:
            raise InputError(f"{path}: headings[{index}]: expected {robots} finite numbers") from error
    return headings


def _grips(content: _File, path: str | Path, robots: int, scene: Scene | None) -> Ints | None:
    """Checks `grasps` too."""
    if content.grips is not None and len(content.grips) != len(content.t):
        raise InputError(f"{path}: grips: has {len(content.grips)} samples, but t has {len(content.t)}")
    points = None
    if scene is not None:
        points = len(scene.objects[0].grasp_points) if scene.objects else 0
    for key, rows in (("grasps", [content.grasps] if content.grasps else []), ("grips", content.grips or [])):
        for row in rows:
            if len(row) != robots:
                raise InputError(f"{path}: {key}: expected one for each of the {robots} robots")
            if points is not None and max(row, default=-1) >= points:
                raise InputError(f"{path}: {key}: the scene's object has no grasp point {max(row)}")
    return None if content.grips is None else np.array(content.grips, np.int64)


def rising_times(values: list[float], path: str | Path) -> Floats:
    times = np.array(values)
    if not len(times) or np.abs(times).max() > _LATEST or (np.diff(times) <= 0).any():
        raise InputError(f"{path}: t: expected one or more rising times")
    return times


def _samples(field: Field, count: int, width: int) -> Floats:
    """(count, bodies, width). Further numbers of a body, such as a robot's heading, are dropped."""
    if len(field.value) != count:
        field.fail(f"has {len(field.value)} samples, but t has {count}")
    decoder = msgspec.json.Decoder(list[list[float]])
    samples: list[Floats] = []
    for sample in field.items(count, count):
        try:
            bodies = decoder.decode(sample.value)
            values = np.array(bodies)[:, :width] if bodies else np.zeros((0, width))
        except (ValueError, msgspec.DecodeError):
            sample.fail(f"expected {width} finite numbers for each body")
        if values.shape[1] != width or (np.abs(values) > _FARTHEST).any():
            sample.fail(f"expected {width} finite numbers for each body")
        if samples and len(values) != len(samples[0]):
            sample.fail(f"has {len(values)} bodies, but the first sample has {len(samples[0])}")
        samples.append(values)
    return np.array(samples)
