"""A scene in MJCF. Joints come in the scene's order: each robot's and its arm's, then objects'."""

from collections.abc import Iterable, Sequence

import numpy as np

from cohaul.runtime.arrays import Floats
from cohaul.runtime.scene import MovableObject, Obstacle, Physics, Scene, Shape
from cohaul.runtime.scene.carried import GRIP_HEIGHT, TABLE_HEIGHT, carried_object, resting_height
from cohaul.sim.world.convex import convex_pieces, hull_corners
from cohaul.sim.world.grippers import arm_body, arm_fittings, arm_servos
from cohaul.sim.world.wheels import Chassis

TIMESTEP = 0.005
SIDE_FRICTION = 0.6  # between bumpers, objects and walls
FOOT_TYPE = 4  # the `contype` of what a pushed object stands on

# A base of 5 cm radius; mass and force grow with the radius to the power 1.5.
_BASE_RADIUS, _BASE_MASS, _BASE_FORCE = 0.05, 3.0, 40.0
_SPEED_LOOP_RATE = 250.0  # 1/s
_BUMPER_HEIGHT = 0.3  # robot radii; low, so that a push does not tip a narrow object
_FOOT_SPREAD, _MOST_FEET = 0.7, 6
_WALL_HEIGHT = 1.0  # m, where something is carried

_MOVING = 'contype="1" conaffinity="3"'
_STANDING = 'contype="2" conaffinity="0"'
_SOFT_FOOT = 'solref="0.02 1" solimp="0.01 0.9 0.006"'  # hard feet hop as they slide
_DRAWN_ONLY = 'contype="0" conaffinity="0"'


def scene_to_mjcf(scene: Scene, obstacles: Sequence[Obstacle], chassis: Sequence[Chassis] = ()) -> str:
    """Without a `chassis` for each, the robots are ideal: round, strong, and never slipping."""
    radius, load, solids = scene.robots.radius, carried_object(scene), _Solids()
    tall, low = (2 * radius, 2 * radius) if load is None else (max(2 * radius, _WALL_HEIGHT), TABLE_HEIGHT)
    standing = [
        solids.geoms(
            item.shape,
            item.pose,
            low if item.low else tall,
            f'{_STANDING} user="{index}" rgba=".45 .48 .52 1"',
        )
        for index, item in enumerate(obstacles)
    ]
    walls = [solids.geoms(item.shape, item.pose, tall, f'{_STANDING} user="-1"') for item in _walls(scene)]
    robots = [
        _robot(index, start, radius, load is not None, chassis[index] if chassis else None)
        for index, start in enumerate(scene.robots.starts)
    ]
    motors = [
        (chassis[index].motors(index) if chassis else _motors(index, radius))
        + (arm_servos(index) if load else "")
        for index in range(len(robots))
    ]
    if load is None:
        objects, fittings = [_pushed(item, solids, radius) for item in scene.objects], ""
    else:
        objects = [_carried(load, solids, resting_height(load, load.pose, scene.obstacles))]
        fittings = "".join(map(arm_fittings, range(len(robots))))
    return f"""<mujoco model="cohaul">
<compiler angle="radian"/><size nuser_geom="1"/>
<option timestep="{TIMESTEP}" integrator="implicitfast" cone="elliptic" tolerance="1e-6"/>
<default><geom friction="{SIDE_FRICTION}" solref="0.012 1" user="-1"/></default>
<asset>{"".join(solids.meshes)}</asset>
<worldbody><light pos="0 0 10" directional="true"/>
<geom type="plane" size="0 0 1" contype="0" conaffinity="4" rgba=".92 .92 .9 1"/>
{"".join(standing + walls + robots + objects)}
</worldbody><actuator>{"".join(motors)}</actuator>{fittings}</mujoco>"""


class _Solids:
    """Extrudes outlines into geoms, and gathers the meshes that they need."""

    def __init__(self) -> None:
        self.meshes: list[str] = []

    def geoms(self, shape: Shape, pose: Sequence[float], height: float, attributes: str) -> str:
        half = height / 2
        common = f'pos="{pose[0]} {pose[1]} {half}" euler="0 0 {pose[2]}" {attributes}'
        if shape.kind == "circle":
            return f'<geom type="cylinder" size="{shape.radius} {half}" {common}/>'
        if shape.kind == "box":
            return f'<geom type="box" size="{_text(np.divide(shape.size, 2))} {half}" {common}/>'
        geoms = []
        for piece in convex_pieces(np.array(shape.vertices)):
            name = f"piece{len(self.meshes)}"
            corners = _text(value for x, y in piece for z in (-half, half) for value in (x, y, z))
            self.meshes.append(f'<mesh name="{name}" vertex="{corners}"/>')
            geoms.append(f'<geom type="mesh" mesh="{name}" {common}/>')
        return "".join(geoms)


