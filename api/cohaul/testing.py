"""Your own tests against a simulated fleet. See docs/simulation.md#your-own-tests.

pytest_plugins = ["cohaul.testing"]

def test_the_crate_arrives(simulator):
    assert simulator.run("scene.yaml", plant="lab").success

PYTEST_DONT_REWRITE: this word keeps pytest from warning a test that imports the module too.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Literal

import pytest

from cohaul.firmware_bridge.drivers import Driver
from cohaul.runtime.errors import InputError
from cohaul.runtime.jobs.service import Settings
from cohaul.runtime.scene import Scene, Shape, load_scene
from cohaul.runtime.task import Options, Task
from cohaul.runtime.traces.trace import Result
from cohaul.runtime.traces.validation import Verdict
from cohaul.sim.runs.conditions import Conditions, Fault, MovingObstacle
from cohaul.sim.runs.served import ServedFleet
from cohaul.sim.runs.simulation import simulate

__all__ = ["MovingObstacle", "ServedFleet", "Shape", "Simulator", "Verdict", "simulator"]


class Simulator:
    """Runs in lockstep, as fast as it can. One seed gives one trace."""

    def __init__(self, stack: ExitStack, folder: Path) -> None:
        self._stack, self._folders = stack, (folder / f"jobs-{number}" for number in itertools.count())

    def run(
        self,
        scene: Scene | str | Path,
        *,
        planner: str | Callable[[Scene, Options], Task] | None = None,
        driver: Callable[[Driver], Driver] | None = None,
        plant: Literal["ideal", "lab"] = "ideal",
        motors: Literal["ideal", "feetech", "odrive"] = "ideal",
        noise: bool = False,
        faults: Sequence[str] = (),
        moving_obstacles: Sequence[MovingObstacle] = (),
        seed: int = 0,
    ) -> Result:
        """Do the scene's task. It is a success only if the validator passes the true trace."""
        world, options = _loaded(scene), _options(planner, seed)
        fresh_task = partial(planner, world.without_physics(), options) if callable(planner) else None
        conditions = _conditions(plant, motors, noise, faults, moving_obstacles)
        return simulate(world, options, conditions, driver=driver, fresh_task=fresh_task)

    def serve(
        self,
        scene: Scene | str | Path,
        *,
        planner: str | Callable[[Scene, Options], Task] | None = None,
        driver: Callable[[Driver], Driver] | None = None,
        plant: Literal["ideal", "lab"] = "ideal",
        motors: Literal["ideal", "feetech", "odrive"] = "ideal",
        noise: bool = False,
        faults: Sequence[str] = (),
        moving_obstacles: Sequence[MovingObstacle] = (),
        seed: int = 0,
    ) -> ServedFleet:
        """A fleet at rest with the job service, for a client of your own. It lasts until the test ends."""
        settings = Settings(next(self._folders), planner=planner if callable(planner) else None)
        conditions = _conditions(plant, motors, noise, faults, moving_obstacles)
        return ServedFleet(self._stack, _loaded(scene), _options(planner, seed), conditions, settings, driver)


@pytest.fixture
def simulator(tmp_path: Path) -> Iterator[Simulator]:
    """A simulated fleet for one test."""
    with ExitStack() as stack:
        yield Simulator(stack, tmp_path)


def _loaded(scene: Scene | str | Path) -> Scene:
    return scene if isinstance(scene, Scene) else load_scene(scene)


def _options(planner: object, seed: int) -> Options:
    if not (planner is None or isinstance(planner, str) or callable(planner)):
        raise InputError(f"planner: expected a name, or a function of a scene and options, not {planner!r}")
    return Options(planner if isinstance(planner, str) else None, seed)


def _conditions(
    plant: Literal["ideal", "lab"],
    motors: Literal["ideal", "feetech", "odrive"],
    noise: bool,
    faults: Sequence[str],
    moving: Sequence[MovingObstacle],
) -> Conditions:
    parsed = tuple(map(Fault.parse, [faults] if isinstance(faults, str) else faults))
    return Conditions(noise, parsed, motors=motors, moving_obstacles=tuple(moving), plant=plant)
