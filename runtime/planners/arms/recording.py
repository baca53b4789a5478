"""A recording of arms: the recorder's file and events, with the model and its joints in place of poses."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import msgspec
import numpy as np
from mcap.records import Channel, Message, Metadata

from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.errors import InputError
from cohaul.runtime.planners.arms.task import ArmTask
from cohaul.runtime.planners.arms.trace import ArmTrace, checked_trace
from cohaul.runtime.recording import Recorder, foxglove, layout
from cohaul.runtime.recording.reader import intact_records
from cohaul.runtime.scene import Scene

FORMAT = 1
JOINTS_TOPIC = "/cohaul/joints"
_NUMBERS = {"type": "array", "items": {"type": "number"}}
_JOINTS_SCHEMA = {
    "type": "object",
    "properties": {"time": {"type": "number"}, "qpos": _NUMBERS, "setpoints": _NUMBERS},
}


class _Joints(msgspec.Struct):
    time: float
    qpos: list[float]  # measured, in the model's order
    setpoints: list[float]  # likewise; empty while the arms have none


class _Cell(msgspec.Struct):
    model: str
    tips: list[str]
    normal: list[float]


class ArmRecorder(Recorder):
    def __init__(self, path: str | Path, floor: Scene, names: Sequence[str], task: ArmTask) -> None:
        self._task = task
        empty = task.cell.trace(np.zeros(0), np.zeros(0))
        self._cell = _Cell(empty.model, list(empty.tips), empty.normal.tolist())
        super().__init__(path, floor, names)

    def sample(
        self,
        time: float,
        robots: Floats,
        objects: Floats,
        setpoints: Floats | None = None,
        grips: Ints | None = None,
    ) -> None:
        """`robots` and `setpoints` are the executor's rows. While a bridge is without joints, it skips."""
        if (joints := self._task.joints) is not None and np.isfinite(robots).all():
            targets = [] if setpoints is None else joints.qpos(setpoints).tolist()
            message = _Joints(float(time), joints.qpos(robots).tolist(), targets)
            self._submit(time, partial(self._write, JOINTS_TOPIC, time, message))

    def _begin(self) -> None:
        cell = msgspec.json.encode(self._cell).decode()
        self._writer.add_metadata(layout.ARMS_METADATA, {"format": str(FORMAT), "cell": cell})
        self._add_topic(JOINTS_TOPIC, "cohaul.Joints", _JOINTS_SCHEMA)
        for topic, name in ((layout.EVENT_TOPIC, "cohaul.Event"), ("/log", "foxglove.Log")):
            self._add_topic(topic, name, foxglove.SCHEMAS[name])


def read_arm_recording(path: str | Path) -> ArmTrace:
    """The measured joints, as far as the file is sound."""
    cell = None
    channel = None
    samples = []
    try:
        with Path(path).open("rb") as file:
            for record in intact_records(file):
                if isinstance(record, Metadata) and record.name == layout.ARMS_METADATA:
                    if (version := record.metadata.get("format")) != str(FORMAT):
                        raise InputError(f"format {version} is not supported; this cohaul reads {FORMAT}")
                    cell = msgspec.json.decode(record.metadata.get("cell", ""), type=_Cell)
                elif isinstance(record, Channel) and record.topic == JOINTS_TOPIC:
                    channel = record.id
                elif isinstance(record, Message) and record.channel_id == channel:
                    samples.append(msgspec.json.decode(record.data, type=_Joints))
    except (OSError, InputError, msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: {error}") from error
    if cell is None or not samples:
        raise InputError(f"{path}: the recording holds no joints")
    times, qpos = [each.time for each in samples], [each.qpos for each in samples]
    return checked_trace(path, cell.model, times, qpos, cell.tips, cell.normal)
