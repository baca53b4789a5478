"""What a recording of robots holds."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import msgspec
import numpy as np

from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.recording import foxglove, layout
from cohaul.runtime.recording.writer import BackgroundWriter
from cohaul.runtime.scene import Scene, obstacle_from_dict, scene_to_dict
from cohaul.runtime.scene.carried import carried_object
from cohaul.runtime.task import Event

_QUOTED_BYTES = 256  # of a frame that cannot be read
_TOPICS = {
    layout.STATE_TOPIC: "cohaul.State",
    layout.EVENT_TOPIC: "cohaul.Event",
    "/scene": "foxglove.SceneUpdate",
    "/arms": "foxglove.SceneUpdate",
    "/tf": "foxglove.FrameTransforms",
    "/setpoints": "foxglove.PosesInFrame",
    "/log": "foxglove.Log",
}

_Heard = tuple[float, str, bytes]  # the time, the sender's name and its frame


class Recorder(BackgroundWriter):
    def __init__(self, path: str | Path, scene: Scene, names: Sequence[str] = ()) -> None:
        """`names` are the robots', in the scene's order."""
        self._scene = scene
        self._names = names
        self._obstacles = list(scene.obstacles)
        self._heard: list[_Heard] = []
        super().__init__(path)

    def tap(self, clock: Callable[[], float]) -> Callable[[str, bytes], None]:
        """For `Bus.tap`: records the tracker's frames and the bridges' statuses, at the `clock`'s time."""

        def hear(sender: str, frame: bytes) -> None:
            time = clock()
            if self._heard and time - self._heard[0][0] > PERIOD / 2:
                self._submit_heard()
            self._heard.append((time, sender, frame))

        return hear

    def sample(
        self,
        time: float,
        robots: Floats,
        objects: Floats,
        setpoints: Floats | None = None,
        grips: Ints | None = None,
    ) -> None:
        """`robots` and `setpoints` are (N, 2) or (N, 3), `objects` (M, 3). Unknown (NaN) poses skip it."""
        if np.isfinite(robots).all() and np.isfinite(objects).all():
            targets = (
                _places(np.asarray(setpoints))
                if setpoints is not None and np.isfinite(setpoints).all()
                else []
            )
            held = [] if grips is None else grips.tolist()
            state = layout.State(float(time), _places(robots), _places(objects), targets, held)
            self._submit(time, partial(self._write_state, state))

    def event(self, event: Event) -> None:
        record = layout.EventRecord(float(event.time), event.kind, dict(event.details))
        self._submit(event.time, partial(self._write_event, record))

    def close(self) -> None:
        self._submit_heard()
        super().close()

    def _submit_heard(self) -> None:
        """In batches, or a large team would fill the backlog within a tick."""
        heard, self._heard = self._heard, []
        if heard:
            self._submit(heard[-1][0], partial(self._write_heard, heard))

    def _begin(self) -> None:
        content = {"format": layout.FORMAT, "scene": scene_to_dict(self._scene), "robots": list(self._names)}
        metadata = {key: msgspec.json.encode(value).decode() for key, value in content.items()}
        self._writer.add_metadata(layout.METADATA, metadata)
        for topic, name in _TOPICS.items():
            if topic != "/arms" or carried_object(self._scene) is not None:
                self._add_topic(topic, name, foxglove.SCHEMAS[name])
        self._draw(0.0)

    def _write_heard(self, heard: list[_Heard]) -> None:
        for time, sender, frame in heard:
            if sender == "tracker":
                topic, name = layout.TRACKER_TOPIC, "cohaul.Poses"
            else:
                topic, name = layout.STATUS_TOPIC.format(sender), "cohaul.Status"
            if topic not in self._channels:
                self._add_topic(topic, name, foxglove.SCHEMAS[name])
            self._write(topic, time, _as_json(frame))

    def _write_state(self, state: layout.State) -> None:
        self._write(layout.STATE_TOPIC, state.time, state)
        self._write("/tf", state.time, foxglove.transforms(state))
        self._write("/setpoints", state.time, foxglove.setpoints(state))
        if state.grips:
            self._write("/arms", state.time, foxglove.arms(state, self._scene.objects[0]))

    def _write_event(self, record: layout.EventRecord) -> None:
        self._write(layout.EVENT_TOPIC, record.time, record)
        self._write("/log", record.time, foxglove.log_line(record))
        if record.kind == "obstacles":
            removed = set(map(obstacle_from_dict, record.details.get("removed", [])))
            self._obstacles = [item for item in self._obstacles if item not in removed]
            self._obstacles += map(obstacle_from_dict, record.details.get("added", []))
            self._draw(record.time)

    def _draw(self, time: float) -> None:
        self._write("/scene", time, foxglove.drawing(time, self._scene, self._obstacles))


def _places(rows: Floats) -> list[layout.Place]:
    return [layout.Place(*row) for row in rows.tolist()]


def _as_json(frame: bytes) -> object:
    """Whatever the sender wrote, even if the bus refused it: that may be the very fault."""
    try:
        content = msgspec.msgpack.decode(frame)
        if isinstance(content, dict):
            return msgspec.Raw(msgspec.json.encode(content))
    except (ValueError, TypeError, OverflowError, RecursionError, msgspec.MsgspecError):
        pass
    return {"unreadable": frame[:_QUOTED_BYTES].hex(), "bytes": len(frame)}
