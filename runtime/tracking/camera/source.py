"""The source `camera`: reads each camera's newest frame, and joins what they see."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing

from cohaul.firmware_bridge.messages import Pose
from cohaul.firmware_bridge.tracker_config import Camera, CameraConfig
from cohaul.runtime.errors import InputError
from cohaul.runtime.tracking.camera.feeds import Frame, camera_name, is_live, open_feed
from cohaul.runtime.tracking.camera.layout import check_floor, check_ids
from cohaul.runtime.tracking.camera.lens import load_lens
from cohaul.runtime.tracking.camera.view import Seen, View
from cohaul.runtime.tracking.source import Sighting, TrackingError

_POLL = 0.1  # s
_CONTRADICTED_FRAMES = 10  # a foot on a floor tag, or a camera that still swings, is over sooner
_SAME_TAG = 0.2  # m within which two cameras see one tag, though not at the same instant


class CameraSource:
    def __init__(self, config: CameraConfig) -> None:
        check_ids(config)
        check_floor(config)
        self._config = config
        self._arrived = threading.Event()
        cameras = config.all_cameras
        self.views = [View(config, load_lens(each.lens), camera_name(each.camera)) for each in cameras]
        with ExitStack() as stack:
            self._feeds = [
                stack.enter_context(closing(open_feed(each.camera, view.lens.size, self._arrived)))
                for each, view in zip(cameras, self.views, strict=True)
            ]
            self._stack = stack.pop_all()
        self._sharing = _Sharing(self.views)
        self._contradicted = dict.fromkeys(self.views, 0)
        self._ever_located: set[View] = set()

    def sightings(self) -> Iterator[Sighting]:
        """One for each frame of each camera, since no two cameras take theirs at the same instant."""
        recordings = sum(not is_live(each.camera) for each in self._config.all_cameras)
        ended: set[View] = set()
        while True:
            self._arrived.wait(_POLL)
            self._arrived.clear()
            for camera, feed, view in zip(self._config.all_cameras, self._feeds, self.views, strict=True):
                try:
                    frame = feed.take()
                except EOFError:
                    ended.add(view)
                    view.seen = Seen({})  # so that another camera takes over its tags
                    if len(ended) < recordings:
                        continue
                    self.check_located()
                    return
                if frame is not None:
                    yield self._sighting(camera, view, frame)

    def check_located(self) -> None:
        """Raise unless each camera has known its pose at some time."""
        for view in self.views:
            if view not in self._ever_located:
                why = "; ".join(view.remarks.current) or "it has given no frame"
                raise view.anchoring.contradiction or TrackingError(f"{view.name}: {why}")

    def settle(self, frames: int) -> None:
        """Look until every camera knows its pose, or for this many frames of each."""
        for count, _ in enumerate(self.sightings(), 1):
            started = all(view.picture is not None for view in self.views)
            if all(view.survey for view in self.views) or (started and count >= frames * len(self.views)):
                break
        self.check_located()

    def close(self) -> None:
        self._stack.close()

    def _sighting(self, camera: Camera, view: View, frame: Frame) -> Sighting:
        height, width = frame.picture.shape
        lens_width, lens_height = view.lens.size
        if (width, height) != view.lens.size:
            raise InputError(
                f"{camera.lens}: this lens file is for a resolution of {lens_width}x{lens_height}, but "
                f"{view.name} gives {width}x{height}; calibrate at that resolution with `cohaul lens`"
            )
        seen = view.look(frame.picture)
        if view.survey is not None:
            self._ever_located.add(view)
        contradiction = view.anchoring.contradiction
        self._contradicted[view] = 0 if contradiction is None else self._contradicted[view] + 1
        if contradiction is not None and self._contradicted[view] >= _CONTRADICTED_FRAMES:
            raise contradiction
        poses = self._sharing.reported_by(view)
        robots = {name: poses[body.tag] for name, body in self._config.robots.items() if body.tag in poses}
        objects = [poses.get(body.tag) for body in self._config.objects]
        return Sighting(frame.taken_at - camera.delay, robots, objects, seen.noise)


class _Sharing:
    """A tag stays with one camera until that loses it. By turns, their small biases would shake its pose."""

    def __init__(self, views: Sequence[View]) -> None:
        self._views = views
        self._keepers: dict[int, View] = {}

    def reported_by(self, view: View) -> dict[int, Pose]:
        others = [other for other in self._views if other is not view]
        if any(other.picture is None for other in others):  # it may be about to see a double
            return {}
        poses = {}
        for tag, pose in view.seen.poses.items():
            if twin := next((other for other in others if _sees_elsewhere(other, tag, pose)), None):
                remark = f"{twin.name} sees tag {tag} in another place, so it gives no pose; are there two?"
                view.remarks.add(("twin", tag), remark)
            elif (keeper := self._keepers.get(tag, view)) is view or tag not in keeper.seen.poses:
                self._keepers[tag] = view
                poses[tag] = pose
        return poses


def _sees_elsewhere(view: View, tag: int, pose: Pose) -> bool:
    return tag in view.seen.doubled or math.dist(view.seen.poses.get(tag, pose)[:2], pose[:2]) > _SAME_TAG
