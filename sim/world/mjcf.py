"""A scene in MJCF. Joints come in the scene's order: each robot's and its arm's, then objects'."""

from collections.abc import Iterable, Sequence

import numpy as np

from cohaul.runtime.arrays import Floats
from cohaul.runtime.scene import MovableObject, Obstacle, Physics, Scene, Shape
from cohaul.runtime.scene.carried import GRIP_HEIGHT, TABLE_HEIGHT, carried_object, resting_height
from cohaul.sim.world.convex import convex_pieces, hull_corners
from cohaul.sim.world.grippers import arm_body, arm_fittings, arm_servos
from cohaul.sim.world.wheels import Chassis

TIMESTEP = 0.005  # s
SIDE_FRICTION = 0.6  # between bumpers, objects and walls

# Two geoms collide if the `contype` of one shares a bit with the `conaffinity` of the other.
_MOVING_TYPE = 1
STANDING_TYPE = 2
FOOT_TYPE = 4  # what an object stands on; nothing else touches the floor

# The ideal base. Along each axis, force = clip(rate mass (command - speed), -most, most).
_BASE_RADIUS = 0.05  # m
_BASE_MASS = 3.0  # kg, at that radius
_BASE_FORCE = 40.0  # N, likewise
_GROWTH_EXPONENT = 1.5  # of the radius, for both
_SPEED_LOOP_RATE = 250.0  # 1/s
_SPHERE_INERTIA = 0.4  # times mass and radius squared
_BUMPER_HEIGHT = 0.3  # robot radii; low, so that a push does not tip a narrow object

_TILTING_INERTIA = 0.6  # of an object, over its inertia about the vertical
_ROBOT_TO_FOOT = 5  # the ratio of their radii
_FOOT_SPREAD = 0.7  # of the way from the centre of mass to the outline
_MOST_FEET = 6
_FEET_OF_A_CIRCLE = 5
_WALL_HEIGHT = 1.0  # m, where something is carried

_HITS_BODIES = f'conaffinity="{_MOVING_TYPE | STANDING_TYPE}"'
_MOVING = f'contype="{_MOVING_TYPE}" {_HITS_BODIES}'
_STANDING = f'contype="{STANDING_TYPE}" conaffinity="0"'
_SOFT_FOOT = 'solref="0.02 1" solimp="0.01 0.9 0.006"'  # hard feet hop as they slide
_DRAWN_ONLY = 'contype="0" conaffinity="0"'
_OBJECT_COLOUR = 'rgba=".9 .6 .2 1"'


