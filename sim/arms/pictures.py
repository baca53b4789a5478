"""An arms plan as a GIF, a PNG or a page. They show the collision shapes, and need no display or OpenGL."""

import base64
import io
from pathlib import Path

import mujoco
import numpy as np
import shapely
from PIL import Image, ImageDraw

from cohaul.runtime.arrays import Floats
from cohaul.runtime.files import atomic_writer, write_atomically
from cohaul.runtime.planners.arms import ArmTrace
from cohaul.runtime.planners.arms.model import Hulls, colliding_pairs
from cohaul.runtime.replay.colours import COLOURS, TEAM

# In pixels. The close-up is square.
_HEIGHT = 400
_WHOLE_WIDTH = 560
_BORDER = 24
_FRAME_MS = 80
_LAST_FRAME_MS = 1500
_MOST_FRAMES = 150
_CLOSE_UP = 0.1  # m shown round the tips' ways
_WHOLE_PADDING = 0.08  # m shown round the shapes' centres
_WHOLE_SLANT = np.array([0.3, -0.7, 0.3])  # from the planes' normal to the eye
_NEAR_PLANE = 0.005  # m within which a shape shows in the close-up
_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>cohaul arms</title>
<body style="font: 16px system-ui; text-align: center">
<img alt="The arms following their plan" style="max-width: 100%" src="data:image/gif;base64,{gif}">
<p>The plan lasts {seconds:.1f} s. Left: the workcell. Right: the tips and what is near their planes.</p>
</body></html>
"""


def write_gif(path: str | Path, trace: ArmTrace) -> None:
    """An animation in real time, or sped up to last 12 seconds."""
    write_atomically(path, _gif(trace))


def write_html(path: str | Path, trace: ArmTrace) -> None:
    page = _PAGE.format(gif=base64.b64encode(_gif(trace)).decode(), seconds=np.ptp(trace.times))
    write_atomically(path, page.encode())


def write_png(path: str | Path, trace: ArmTrace) -> None:
    """The last moment, with the tips' ways to it."""
    film = _Film(trace)
    with atomic_writer(path) as file:
        film.frame(len(film.times) - 1).save(file, "PNG")


def _gif(trace: ArmTrace) -> bytes:
    film = _Film(trace)
    file = io.BytesIO()
    palette = film.frame(len(film.times) - 1).quantize(method=Image.Quantize.MAXCOVERAGE)
    frames = [
        film.frame(i).quantize(palette=palette, dither=Image.Dither.NONE) for i in range(len(film.times))
    ]
    durations = [_FRAME_MS] * (len(frames) - 1) + [_LAST_FRAME_MS]
    frames[0].save(file, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0)
    return file.getvalue()


class _View:
    """A parallel projection from the direction `eye`, which fits `points` into a picture."""

    def __init__(self, eye: Floats, points: Floats, padding: float, width: int) -> None:
        oblique = abs(eye[2]) < 0.99 * np.linalg.norm(eye)
        right = np.cross((0, 0, 1), eye) if oblique else np.array([1.0, 0, 0])
        axes = np.array([right, np.cross(right, eye), eye])
        self._axes = axes / np.linalg.norm(axes, axis=1, keepdims=True)
        flat = points @ self._axes[:2].T
        self._size = width, _HEIGHT
        extent = np.ptp(flat, axis=0) + 2 * padding
        self._scale = float((np.subtract(self._size, 2 * _BORDER) / extent).min())
        self._shift = np.divide(self._size, 2) - self._scale * (flat.min(axis=0) + flat.max(axis=0)) / 2

    def _pixels(self, points: Floats) -> Floats:
        pixels: Floats = points @ self._axes[:2].T * self._scale + self._shift
        return pixels

    def picture(self, shapes: list[tuple[Floats, float, Floats]], trails: Floats) -> Image.Image:
        image = Image.new("RGB", self._size, COLOURS["paper"])
        pen = ImageDraw.Draw(image)
        for index, trail in enumerate(trails.swapaxes(0, 1)):
            pen.line(self._pixels(trail).ravel().tolist(), TEAM[index % len(TEAM)], 2)
        farthest_first = sorted(shapes, key=lambda shape: shape[0].mean(axis=0) @ self._axes[2])
        for points, radius, colour in farthest_first:
            hull = shapely.MultiPoint(self._pixels(points)).convex_hull
            outline = hull.buffer(radius * self._scale + 0.1, 5)
            fill = tuple(int(255 * part) for part in colour[:3].clip(0, 1))
            pen.polygon(shapely.get_coordinates(outline).ravel().tolist(), fill, COLOURS["ink"])
        return image


class _Film:
    def __init__(self, trace: ArmTrace) -> None:
        self._model = model = mujoco.MjModel.from_xml_string(trace.model)
        self._data = mujoco.MjData(model)
        self._normal = trace.normal
        self._hulls = Hulls(model)
        count = min(int(np.ptp(trace.times) * 1000 / _FRAME_MS) + 2, _MOST_FRAMES)
        self.times = np.linspace(trace.times[0], trace.times[-1], count)
        self._qpos = trace.at(self.times)
        geoms = np.unique(colliding_pairs(model))
        self._geoms = geoms[model.geom_type[geoms] != int(mujoco.mjtGeom.mjGEOM_PLANE)].tolist()
        sites = [model.site(name).id for name in trace.tips]
        tips = []
        bodies = []
        for index in range(count):
            self._stand(index)
            tips.append(self._data.site_xpos[sites])
            bodies += [tips[-1], self._data.geom_xpos[self._geoms]]
        self._tips = np.array(tips)
        self._depths = self._tips[0] @ trace.normal
        self._whole = _View(trace.normal + _WHOLE_SLANT, np.concatenate(bodies), _WHOLE_PADDING, _WHOLE_WIDTH)
        self._close = _View(trace.normal, np.concatenate(tips), _CLOSE_UP, _HEIGHT)

    def _stand(self, index: int) -> None:
        self._data.qpos[:] = self._qpos[index]
        mujoco.mj_kinematics(self._model, self._data)

    def _near_planes(self, points: Floats, radius: float) -> bool:
        depths = points @ self._normal
        room = radius + _NEAR_PLANE
        return bool(depths.min() - room < self._depths.max() and depths.max() + room > self._depths.min())

    def frame(self, index: int) -> Image.Image:
        self._stand(index)
        shapes = [(*self._hulls.of(geom, self._data), self._model.geom_rgba[geom]) for geom in self._geoms]
        trails = self._tips[: index + 1]
        whole = self._whole.picture(shapes, trails)
        close = self._close.picture([shape for shape in shapes if self._near_planes(*shape[:2])], trails)
        image = Image.new("RGB", (whole.width + close.width, _HEIGHT))
        image.paste(whole)
        image.paste(close, (whole.width, 0))
        ImageDraw.Draw(image).text((10, _HEIGHT - 20), f"{self.times[index]:.1f} s", COLOURS["faint"])
        return image
