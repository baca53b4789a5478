"""What the fleet file's `tracker` section asks of this machine: its extra, cameras, lenses and floor tags."""

import importlib.util
from collections.abc import Iterator
from contextlib import closing

from cohaul.cli.doctor import Finding
from cohaul.cli.doctor.ros2 import check_source
from cohaul.firmware_bridge.fleet import Fleet
from cohaul.firmware_bridge.tracker_config import CameraConfig, MocapConfig, Ros2SourceConfig
from cohaul.runtime.errors import CohaulError
from cohaul.runtime.tracking.publishing import tracker_of

_PACKAGES = {
    "camera": ("cv2", "pyapriltags"),
    "optitrack": ("natnet",),
    "qualisys": ("qtm_rt",),
    "vicon": ("motioncapture",),
}
_FRAMES = 30


def check_tracker(fleet: Fleet) -> Iterator[Finding]:
    """It opens the cameras, so `cohaul track` must not be running."""
    if fleet.tracker is None:
        return
    try:
        config = tracker_of(fleet)
    except CohaulError as error:
        yield Finding("fail", "tracker", str(error), "mend the fleet file")
        return
    source = str(config.__struct_config__.tag)
    if missing := [name for name in _PACKAGES.get(source, ()) if importlib.util.find_spec(name) is None]:
        yield Finding("fail", "tracker", f"{missing[0]} is not installed", f"pip install '.[{source}]'")
    elif isinstance(config, CameraConfig):
        yield from _check_cameras(config)
    elif isinstance(config, Ros2SourceConfig):
        yield from check_source(config)
    else:
        detail = f"{config.host} is not called" if isinstance(config, MocapConfig) else "it is not checked"
        yield Finding("note", "tracker", f"source {source}: {detail}", "try `cohaul track FLEET --json`")


def _check_cameras(config: CameraConfig) -> Iterator[Finding]:
    from cohaul.runtime.tracking.camera.layout import bodies_of
    from cohaul.runtime.tracking.camera.lens import load_lens
    from cohaul.runtime.tracking.camera.source import CameraSource
    from cohaul.runtime.tracking.camera.view import describe

    try:
        for camera in config.all_cameras:
            width, height = load_lens(camera.lens).size
            yield Finding("ok", "lens", f"{camera.lens} is for {width}x{height}")
    except CohaulError as error:
        yield Finding("fail", "lens", str(error), "calibrate with `cohaul lens`")
        return
    source = None
    try:
        with closing(source := CameraSource(config)):
            source.settle(_FRAMES)
    except CohaulError as error:
        if source is not None and all(view.picture is not None for view in source.views):
            yield Finding("fail", "floor", str(error), "look at `cohaul track FLEET --picture seen.png`")
        else:
            yield Finding("fail", "floor" if str(error).startswith("tracker.floor") else "camera", str(error))
        return
    for view in source.views:
        yield Finding("ok", "camera", f"{view.name} gives frames of its lens file's size")
        if view.survey is not None:
            yield Finding("ok", "floor", describe(view.survey))
        yield from (Finding("note", "tags", remark) for remark in view.remarks.current)
    seen = {tag for view in source.views for tag in view.seen.poses}
    if unseen := [name for name, body in bodies_of(config).items() if body.tag not in seen]:
        yield Finding("note", "tags", f"not in view: {', '.join(unseen)}")
