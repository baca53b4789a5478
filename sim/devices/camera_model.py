"""What an overhead camera looks at, in MJCF: the scene with its tags. It has no physics of its own."""

from collections.abc import Sequence

import cv2
import mujoco
import numpy as np

from cohaul.firmware_bridge.tracker_config import BodyTag, CameraConfig
from cohaul.runtime.scene import Scene, Shape
from cohaul.runtime.tracking.camera.tags import pattern
from cohaul.sim.world.convex import convex_pieces

_INK = 30  # grey level
_PAPER = 235
_TEXTURE = 256  # pixels; a power of two, which mipmaps halve without a shift
_SHEET = 0.0005  # m; half a tag's thickness
_FLOOR_TAG_TURN = 1.1  # rad from each to the next, since nobody lays them straight


def camera_model(scene: Scene, tags: CameraConfig, buffer: int) -> mujoco.MjModel:
    """The robots and then the objects are its mocap bodies. It draws up to `buffer` pixels each way."""
    geoms = _Geoms(tags)
    radius = scene.robots.radius
    fixed = [geoms.solid(item.shape, item.pose, 2 * radius, ".45 .48 .52") for item in scene.obstacles]
    for index, each in enumerate(tags.floor):
        fixed.append(geoms.tag(each.tag, each.size, (*each.position, 0.0), index * _FLOOR_TAG_TURN))
    bodies = [geoms.body(Shape.circle(radius), tag, ".15 .45 .85") for tag in tags.robots.values()]
    bodies += [
        geoms.body(item.shape, tag, ".9 .6 .2") for item, tag in zip(scene.objects, tags.objects, strict=True)
    ]
    x0, y0, x1, y1 = scene.bounds
    reach = 10 * max(x1 - x0, y1 - y0)
    text = f"""<mujoco><compiler angle="radian"/>
<visual><global offwidth="{buffer}" offheight="{buffer}"/>
<quality shadowsize="0" offsamples="0" numslices="20" numstacks="1" numquads="1"/>
<headlight active="0"/></visual>
<default><geom contype="0" conaffinity="0"/><material specular="0"/></default>
<asset>{"".join(geoms.assets)}</asset>
<worldbody><light directional="true" dir=".3 .2 -1" ambient=".4 .4 .4" diffuse=".6 .6 .6" specular="0 0 0"/>
<geom type="plane" pos="{(x0 + x1) / 2} {(y0 + y1) / 2} {-4 * _SHEET}" size="{reach} {reach} {reach}"
 rgba=".6 .6 .58 1"/>{"".join(fixed + bodies)}</worldbody></mujoco>"""
    return mujoco.MjModel.from_xml_string(text, geoms.files)


class _Geoms:
    """Writes geoms, and gathers the meshes and textures that they need."""

    def __init__(self, tags: CameraConfig) -> None:
        self._tags = tags
        self.assets: list[str] = []
        self.files: dict[str, bytes] = {}

    def body(self, shape: Shape, tag: BodyTag, colour: str) -> str:
        solid = self.solid(shape, (0, 0, 0), max(tag.height - 4 * _SHEET, _SHEET), colour)
        sheet = self.tag(tag.tag, tag.size, (*tag.offset, tag.height), tag.turn)
        return f'<body mocap="true">{solid}{sheet}</body>'

    def solid(self, shape: Shape, pose: Sequence[float], height: float, colour: str) -> str:
        common = f'pos="{pose[0]} {pose[1]} {height / 2}" euler="0 0 {pose[2]}" rgba="{colour} 1"'
        if shape.kind == "circle":
            return f'<geom type="cylinder" size="{shape.radius} {height / 2}" {common}/>'
        meshes = []
        for piece in convex_pieces(np.array(shape.vertices)):
            name = f"solid{len(self.assets)}"
            corners = " ".join(f"{x} {y} {z}" for x, y in piece for z in (-height / 2, height / 2))
            self.assets.append(f'<mesh name="{name}" vertex="{corners}"/>')
            meshes.append(f'<geom type="mesh" mesh="{name}" {common}/>')
        return "".join(meshes)

    def tag(self, tag: int, size: float | None, place: Sequence[float], turn: float) -> str:
        cells = np.pad(np.where(pattern(self._tags.family, tag), _PAPER, _INK), 1, constant_values=_PAPER)
        sharp = cells.astype(np.uint8).repeat(_TEXTURE // 2, 0).repeat(_TEXTURE // 2, 1)
        texture = cv2.resize(sharp, (_TEXTURE, _TEXTURE), interpolation=cv2.INTER_AREA)
        name = f"tag{len(self.assets)}"
        self.files[f"{name}.png"] = cv2.imencode(".png", texture)[1].tobytes()
        self.assets.append(
            f'<texture name="{name}" type="2d" file="{name}.png"/><material name="{name}" texture="{name}"/>'
        )
        half = (size or self._tags.size) / 2 * len(cells) / (len(cells) - 2)  # with the white margin
        return (
            f'<geom type="box" size="{half} {half} {_SHEET}" pos="{place[0]} {place[1]} {place[2] - _SHEET}" '
            f'euler="0 0 {turn}" material="{name}"/>'
        )
