"""Writes a recording from a thread of its own, so that the disk never holds up the control loop."""

import logging
import math
import queue
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import monotonic

import msgspec
import numpy as np
from mcap.writer import Writer

from cohaul.runtime.arrays import Floats, Ints
from cohaul.runtime.errors import InputError
from cohaul.runtime.recording import foxglove, layout
from cohaul.runtime.scene import Scene, obstacle_from_dict, scene_to_dict
from cohaul.runtime.scene.carried import carried_object
from cohaul.runtime.task import Event

log = logging.getLogger(__name__)

_FLUSH_AFTER = 0.5  # s, on the wall clock or the recording's, whichever runs faster
_BACKLOG = 3000  # entries: a minute of samples
_CLOSE_PATIENCE = 10.0  # s
_TOPICS = {
    layout.STATE_TOPIC: "cohaul.State",
    layout.EVENT_TOPIC: "cohaul.Event",
    "/scene": "foxglove.SceneUpdate",
    "/arms": "foxglove.SceneUpdate",
    "/tf": "foxglove.FrameTransforms",
    "/setpoints": "foxglove.PosesInFrame",
    "/log": "foxglove.Log",
}

_encode = msgspec.json.encode


class Recorder:
    """Once it is open, no call waits for the disk or fails because of it, save that `close` waits a while."""

    def __init__(self, path: str | Path, scene: Scene) -> None:
        self._path, self._scene, self._obstacles = Path(path), scene, list(scene.obstacles)
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("wb")
        except OSError as error:
            raise InputError(f"{path}: cannot write: {error.strerror or error}") from error
        self._writer = Writer(self._file)
        self._channels: dict[str, int] = {}
        self._jobs: queue.SimpleQueue[tuple[float, Callable[[], None]] | None] = queue.SimpleQueue()
        self._dropped = 0
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)
        self._thread.start()

    def __enter__(self) -> "Recorder":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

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
            known = setpoints is not None and np.isfinite(setpoints).all()
            places = (_places(robots), _places(objects), _places(np.asarray(setpoints)) if known else [])
            state = layout.State(float(time), *places, [] if grips is None else grips.tolist())
            self._submit(time, partial(self._write_state, state))

    def event(self, event: Event) -> None:
        happening = layout.Happening(float(event.time), event.kind, dict(event.details))
        self._submit(event.time, partial(self._write_event, happening))

    def close(self) -> None:
        self._jobs.put(None)
        self._thread.join(_CLOSE_PATIENCE)
        if self._thread.is_alive():
            log.warning("%s: the disk does not answer, so the recording is cut short", self._path)

    def _submit(self, time: float, job: Callable[[], None]) -> None:
        if not self._thread.is_alive():
            return
        if self._jobs.qsize() < _BACKLOG:
            self._jobs.put((time, job))
            return
        if not self._dropped:
            log.warning("%s: the disk is too slow, so the recording has gaps", self._path)
        self._dropped += 1

    def _work(self) -> None:
        try:
            with self._file:
                self._begin()
                self._write_jobs()
                self._writer.finish()  # type: ignore[no-untyped-call]
        except OSError as error:
            log.error("%s: recording has stopped, the robots carry on: %s", self._path, error.strerror)

    def _begin(self) -> None:
        self._writer.start()
        scene = _encode(scene_to_dict(self._scene)).decode()
        self._writer.add_metadata(layout.METADATA, {"format": str(layout.FORMAT), "scene": scene})
        for topic, name in _TOPICS.items():
            if topic == "/arms" and carried_object(self._scene) is None:
                continue
            schema = self._writer.register_schema(name, "jsonschema", _encode(foxglove.SCHEMAS[name]))
            self._channels[topic] = self._writer.register_channel(topic, "json", schema)
        self._draw(0.0)

    def _write_jobs(self) -> None:
        """Hand each half second to the operating system, which keeps it if this process is killed."""
        flushed_time, flush_at = -math.inf, monotonic()
        time = 0.0
        while True:
            if time - flushed_time >= _FLUSH_AFTER or monotonic() >= flush_at:
                self._writer.flush()  # type: ignore[no-untyped-call]
                flushed_time, flush_at = time, monotonic() + _FLUSH_AFTER
            try:
                entry = self._jobs.get(timeout=max(0.0, flush_at - monotonic()))
            except queue.Empty:
                continue
            if entry is None:
                return
            time, job = entry
            job()

    def _write_state(self, state: layout.State) -> None:
        self._write(layout.STATE_TOPIC, state.time, state)
        self._write("/tf", state.time, foxglove.transforms(state))
        self._write("/setpoints", state.time, foxglove.setpoints(state))
        if state.grips:
            self._write("/arms", state.time, foxglove.arms(state, self._scene.objects[0]))

    def _write_event(self, happening: layout.Happening) -> None:
        self._write(layout.EVENT_TOPIC, happening.time, happening)
        self._write("/log", happening.time, foxglove.log_line(happening))
        if happening.kind == "obstacles":
            removed = set(map(obstacle_from_dict, happening.details.get("removed", [])))
            self._obstacles = [item for item in self._obstacles if item not in removed]
            self._obstacles += map(obstacle_from_dict, happening.details.get("added", []))
            self._draw(happening.time)

    def _draw(self, time: float) -> None:
        self._write("/scene", time, foxglove.drawing(time, self._scene, self._obstacles))

    def _write(self, topic: str, time: float, message: object) -> None:
        stamp = foxglove.nanoseconds(time)
        self._writer.add_message(self._channels[topic], stamp, _encode(message), stamp)


def _places(rows: Floats) -> list[layout.Place]:
    return [layout.Place(*row) for row in rows.tolist()]
