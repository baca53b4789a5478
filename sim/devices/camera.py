"""A simulated camera: MuJoCo's view of a scene, through a distorting lens, with blur, uneven light and noise.

Rendering without a GPU is slow, so only the parts of the picture where something has moved are drawn again.
"""

import ctypes.util
import os
from collections.abc import Iterator
from typing import Any

import cv2
import mujoco
import numpy as np

from cohaul.firmware_bridge.tracker_config import CameraConfig
from cohaul.runtime.arrays import Floats, Floats32
from cohaul.runtime.errors import InputError
from cohaul.runtime.scene import Scene
from cohaul.runtime.tracking.camera.feeds import Picture
from cohaul.runtime.tracking.camera.geometry import CameraPose
from cohaul.runtime.tracking.camera.lens import Lens
from cohaul.sim.devices.camera_model import camera_model

BLUR = 0.7  # pixels; a Gaussian's standard deviation
NOISE = 3.0  # grey levels; likewise
DARKEST = 0.45  # the light in one corner, over that in the brightest place

_SUPERSAMPLING = 1.5  # pixels rendered for each of the picture, along each axis
_TILE = 256  # pixels drawn at a time
_BUFFER = round(2 * _TILE * _SUPERSAMPLING)  # leaves room for a lens that shrinks a tile to half
_BLUR_REACH = 2  # pixels
_GRID = 8  # pixels between the rays that are computed; the others are interpolated
_UNMOVED = 0.01  # pixels; a body that has moved less is not drawn again
_SPARE_NOISE = 1 << 16  # samples; each frame takes its noise from another place in one long run
_HEADROOM = 12  # grey levels kept free at each end for the noise
_HIDDEN_GROUP = 5
_NEAR_PLANE = 0.25  # of the camera's height
_FAR_PLANE = 40  # times the near one
_BOX_CORNERS = np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)])

_Box = tuple[int, int, int, int]  # pixels: left, top, right, bottom


def can_render() -> bool:
    return ctypes.util.find_library("OSMesa") is not None


def looking_at(target: complex, position: tuple[float, float, float], roll: float = 0.0) -> CameraPose:
    """With no roll, the world's x points to the right of the picture."""
    ahead = np.subtract((target.real, target.imag, 0.0), position)
    ahead /= np.linalg.norm(ahead)
    down = np.cross(ahead, (np.cos(roll), np.sin(roll), 0.0))
    down /= np.linalg.norm(down)
    return CameraPose(np.array([np.cross(down, ahead), down, ahead]), np.array(position, float))


