"""Grey frames from a USB camera, a stream, a GStreamer pipeline, a video or a folder of pictures."""

import logging
import os
import re
import threading
import time
from collections.abc import Generator
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import cv2
import numpy as np
from numpy.typing import NDArray

from cohaul.firmware_bridge.tracker_config import is_path
from cohaul.runtime.errors import InputError
from cohaul.runtime.tracking.newest import SILENCE, Newest

log = logging.getLogger(__name__)

Picture = NDArray[np.uint8]

_PICTURES = (".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".tif", ".tiff", ".webp")
_CONNECTING = 5.0  # s
_LONGEST_TRANSFER = 1.0  # s; a driver's stamp that is older is not on our clock
_LENGTH_SLACK = 0.5  # s; a video's stated length may be an estimate


class Frame(NamedTuple):
    picture: Picture  # (height, width)
    taken_at: float  # on `time.monotonic`


class Feed(Protocol):
    def take(self) -> Frame | None:
        """None if there is no new frame yet. Raises EOFError at the end of a file or folder."""

    def close(self) -> None: ...


def camera_name(camera: str) -> str:
    """Without a stream's password."""
    return re.sub(r"://[^/\s]*@", "://", camera)


def is_live(camera: str) -> bool:
    return not is_path(camera) or _is_device(camera)


def open_feed(camera: str, size: tuple[int, int] | None, arrived: threading.Event) -> Feed:
    """A USB camera is asked for `size`. `arrived` is set whenever there may be a frame to take."""
    if not is_live(camera):
        return _Recording(Path(camera), arrived)
    capture = _open_device(camera, size) if _is_device(camera) else _open_stream(camera)

    def read() -> Frame | None:
        delivered, picture = capture.read()
        if not delivered:
            return None
        now = time.monotonic()
        stamp = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000  # V4L2 dates each frame on the monotonic clock
        dated = _is_device(camera) and 0 <= now - stamp < _LONGEST_TRANSFER
        return Frame(_grey(picture), stamp if dated else now)

    failure = f"{camera_name(camera)}: the camera sends no more frames; is it unplugged or switched off?"
    return Newest(read, capture.release, arrived, failure)


def _is_device(camera: str) -> bool:
    return camera.isdecimal() or (camera.startswith("/dev/") and not camera.startswith("/dev/shm/"))


def _open_device(camera: str, size: tuple[int, int] | None) -> Any:
    device = Path(f"/dev/video{camera}" if camera.isdecimal() else camera)
    if not device.exists():
        others = ", ".join(sorted(map(str, Path("/dev").glob("video*")))) or "none"
        raise InputError(f"{device}: there is no such camera; is it plugged in? This machine has {others}")
    if not os.access(device, os.R_OK | os.W_OK):
        raise InputError(
            f"{device}: no permission to use the camera; join the group `video`, and log in again"
        )
    capture = cv2.VideoCapture(str(device), cv2.CAP_V4L2)
    if not capture.isOpened():
        raise InputError(f"{device}: cannot be opened; another program has it, or it is no camera")
    # Uncompressed, USB 2 carries only ten frames of 1280x720 a second.
    capture.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*"MJPG"))
    capture.set(cv2.CAP_PROP_AUTOFOCUS, 0)  # focusing changes the lens
    if size is not None:
        capture.set(cv2.CAP_PROP_FRAME_WIDTH, size[0])
        capture.set(cv2.CAP_PROP_FRAME_HEIGHT, size[1])
    return capture


def _open_stream(camera: str) -> Any:
    name = camera_name(camera)
    is_pipeline = " ! " in camera
    backend = cv2.CAP_GSTREAMER if is_pipeline else cv2.CAP_FFMPEG
    if not cv2.videoio_registry.hasBackend(backend):
        lacking = "GStreamer" if is_pipeline else "FFmpeg"
        raise InputError(f"{name}: this OpenCV was built without {lacking}; use the system's OpenCV")
    timeouts = {cv2.CAP_PROP_OPEN_TIMEOUT_MSEC: _CONNECTING, cv2.CAP_PROP_READ_TIMEOUT_MSEC: SILENCE}
    settings = [value for key, seconds in timeouts.items() for value in (key, round(1000 * seconds))]
    capture = cv2.VideoCapture(camera, backend, settings)
    if not capture.isOpened():
        raise InputError(f"{name}: the camera does not answer; check that it is on, and what is written here")
    return capture


class _Recording:
    """Gives every frame, as soon as it is asked for."""

    def __init__(self, path: Path, arrived: threading.Event) -> None:
        if not path.exists():
            raise InputError(f"{path}: there is no such camera, video or folder")
        is_video = path.is_file() and path.suffix.lower() not in _PICTURES
        self._pictures = _video(path) if is_video else _stills(path)
        self._arrived = arrived
        arrived.set()

    def take(self) -> Frame:
        self._arrived.set()
        began = time.monotonic()
        if (picture := next(self._pictures, None)) is None:
            raise EOFError
        return Frame(picture, began)

    def close(self) -> None:
        self._pictures.close()


def _video(path: Path) -> Generator[Picture, None, None]:
    capture = cv2.VideoCapture(str(path.absolute()))
    try:
        delivered, picture = capture.read()
        if not delivered:
            raise InputError(f"{path}: this is no video that OpenCV can read")
        frames, last_stamp = 0, 0.0
        while delivered:
            yield _grey(picture)
            frames += 1
            last_stamp = max(last_stamp, capture.get(cv2.CAP_PROP_POS_MSEC) / 1000)
            delivered, picture = capture.read()
        _warn_if_short(path, capture, frames, last_stamp)
    finally:
        capture.release()


def _warn_if_short(path: Path, capture: Any, frames: int, last_stamp: float) -> None:
    """No error, since a whole video also states too much if it was trimmed, or if its sound lasts longer."""
    if (rate := capture.get(cv2.CAP_PROP_FPS)) <= 0:
        return
    played = max(frames / rate, last_stamp + 1 / rate)  # the rate may vary, and stamps may be missing
    stated = capture.get(cv2.CAP_PROP_FRAME_COUNT) / rate
    if stated - played > _LENGTH_SLACK:
        log.warning("%s: ends after %.1f s of the %.1f s that it states; is it whole?", path, played, stated)


def _stills(path: Path) -> Generator[Picture, None, None]:
    try:
        files = [path] if path.is_file() else sorted(filter(_is_picture, path.iterdir()), key=_name_order)
        if not files:
            raise InputError(f"{path}: there are no pictures in this folder ({', '.join(_PICTURES)})")
        for file in files:
            data = np.fromfile(file, np.uint8)
            # A lens belongs to the sensor, whichever way up the camera believed itself to be.
            flags = cv2.IMREAD_GRAYSCALE | cv2.IMREAD_IGNORE_ORIENTATION
            if not data.size or (picture := cv2.imdecode(data, flags)) is None:
                raise InputError(f"{file}: this picture is damaged")
            yield picture
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot read: {error.strerror}") from error


def _is_picture(file: Path) -> bool:
    return file.suffix.lower() in _PICTURES and not file.name.startswith(".")


def _name_order(file: Path) -> str:
    """Puts 9.png before 10.png."""
    return re.sub(r"(?<![\d.])\d+", lambda digits: digits[0].zfill(20), file.name)


def _grey(picture: Picture) -> Picture:
    return picture if picture.ndim == 2 else np.asarray(cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY))
