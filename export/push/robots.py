"""The robots that a push model is trained for."""

from dataclasses import dataclass, fields

from cohaul.runtime.errors import InputError

_SURE_FRICTION = 0.8  # of the roughest bumper's; contacts are drawn from cones no wider
_NARROWEST_CONE, _WIDEST_CONE = 0.1, 0.5
_SIZES = (1.0, 30.0)  # robot radii across


@dataclass(frozen=True)
class LabRobots:
    """Light robots whose wheels slip. Their mass is not asked for, since efforts are shares of the load."""

    robot_radius: float = 0.15
    bumper_friction: tuple[float, float] = (0.15, 1.0)
    marker_offset: float | None = None  # m; None: a tenth of the radius
    object_size: tuple[float, float] | None = None  # m across; None: 2.6 to 11 robot radii

    def __post_init__(self) -> None:
        _require("robot-radius", (self.robot_radius,), 0.01, 2.0)
        _require("bumper-friction", self.bumper_friction, 0.01, 2.0)
        if self.marker_offset is not None:
            _require("marker-offset", (self.marker_offset,), 0.0, self.robot_radius / 2)
        if self.object_size is not None:
            _require("object-size", self.object_size, *(size * self.robot_radius for size in _SIZES))

    @property
    def sizes_in_radii(self) -> tuple[float, float]:
        if self.object_size is None:
            return 2.6, 11.0
        return self.object_size[0] / self.robot_radius, self.object_size[1] / self.robot_radius

    @property
    def offset_in_radii(self) -> float:
        return 0.1 if self.marker_offset is None else self.marker_offset / self.robot_radius

    @property
    def cones(self) -> tuple[float, float]:
        """The range of friction that pushes to try may count on."""
        widest = min(_WIDEST_CONE, _SURE_FRICTION * self.bumper_friction[1])
        return min(_NARROWEST_CONE, widest), widest

    @property
    def options(self) -> str:
        """As `cohaul train push` takes them."""
        words = ["--plant lab"]
        for field in fields(self):
            if (value := getattr(self, field.name)) is not None:
                numbers = value if isinstance(value, tuple) else (value,)
                words += [f"--{field.name.replace('_', '-')}", *(f"{number:g}" for number in numbers)]
        return " ".join(words)


def _require(option: str, values: tuple[float, ...], least: float, most: float) -> None:
    if not least <= values[0] <= values[-1] <= most:
        wanted = "a number" if len(values) == 1 else "the least and then the most,"
        found = " ".join(f"{value:g}" for value in values)
        raise InputError(f"--{option}: expected {wanted} from {least:g} to {most:g}, found {found}")