class RenderedCamera:
    """`tags` says where the tags truly are. It has one for each of the scene's robots and objects."""

    def __init__(self, scene: Scene, tags: CameraConfig, lens: Lens, pose: CameraPose, seed: int) -> None:
        self._lens = lens
        self._pose = pose
        self._gl = _open_gl()
        self._model = camera_model(scene, tags, _BUFFER)
        self._data = mujoco.MjData(self._model)
        self._context = mujoco.MjrContext(self._model, mujoco.mjtFontScale.mjFONTSCALE_50)
        mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, self._context)
        self._scene = mujoco.MjvScene(self._model, self._model.ngeom + 8)
        self._options = mujoco.MjvOption()
        self._unused_camera = mujoco.MjvCamera()
        self._body_of_geom = self._model.body_mocapid[self._model.geom_bodyid]

        width, height = lens.size
        self._rays = _ray_map(lens)
        self._light = _light(width, height)
        self._clean = np.empty((height, width), np.uint8)
        self._random = np.random.default_rng([abs(seed), 2])
        noise = self._random.standard_normal(width * height + _SPARE_NOISE, np.float32)
        self._noise = np.rint(NOISE * noise).clip(-_HEADROOM, _HEADROOM).astype(np.int8).view(np.uint8)
        self._noise_start = 0
        self._drawn: Floats | None = None  # the poses in the clean picture

    def move(self, pose: CameraPose) -> None:
        self._pose = pose
        self._drawn = None

    def take(self, poses: Floats) -> Picture:
        """A frame, given the (N + M, 3) poses of the robots and then the objects."""
        self._gl.make_current()
        for left, top, right, bottom in self._place(poses):
            for y in range(top, bottom, _TILE):
                for x in range(left, right, _TILE):
                    self._draw((x, y, min(x + _TILE, right), min(y + _TILE, bottom)))
        self._noise_start = (self._noise_start + int(self._random.integers(1, _SPARE_NOISE))) % _SPARE_NOISE
        noise = self._noise[self._noise_start :][: self._clean.size].reshape(self._clean.shape)
        return np.asarray(self._clean + noise)  # a negative sample wraps round, which subtracts it

    def close(self) -> None:
        self._gl.make_current()
        self._context.free()
        self._gl.free()

    def _place(self, poses: Floats) -> list[_Box]:
        """Move the bodies, and return the parts of the picture that this changes."""
        if self._drawn is None:
            self._drawn = poses.copy()
            self._update_model(self._drawn)
            return [(0, 0, *self._lens.size)]
        step = np.abs(poses - self._drawn)
        lever = self._model.geom_rbound[self._body_of_geom >= 0].max()
        pixels = (step[:, :2].sum(axis=1) + lever * step[:, 2]) * self._lens.focal / self._pose.position[2]
        moved = np.flatnonzero(pixels > _UNMOVED).tolist()
        before = [self._extent(body) for body in moved]
        self._drawn[moved] = poses[moved]
        self._update_model(self._drawn)
        return [
            box for body, old in zip(moved, before, strict=True) for box in _joined(old, self._extent(body))
        ]

    def _update_model(self, poses: Floats) -> None:
        self._data.mocap_pos[:, :2] = poses[:, :2]
        self._data.mocap_quat[:, 0] = np.cos(poses[:, 2] / 2)
        self._data.mocap_quat[:, 3] = np.sin(poses[:, 2] / 2)
        mujoco.mj_kinematics(self._model, self._data)
        mujoco.mj_camlight(self._model, self._data)
        # For each geom, the rays to the corners of its bounding box, and the least and most of those.
        corners = self._model.geom_aabb[:, None, :3] + _BOX_CORNERS * self._model.geom_aabb[:, None, 3:]
        corners = corners @ self._data.geom_xmat.reshape(-1, 3, 3).transpose(0, 2, 1)
        seen = (corners + self._data.geom_xpos[:, None] - self._pose.position) @ self._pose.rotation.T
        rays = seen[..., :2] / np.maximum(seen[..., 2:], 1e-6)
        self._least_rays = rays.min(axis=1)
        self._most_rays = rays.max(axis=1)

    def _extent(self, body: int) -> _Box:
        geoms = self._body_of_geom == body
        x0, y0 = self._least_rays[geoms].min(axis=0)
        x1, y1 = self._most_rays[geoms].max(axis=0)
        pixels = self._lens.pixels(np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1)]))
        left, top = np.clip(pixels.min(axis=0) - _BLUR_REACH, 0, self._lens.size).astype(int).tolist()
        right, bottom = np.clip(pixels.max(axis=0) + _BLUR_REACH + 1, 0, self._lens.size).astype(int).tolist()
        return left, top, right, bottom

    def _draw(self, box: _Box) -> None:
        """Render this part through a pinhole, then blur, distort and light it."""
        left, top, right, bottom = box
        rays = self._rays[top:bottom, left:right]
        density = _SUPERSAMPLING * self._lens.focal
        rim = np.concatenate([rays[0], rays[-1], rays[:, 0], rays[:, -1]]) * density
        first = np.floor(rim.min(axis=0)) - _SUPERSAMPLING * _BLUR_REACH
        last = np.ceil(rim.max(axis=0)) + _SUPERSAMPLING * _BLUR_REACH
        width, height = (last - first).astype(int).tolist()
        pinhole = self._render(first / density, last / density, width, height)
        blurred = cv2.GaussianBlur(pinhole, (5, 5), _SUPERSAMPLING * BLUR)
        samples = rays * np.float32(density) - (first + 0.5).astype(np.float32)
        distorted = cv2.remap(blurred, samples, None, cv2.INTER_LINEAR)
        lit = distorted * self._light[top:bottom, left:right] + 0.5
        self._clean[top:bottom, left:right] = lit.clip(_HEADROOM, 255 - _HEADROOM)

    def _render(self, least: Floats, most: Floats, width: int, height: int) -> Picture:
        """What a pinhole camera sees between these two rays."""
        in_view = ((self._most_rays >= least) & (self._least_rays <= most)).all(axis=1)
        self._model.geom_group[1:] = np.where(in_view[1:], 0, _HIDDEN_GROUP)  # the first is the floor
        everything = mujoco.mjtCatBit.mjCAT_ALL
        mujoco.mjv_updateScene(
            self._model, self._data, self._options, None, self._unused_camera, everything, self._scene
        )
        near = _NEAR_PLANE * self._pose.position[2]
        for eye in self._scene.camera:
            eye.pos = self._pose.position
            eye.forward = self._pose.rotation[2]
            eye.up = -self._pose.rotation[1]
            eye.frustum_near = near
            eye.frustum_far = _FAR_PLANE * near
            eye.frustum_center = near * (most[0] + least[0]) / 2
            eye.frustum_width = near * (most[0] - least[0]) / 2
            eye.frustum_bottom = -near * most[1]
            eye.frustum_top = -near * least[1]
        viewport = mujoco.MjrRect(0, 0, width, height)
        colours = np.empty((height, width, 3), np.uint8)
        mujoco.mjr_render(viewport, self._scene, self._context)
        mujoco.mjr_readPixels(colours, None, viewport, self._context)
        return np.asarray(cv2.flip(cv2.cvtColor(colours, cv2.COLOR_RGB2GRAY), 0))