def _walls(scene: Scene) -> list[Obstacle]:
    x0, y0, x1, y1 = scene.bounds
    thickness = 2 * scene.robots.radius
    across, along = Shape.box(x1 - x0 + 2 * thickness, thickness), Shape.box(thickness, y1 - y0)
    return [Obstacle(across, ((x0 + x1) / 2, y, 0)) for y in (y0 - thickness / 2, y1 + thickness / 2)] + [
        Obstacle(along, (x, (y0 + y1) / 2, 0)) for x in (x0 - thickness / 2, x1 + thickness / 2)
    ]


def _growth(radius: float) -> float:
    return float((radius / _BASE_RADIUS) ** 1.5)


def _robot(index: int, start: Sequence[float], radius: float, armed: bool, chassis: Chassis | None) -> str:
    arm = arm_body(index, _BUMPER_HEIGHT * radius) if armed else ""
    # A sphere meets upright faces exactly as a disc does, at one point and with no iteration.
    body = f'<geom type="sphere" size="{radius}" mass="{_BASE_MASS * _growth(radius)}" {_MOVING} group="3"/>'
    if chassis is not None:
        body = chassis.body(index, radius, f'{_MOVING} group="3"')
    return f"""<body pos="{_text(start)} {_BUMPER_HEIGHT * radius}">
<joint name="x{index}" type="slide" axis="1 0 0" ref="{start[0]}"/>
<joint name="y{index}" type="slide" axis="0 1 0" ref="{start[1]}"/><joint name="turn{index}" axis="0 0 1"/>
{body}
<geom type="cylinder" size="{radius} {radius / 2}" mass="0" {_DRAWN_ONLY} rgba=".15 .45 .85 1"/>
{arm}</body>"""


def _motors(index: int, radius: float) -> str:
    gain, force = _SPEED_LOOP_RATE * _BASE_MASS * _growth(radius), _BASE_FORCE * _growth(radius)
    return "".join(
        f'<velocity joint="{axis}{index}" kv="{gain * inertia}" forcerange="{-force * arm} {force * arm}"/>'
        for axis, inertia, arm in (("x", 1, 1), ("y", 1, 1), ("turn", 0.4 * radius**2, radius))
    )


def _pushed(item: MovableObject, solids: _Solids, radius: float) -> str:
    physics = item.physics or Physics()
    centre = np.add(item.shape.centroid, physics.mass_offset)
    spin = physics.mass * item.shape.reach**2 / 3
    size = radius / 5
    feet = "".join(
        f'<geom type="sphere" size="{size}" pos="{_text(foot)} {size}" contype="{FOOT_TYPE}" conaffinity="0" '
        f'priority="1" friction="{physics.friction}" {_SOFT_FOOT} group="3"/>'
        for foot in centre + _FOOT_SPREAD * (_support(item.shape) - centre)
    )
    sides = solids.geoms(item.shape, (0, 0, 0), 2 * radius, f'{_MOVING} rgba=".9 .6 .2 1"')
    return f"""<body pos="{_text(item.pose[:2])} 0" euler="0 0 {item.pose[2]}"><freejoint/>
<inertial pos="{_text(centre)} {_BUMPER_HEIGHT * radius}" mass="{physics.mass}"
 diaginertia="{0.6 * spin} {0.6 * spin} {spin}"/>{sides}{feet}</body>"""


def _carried(item: MovableObject, solids: _Solids, height: float) -> str:
    """A flat panel, which lies on the floor or on a table."""
    physics = item.physics or Physics()
    centre = np.add(item.shape.centroid, physics.mass_offset)
    spin = physics.mass * item.shape.reach**2 / 3
    contact = f'contype="5" conaffinity="3" priority="1" friction="{physics.friction}" rgba=".9 .6 .2 1"'
    return f"""<body name="load" pos="{_text(item.pose[:2])} {height}" euler="0 0 {item.pose[2]}"><freejoint/>
<inertial pos="{_text(centre)} {GRIP_HEIGHT}" mass="{physics.mass}"
 diaginertia="{0.6 * spin} {0.6 * spin} {spin}"/>
{solids.geoms(item.shape, (0, 0, 0), 2 * GRIP_HEIGHT, contact)}</body>"""


def _support(shape: Shape) -> Floats:
    """A few points that span the outline. Feet under them share the weight as the mass lies."""
    if shape.kind == "circle":
        angles = np.linspace(0, 2 * np.pi, 5, endpoint=False)
        return np.column_stack([shape.radius * np.cos(angles), shape.radius * np.sin(angles)])
    corners = hull_corners(np.array(shape.vertices))
    while len(corners) > _MOST_FEET:
        before, after = np.roll(corners, 1, axis=0) - corners, np.roll(corners, -1, axis=0) - corners
        corners = np.delete(corners, abs(before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0]).argmin(), 0)
    return corners


def _text(values: Iterable[float]) -> str:
    return " ".join(str(float(value)) for value in values)
