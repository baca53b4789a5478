"""Reads a recording back, as far as it is intact."""

import logging
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import msgspec
import numpy as np
from mcap.exceptions import InvalidMagic, McapError
from mcap.records import Channel, McapRecord, Message, Metadata
from mcap.stream_reader import StreamReader
from zstandard import ZstdError

from cohaul.runtime.errors import InputError
from cohaul.runtime.recording import layout
from cohaul.runtime.scene import Scene, scene_from_dict
from cohaul.runtime.task import Event
from cohaul.runtime.traces.trace import Trace

log = logging.getLogger(__name__)

# What the mcap library lets through from a cut or damaged file.
_DAMAGE = (McapError, ZstdError, struct.error, ValueError, OverflowError, MemoryError, SystemError)
_MAGIC_BYTES = 8  # with which an MCAP file begins


class ArmsRecordingError(InputError):
    """It is a recording of fixed arms, which has its own reader."""


def read_recording(path: str | Path) -> Trace:
    """A file that was cut short, as by SIGKILL or a full disk, is read up to the cut, with a warning."""
    try:
        with Path(path).open("rb") as file:
            scene, states, events = _contents(intact_records(file))
        return _trace(scene, states, events)
    except ArmsRecordingError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror or error}") from error
    except (InputError, msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: {error}") from error


def intact_records(file: BinaryIO) -> Iterator[McapRecord]:
    try:
        yield from StreamReader(file, validate_crcs=True).records
    except InvalidMagic as error:
        if file.tell() <= _MAGIC_BYTES:
            raise InputError("not an MCAP file") from error
    except _DAMAGE:
        log.warning("%s: the recording is cut short or damaged; using what comes before", file.name)


def _contents(records: Iterator[McapRecord]) -> tuple[Scene, list[layout.State], list[Event]]:
    scene = None
    topics: dict[int, str] = {}
    states: list[layout.State] = []
    events: list[Event] = []
    for record in records:
        if isinstance(record, Metadata) and record.name == layout.METADATA:
            scene = _scene(record.metadata)
        elif isinstance(record, Metadata) and record.name == layout.ARMS_METADATA:
            raise ArmsRecordingError("this is a recording of fixed arms")
        elif isinstance(record, Channel):
            topics[record.id] = record.topic
        elif isinstance(record, Message) and topics.get(record.channel_id) == layout.STATE_TOPIC:
            states.append(msgspec.json.decode(record.data, type=layout.State))
        elif isinstance(record, Message) and topics.get(record.channel_id) == layout.EVENT_TOPIC:
            event = msgspec.json.decode(record.data, type=layout.EventRecord)
            events.append(Event(event.kind, event.details, event.time))
    if scene is None:
        raise InputError("not a cohaul recording, or cut off before its scene")
    if not states:
        raise InputError("the recording holds no poses")
    return scene, states, events


def _trace(scene: Scene, states: list[layout.State], events: list[Event]) -> Trace:
    robots = len(scene.robots.starts)
    objects = len(scene.objects)
    points = len(scene.objects[0].grasp_points) if objects else 0
    for state in states:
        counts = len(state.robots), len(state.setpoints or state.robots), len(state.objects)
        gripped = len(state.grips) in (0, robots) and max(state.grips, default=-1) < points
        if counts != (robots, robots, objects) or not gripped:
            raise InputError(f"the poses at {state.time} s do not match the scene")
    object_poses = [[(at.x, at.y, at.heading) for at in state.objects] for state in states]
    return Trace(
        "run",
        times=np.array([state.time for state in states]),
        robots=np.array([[(at.x, at.y) for at in state.robots] for state in states]),
        objects=np.array(object_poses).reshape(len(states), objects, 3),
        scene=scene,
        setpoints=np.array([[(at.x, at.y) for at in state.setpoints or state.robots] for state in states]),
        events=tuple(events),
        grips=np.array([state.grips or [-1] * robots for state in states]) if points else None,
        headings=np.array([[at.heading for at in state.robots] for state in states]),
    )


def _scene(metadata: dict[str, str]) -> Scene:
    version = metadata.get("format")
    if version != str(layout.FORMAT):
        raise InputError(f"recording format {version} is not supported; this cohaul reads {layout.FORMAT}")
    return scene_from_dict(msgspec.json.decode(metadata.get("scene", "")))