def scene_to_mjcf(scene: Scene, obstacles: Sequence[Obstacle], chassis: Sequence[Chassis] = ()) -> str:
    """Without a `chassis` for each, the robots are ideal: round, strong, and never slipping."""
    radius = scene.robots.radius
    load = carried_object(scene)
    solids = _Solids()
    standing = _obstacles_and_walls(scene, obstacles, solids)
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
        objects = [_pushed(item, solids, radius) for item in scene.objects]
        fittings = ""
    else:
        objects = [_carried(load, solids, resting_height(load, load.pose, scene.obstacles))]
        fittings = "".join(map(arm_fittings, range(len(robots))))
    return f"""<mujoco model="cohaul">
<compiler angle="radian"/><size nuser_geom="1"/>
<option timestep="{TIMESTEP}" integrator="implicitfast" cone="elliptic" tolerance="1e-6"/>
<default><geom friction="{SIDE_FRICTION}" solref="0.012 1" user="-1"/></default>
<asset>{"".join(solids.meshes)}</asset>
<worldbody><light pos="0 0 10" directional="true"/>
<geom type="plane" size="0 0 1" contype="0" conaffinity="{FOOT_TYPE}" rgba=".92 .92 .9 1"/>
{"".join(standing + robots + objects)}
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


def _obstacles_and_walls(scene: Scene, obstacles: Sequence[Obstacle], solids: _Solids) -> list[str]:
    """A geom's `user` number is its obstacle's index, or -1."""
    tall = low = 2 * scene.robots.radius
    if carried_object(scene) is not None:
        tall = max(tall, _WALL_HEIGHT)
        low = TABLE_HEIGHT
    geoms = []
    for index, item in enumerate(obstacles):
        attributes = f'{_STANDING} user="{index}" rgba=".45 .48 .52 1"'
        geoms.append(solids.geoms(item.shape, item.pose, low if item.low else tall, attributes))
    for wall in _walls(scene):
        geoms.append(solids.geoms(wall.shape, wall.pose, tall, f'{_STANDING} user="-1"'))
    return geoms


def _walls(scene: Scene) -> list[Obstacle]:
    x0, y0, x1, y1 = scene.bounds
    thickness = 2 * scene.robots.radius
    along_x = Shape.box(x1 - x0 + 2 * thickness, thickness)
    along_y = Shape.box(thickness, y1 - y0)
    return [
        Obstacle(along_x, ((x0 + x1) / 2, y0 - thickness / 2, 0)),
        Obstacle(along_x, ((x0 + x1) / 2, y1 + thickness / 2, 0)),
        Obstacle(along_y, (x0 - thickness / 2, (y0 + y1) / 2, 0)),
        Obstacle(along_y, (x1 + thickness / 2, (y0 + y1) / 2, 0)),
    ]


def _growth(radius: float) -> float:
    return float((radius / _BASE_RADIUS) ** _GROWTH_EXPONENT)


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
    gain = _SPEED_LOOP_RATE * _BASE_MASS * _growth(radius)
    force = _BASE_FORCE * _growth(radius)
    return "".join(
        f'<velocity joint="{axis}{index}" kv="{gain * inertia}" '
        f'forcerange="{-force * lever} {force * lever}"/>'
        for axis, inertia, lever in (("x", 1, 1), ("y", 1, 1), ("turn", _SPHERE_INERTIA * radius**2, radius))
    )


def _pushed(item: MovableObject, solids: _Solids, radius: float) -> str:
    """A prism on a few feet, which alone rub on the floor."""
    physics = item.physics or Physics()
    centre = _centre_of_mass(item)
    size = radius / _ROBOT_TO_FOOT
    feet = "".join(
        f'<geom type="sphere" size="{size}" pos="{_text(foot)} {size}" contype="{FOOT_TYPE}" conaffinity="0" '
        f'priority="1" friction="{physics.friction}" {_SOFT_FOOT} group="3"/>'
        for foot in centre + _FOOT_SPREAD * (_support(item.shape) - centre)
    )
    sides = solids.geoms(item.shape, (0, 0, 0), 2 * radius, f"{_MOVING} {_OBJECT_COLOUR}")
    return f"""<body pos="{_text(item.pose[:2])} 0" euler="0 0 {item.pose[2]}"><freejoint/>
{_inertial(item, _BUMPER_HEIGHT * radius)}{sides}{feet}</body>"""


def _carried(item: MovableObject, solids: _Solids, height: float) -> str:
    """A flat panel, which lies on the floor or on a table."""
    physics = item.physics or Physics()
    collides = f'contype="{_MOVING_TYPE | FOOT_TYPE}" {_HITS_BODIES}'
    contact = f'{collides} priority="1" friction="{physics.friction}"'
    panel = solids.geoms(item.shape, (0, 0, 0), 2 * GRIP_HEIGHT, f"{contact} {_OBJECT_COLOUR}")
    return f"""<body name="load" pos="{_text(item.pose[:2])} {height}" euler="0 0 {item.pose[2]}"><freejoint/>
{_inertial(item, GRIP_HEIGHT)}{panel}</body>"""


def _centre_of_mass(item: MovableObject) -> Floats:
    centre: Floats = np.add(item.shape.centroid, (item.physics or Physics()).mass_offset)
    return centre


def _inertial(item: MovableObject, height: float) -> str:
    """About the vertical, I = mass reach^2 / 3, which is exact for a box with its mass spread evenly."""
    mass = (item.physics or Physics()).mass
    turning = mass * item.shape.reach**2 / 3
    tilting = _TILTING_INERTIA * turning
    centre = _text(_centre_of_mass(item))
    return f'<inertial pos="{centre} {height}" mass="{mass}" diaginertia="{tilting} {tilting} {turning}"/>'


def _support(shape: Shape) -> Floats:
    """A few points that span the outline. Feet under them share the weight as the mass lies."""
    if shape.kind == "circle":
        angles = np.linspace(0, 2 * np.pi, _FEET_OF_A_CIRCLE, endpoint=False)
        return np.column_stack([shape.radius * np.cos(angles), shape.radius * np.sin(angles)])
    corners = hull_corners(np.array(shape.vertices))
    while len(corners) > _MOST_FEET:
        to_previous = np.roll(corners, 1, axis=0) - corners
        to_next = np.roll(corners, -1, axis=0) - corners
        areas = abs(to_previous[:, 0] * to_next[:, 1] - to_previous[:, 1] * to_next[:, 0])
        corners = np.delete(corners, areas.argmin(), 0)  # the corner that adds least to the hull
    return corners


def _text(values: Iterable[float]) -> str:
    return " ".join(str(float(value)) for value in values)
