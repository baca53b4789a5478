"""The fleet file, which configures every process of a deployment. See docs/fleet.md."""

import ipaddress
import re
from pathlib import Path
from typing import Annotated

import msgspec

from cohaul.firmware_bridge.documents import Field, read_as, read_document
from cohaul.firmware_bridge.drivers import ArmConfig, MotorConfig
from cohaul.firmware_bridge.errors import InputError
from cohaul.firmware_bridge.kinematics import Differential
from cohaul.firmware_bridge.messages import Number
from cohaul.firmware_bridge.presets import Drive, with_preset
from cohaul.firmware_bridge.tracker_config import TrackerConfig, with_paths_from

FORMAT = 1
PERIOD = 0.02  # s; every control loop runs at 50 Hz

Positive = Annotated[float, msgspec.Meta(gt=0, le=1e6)]
_NAME_RULE = "up to 32 letters, digits, `-` and `_`, beginning with a letter or digit"
RobotName = Annotated[str, msgspec.Meta(pattern=r"^[A-Za-z0-9][\w-]{0,31}\Z", description=_NAME_RULE)]
Timeout = Annotated[float, msgspec.Meta(ge=0.05, le=1)]
_RESERVED_NAME = re.compile(r"coordinator|tracker|operator.*")
_ENDPOINT = re.compile(r"tcp://(?P<host>[\w.-]+):(?P<port>\d{1,5})|(ipc|inproc)://.+")


class Robot(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    name: RobotName
    endpoint: str  # where its bridge listens
    radius: Positive
    motors: MotorConfig
    max_speed: Positive = 0.5
    max_acceleration: Positive = 4.0
    max_turn_rate: Positive = 1.5
    arm: ArmConfig | None = None
    drive: Drive = "holonomic"
    preset: str | None = None  # which has filled in what the file leaves out

    def __post_init__(self) -> None:
        if isinstance(getattr(self.motors, "base", None), Differential) and self.drive != "differential":
            raise InputError("its `motors` have two wheels, so it needs `drive: differential`")


class Fleet(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    format: int
    poses: str  # where the tracking system publishes
    bounds: tuple[Number, Number, Number, Number]  # no bridge drives beyond them
    robots: Annotated[tuple[Robot, ...], msgspec.Meta(min_length=1)]  # in the scene's order
    scene: str | None = None
    keys: str | None = None  # the folder that `cohaul keys` fills
    insecure: bool = False
    timeout: Timeout = 0.11  # s that a command lives
    give_up_after: Positive | None = None  # s of silence after which the team goes on without a robot
    tracker: TrackerConfig | None = None  # for `cohaul track`
    coordinator: str | None = None  # where `cohaul coordinator --serve` takes jobs

    def __post_init__(self) -> None:
        x0, y0, x1, y1 = self.bounds
        if not (x0 < x1 and y0 < y1):
            raise InputError("bounds: expected [x0, y0, x1, y1] with x0 < x1 and y0 < y1")
        names: set[str] = set()
        for index, robot in enumerate(self.robots):
            if robot.name in names or _RESERVED_NAME.fullmatch(robot.name):
                raise InputError(f"robots[{index}].name: {robot.name!r} is taken")
            names.add(robot.name)
        endpoints = {f"robots[{index}].endpoint": robot.endpoint for index, robot in enumerate(self.robots)}
        if self.coordinator is not None:
            endpoints["coordinator"] = self.coordinator
        used: set[str] = set()
        for where, endpoint in {"poses": self.poses, **endpoints}.items():
            if not is_local(endpoint, where) and self.keys is None and not self.insecure:
                raise InputError(
                    f"{where}: {endpoint} can be reached from other machines; set `keys` to a folder "
                    "and fill it with `cohaul keys`, or set `insecure: true` to let anyone drive"
                )
            if endpoint in used:
                raise InputError(f"{where}: {endpoint} is used twice")
            used.add(endpoint)

    def robot(self, name: str) -> Robot:
        for robot in self.robots:
            if robot.name == name:
                return robot
        raise InputError(f"no robot {name!r}; the fleet has {', '.join(r.name for r in self.robots)}")


def is_local(endpoint: str, where: str = "endpoint") -> bool:
    """Whether only this machine can reach `endpoint`."""
    match = _ENDPOINT.fullmatch(endpoint)
    if match is None or not 0 < int(match["port"] or 1) < 65536:
        raise InputError(f"{where}: expected tcp://HOST:PORT or ipc://PATH, not {endpoint!r}")
    try:
        return match["host"] in (None, "localhost") or ipaddress.ip_address(match["host"]).is_loopback
    except ValueError:
        return False


def _with_presets(document: Field) -> Field:
    robots = document.get("robots", None)
    if not isinstance(robots.value, list):
        return document
    filled = [with_preset(robot).value for robot in robots.items(0, len(robots.value))]
    return Field(document.value | {"robots": filled}, document.source, document.name)


def load_fleet(path: str | Path) -> Fleet:
    """Read a fleet file (YAML or JSON). Its paths come back resolved against its folder."""
    path = Path(path)
    document = Field(read_document(path, typed=True), path)
    document.check_format(FORMAT)
    if "arms" in document:
        from cohaul.firmware_bridge.arms.fleet import read_arm_fleet  # which builds on this module

        return read_arm_fleet(document, path.parent)
    fleet = read_as(_with_presets(document), Fleet)

    def beside(name: str | None) -> str | None:
        keep = name is None or name.startswith("example:")
        return name if keep else str(path.parent / Path(str(name)).expanduser())

    tracker = with_paths_from(path.parent, fleet.tracker)
    return msgspec.structs.replace(fleet, scene=beside(fleet.scene), keys=beside(fleet.keys), tracker=tracker)