def _open_gl() -> Any:
    if not can_render():
        raise InputError(
            "--tracker camera renders with OSMesa, which is missing; run: apt install libosmesa6"
        )
    os.environ.setdefault("LP_NUM_THREADS", "0")  # the pictures are too small to share among threads
    try:
        from mujoco.osmesa import GLContext
    except ImportError as error:
        raise InputError(
            f"--tracker camera renders with OSMesa; unset MUJOCO_GL and PYOPENGL_PLATFORM ({error})"
        ) from error
    context = GLContext(16, 16)
    context.make_current()
    return context


def _joined(first: _Box, second: _Box) -> Iterator[_Box]:
    """One box around both, unless they lie apart."""
    least = np.minimum(first, second).tolist()
    most = np.maximum(first, second).tolist()
    if most[0] > least[2] or most[1] > least[3]:
        yield from (first, second)
    else:
        yield least[0], least[1], most[2], most[3]


def _ray_map(lens: Lens) -> Floats32:
    """(height, width, 2): the ray that each pixel sees through the lens."""
    width, height = lens.size
    xs, ys = ((np.arange(-1, length // _GRID + 2) + 0.5) * _GRID - 0.5 for length in lens.size)
    coarse = lens.rays(np.stack(np.meshgrid(xs, ys), axis=-1)).astype(np.float32)
    fine = cv2.resize(coarse, None, fx=_GRID, fy=_GRID, interpolation=cv2.INTER_LINEAR)
    return np.asarray(fine[_GRID : _GRID + height, _GRID : _GRID + width])


def _light(width: int, height: int) -> Floats32:
    """(height, width): a lamp off to one side. light = 1 - (1 - DARKEST) d^2 / max d^2."""
    x = np.linspace(-0.3, 0.7, width, dtype=np.float32)
    y = np.linspace(-0.35, 0.65, height, dtype=np.float32)
    squared = x**2 + y[:, None] ** 2
    return np.asarray(1 - (1 - DARKEST) * squared / squared.max(), np.float32)
