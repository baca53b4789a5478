"""A scene's task on real arms, whose bridges are running."""

from functools import partial
from pathlib import Path

from cohaul.firmware_bridge.arms.fleet import ArmFleet
from cohaul.runtime.coordinator.arms import ArmCoordinator, empty_floor
from cohaul.runtime.coordinator.service import coordinate
from cohaul.runtime.planners.arms.planning import ArmPlanner
from cohaul.runtime.planners.arms.recording import ArmRecorder
from cohaul.runtime.planners.arms.scene import ArmScene
from cohaul.runtime.planners.arms.task import ArmTask
from cohaul.runtime.traces.trace import Result


def coordinate_arms(
    scene: ArmScene,
    fleet: ArmFleet,
    planner: ArmPlanner,
    patience: float = 600.0,
    from_here: bool = False,
    record: str | Path | None = None,
) -> Result:
    """However this ends, the arms hold where they are."""
    task = ArmTask(scene, fleet, planner, from_here)
    return coordinate(
        fleet,
        empty_floor(fleet),
        task,
        patience,
        planner.options.time_limit,
        record,
        executor=ArmCoordinator,
        make_recorder=partial(ArmRecorder, task=task),
    )
