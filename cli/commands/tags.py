"""`cohaul tags`."""

from pathlib import Path
from typing import Annotated

import typer

from cohaul.cli import process
from cohaul.firmware_bridge.errors import InputError


def command(
    fleet_file: process.FleetFile,
    output: Annotated[Path, typer.Argument(metavar="PDF", callback=process.writable, help="Where to write.")],
    paper: Annotated[str, typer.Option(help="a4, letter, a3, tabloid or a2.")] = "a4",
) -> None:
    """Write the fleet's tags and the lens board as a PDF, to print at 100%."""
    from cohaul.firmware_bridge.fleet import load_fleet
    from cohaul.firmware_bridge.tracker_config import CameraConfig
    from cohaul.runtime.files import write_atomically
    from cohaul.runtime.tracking.publishing import naming_fleet, tracker_of

    process.keep_apart(fleet_file, output)
    if output.suffix.lower() != ".pdf":
        raise InputError(f"{output}: the tags are a PDF, so the name must end in .pdf")
    with naming_fleet(fleet_file):
        config = tracker_of(load_fleet(fleet_file))
        if not isinstance(config, CameraConfig):
            raise InputError("tracker.source: only `camera` uses tags")
        from cohaul.runtime.tracking.camera.sheets import tag_sheets

        write_atomically(output, tag_sheets(config, paper.lower()))
    count = len(config.floor) + len(config.robots) + len(config.objects)
    print(f"wrote {output}: {count} tags and the lens board. Print it at 100%, not fitted to the page.")
