"""`cohaul demo`."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from cohaul.cli import process


def command(
    scene: process.SceneName = "example:warehouse",
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="Of the page; 0 takes any that is free.")
    ] = 7780,
    folder: Annotated[
        Path | None, typer.Option(help="Keep the fleet file, the jobs and their recordings here.")
    ] = None,
    plant: process.Plant = "ideal",
    motors: process.Motors = "ideal",
    noise: process.Noise = False,
    seed: process.Seed = 0,
) -> None:
    """Try it all: a simulated fleet, the job service and the live page, until Ctrl-C."""
    import aiohttp  # noqa: F401  (a missing extra is named before anything starts)

    from cohaul.firmware_bridge.service import interrupt_on_termination
    from cohaul.runtime.scene import load_scene
    from cohaul.sim.runs.conditions import Conditions, motor_kind, plant_kind
    from cohaul.sim.runs.demo import FLEET_FILE, SCENE_FILE, demonstrate

    if folder is not None:
        process.keep_apart(scene, folder / FLEET_FILE, folder / SCENE_FILE)
    interrupt_on_termination()
    conditions = Conditions(noise, motors=motor_kind(motors), realtime=True, plant=plant_kind(plant))
    with suppress(KeyboardInterrupt):
        demonstrate(load_scene(scene), conditions, seed, port, folder)
