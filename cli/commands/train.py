"""`cohaul train`."""

from enum import Enum
from pathlib import Path
from typing import Annotated, Any

import typer

from cohaul.cli import process
from cohaul.runtime.errors import InputError

command = typer.Typer(help="Make models. Run the same command again to resume.", no_args_is_help=True)
_Seed = Annotated[int, typer.Option(min=0, max=2**30, help="Seed of every random choice.")]
_Range = tuple[float, float] | None


class _Kind(str, Enum):
    dc = "dc"
    cc = "cc"
    ct = "ct"


class _Plant(str, Enum):
    ideal = "ideal"
    lab = "lab"


class _Encoder(str, Enum):
    small = "small"
    resnet18 = "resnet18"


@command.command()
def push(
    out: Annotated[Path, typer.Option(help="The folder for rollouts, checkpoint and model.")] = Path(
        "out/push"
    ),
    kind: Annotated[_Kind, typer.Option(help="Which of GCo's three models.")] = _Kind.dc,
    rollouts: Annotated[
        int, typer.Option(min=1, help="Pushes to try in MuJoCo, rounded up to thousands.")
    ] = 100_000,
    steps: Annotated[int, typer.Option(min=1, help="Training steps.")] = 20_000,
    seed: _Seed = 0,
    start: Annotated[
        str | None, typer.Option(metavar="MODEL", help="Train this model further: dc, cc, ct or a folder.")
    ] = None,
    plant: Annotated[
        _Plant | None,
        typer.Option(help="The robots. Default: ideal, or lab with any of the next four options."),
    ] = None,
    robot_radius: Annotated[float | None, typer.Option(help="In metres. Default: 0.15.")] = None,
    bumper_friction: Annotated[
        _Range, typer.Option(metavar="LEAST MOST", help="Between robot and object. Default: 0.15 1.")
    ] = None,
    marker_offset: Annotated[
        float | None,
        typer.Option(
            help="Metres by which a robot's tracked place may be off. Default: a tenth of the radius."
        ),
    ] = None,
    object_size: Annotated[
        _Range, typer.Option(metavar="LEAST MOST", help="Metres across. Default: 2.6 to 11 robot radii.")
    ] = None,
    jobs: process.Jobs = 1,
    cluster: process.Cluster = None,
) -> None:
    """Gather rollouts in MuJoCo, train a push model, measure it and export it."""
    from cohaul.export.push.robots import LabRobots
    from cohaul.export.push.train import Recipe, train_push_model

    own: dict[str, Any] = {
        "robot_radius": robot_radius,
        "bumper_friction": bumper_friction,
        "marker_offset": marker_offset,
        "object_size": object_size,
    }
    own = {name: value for name, value in own.items() if value is not None}
    if own and plant is _Plant.ideal:
        raise InputError(
            f"--{next(iter(own)).replace('_', '-')}: is for --plant lab; ideal robots are all alike"
        )
    robots = LabRobots(**own) if own or plant is _Plant.lab else None
    recipe = Recipe(kind.value, rollouts, steps, seed, robots=robots, start=start)
    folder = train_push_model(recipe, out, jobs, cluster)
    print(f"wrote {folder}; use it with: cohaul run SCENE --policy {folder}")


@command.command()
def motion(
    source: Annotated[
        str,
        typer.Argument(help="empty, highways, conveyor or drop-region; or a scene file with your own map."),
    ],
    trajectories: Annotated[
        list[Path] | None,
        typer.Option(help="Demonstrations: a CSV file or an MCAP recording. May be repeated."),
    ] = None,
    rest: Annotated[
        float, typer.Option(min=0.1, help="Seconds of standing still that end a trip in a recording.")
    ] = 3.0,
    out: Annotated[Path, typer.Option(help="The folder for checkpoint and model.")] = Path("out/motion"),
    steps: Annotated[int, typer.Option(min=1, help="Training steps.")] = 10_000,
    seed: _Seed = 0,
) -> None:
    """Train a traffic pattern for MMD from demonstrations, and export it."""
    from cohaul.export.motion.train import Recipe, train_motion_model

    folder = train_motion_model(Recipe(source, trajectories or (), rest, steps, seed), out)
    print(f"wrote {folder}; use it with: cohaul route SCENE --planner mmd-xecbs --policy {folder}")


@command.command()
def grasp(
    out: Annotated[Path, typer.Option(help="The folder for labels, checkpoint and model.")] = Path(
        "out/grasp"
    ),
    encoder: Annotated[
        _Encoder, typer.Option(help="Of the map: a small one, or the paper's frozen ResNet18.")
    ] = _Encoder.small,
    scenes: Annotated[int, typer.Option(min=1, help="Scenes to label, rounded up to tens.")] = 2500,
    steps: Annotated[int, typer.Option(min=1, help="Training steps.")] = 12_000,
    seed: _Seed = 0,
    jobs: process.Jobs = 1,
    cluster: process.Cluster = None,
) -> None:
    """Label grasps with the planner, train the embedding model, measure it and export it."""
    from cohaul.export.grasp.train import Recipe, train_grasp_model

    folder = train_grasp_model(Recipe(encoder.value, scenes, steps, seed), out, jobs, cluster)
    print(f"wrote {folder}; use it with: cohaul carry SCENE --policy {folder}")
