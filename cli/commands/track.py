"""`cohaul track`."""

from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cohaul.cli import process
from cohaul.firmware_bridge.errors import InputError

if TYPE_CHECKING:
    from cohaul.firmware_bridge.fleet import Fleet
    from cohaul.firmware_bridge.messages import Poses

_FRAMES_TO_SETTLE = 30  # a webcam takes about that long to find its exposure


def command(
    fleet_file: process.FleetFile,
    as_json: Annotated[bool, typer.Option("--json", help="Also print each message, as a line.")] = False,
    picture: Annotated[
        Path | None,
        typer.Option(callback=process.writable, help="Only save what the cameras see, as PNG or JPEG."),
    ] = None,
) -> None:
    """Publish poses from the fleet file's camera or motion capture system."""
    import msgspec

    from cohaul.firmware_bridge.fleet import load_fleet
    from cohaul.firmware_bridge.service import interrupt_on_termination
    from cohaul.runtime.tracking.publishing import naming_fleet, serve

    def show(poses: "Poses") -> None:
        if as_json:
            print(msgspec.json.encode(poses).decode(), flush=True)

    if as_json and picture is not None:
        raise InputError("--json prints the poses, and --picture publishes none; give one of the two")
    fleet = load_fleet(fleet_file)
    with naming_fleet(fleet_file):
        if picture is not None:
            _save_picture(fleet, picture)
            return
        interrupt_on_termination()
        with suppress(KeyboardInterrupt):
            serve(fleet, show)


def _save_picture(fleet: "Fleet", path: Path) -> None:
    from cohaul.firmware_bridge.tracker_config import CameraConfig
    from cohaul.runtime.tracking.publishing import tracker_of

    config = tracker_of(fleet)
    if not isinstance(config, CameraConfig):
        raise InputError("--picture needs a tracker with `source: camera`")
    if path.suffix.lower() not in (".png", ".jpg", ".jpeg"):
        raise InputError(f"--picture: {path} must end in .png or .jpg")
    for each in config.all_cameras:
        process.keep_apart(each.camera, path)
    import cv2

    from cohaul.runtime.files import write_atomically
    from cohaul.runtime.tracking.camera.picture import draw_views
    from cohaul.runtime.tracking.camera.source import CameraSource

    with closing(CameraSource(config)) as source:
        try:
            source.settle(_FRAMES_TO_SETTLE)
        finally:  # the picture helps most when the floor tags are wrong
            if (drawn := draw_views(fleet, config, source.views)) is not None:
                write_atomically(path, cv2.imencode(path.suffix.lower(), drawn)[1].tobytes())
                print(f"wrote {path}")
