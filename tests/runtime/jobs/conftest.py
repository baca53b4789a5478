import logging
from contextlib import ExitStack

import pytest

from cohaul.runtime.jobs.service import Settings
from cohaul.runtime.scene import scene_from_dict
from cohaul.runtime.task import Options
from cohaul.sim.runs.conditions import Conditions
from cohaul.sim.runs.served import ServedFleet


@pytest.fixture
def serve(tmp_path, caplog):
    """Starts a fleet of two robots on an empty floor, or of the scene's, in place of the last one."""
    caplog.set_level(logging.INFO, "cohaul")
    with ExitStack() as stack:

        def serve(scene=None, conditions=Conditions(), options=Options(), **settings):  # noqa: B008
            stack.close()
            team = {"radius": 0.05, "starts": [[0, 0], [0, 0.6]]}
            world = scene_from_dict({"format": 1, "bounds": [-1, -1, 1, 1], "robots": team} | (scene or {}))
            settings = Settings(tmp_path, **({"recording_budget": 0} | settings))
            return ServedFleet(stack, world, options, conditions, settings)

        yield serve
