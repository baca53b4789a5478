"""A picture of what the tracker sees, with what it makes of that drawn in."""

import cmath
import textwrap
from collections.abc import Sequence

import cv2
import numpy as np

from cohaul.firmware_bridge.fleet import Fleet
from cohaul.firmware_bridge.tracker_config import CameraConfig
from cohaul.runtime.arrays import Floats, Points
from cohaul.runtime.tracking.camera.feeds import Picture
from cohaul.runtime.tracking.camera.geometry import CameraPose
from cohaul.runtime.tracking.camera.layout import bodies_of
from cohaul.runtime.tracking.camera.view import View, describe
from cohaul.runtime.tracking.publishing import body_under

# Blue, green, red, as OpenCV has them.
_RED = (40, 40, 255)
_GREEN = (40, 190, 0)
_BLUE = (255, 140, 0)
_AMBER = (0, 190, 255)
_WHITE = (255, 255, 255)
_AXIS_SHARE = 0.15  # of the camera's height
_LINE_HEIGHT, _LETTER_WIDTH = 22, 10  # pixels
_SEGMENTS = 48  # of a line on the floor, which the lens bends

_Colour = tuple[int, ...]


def draw_views(fleet: Fleet, config: CameraConfig, views: Sequence[View]) -> Picture | None:
    """Each camera's last frame, one below the other. None if there is no frame."""
    pictures = [_Canvas(view).draw(fleet, config) for view in views if view.picture is not None]
    if not pictures:
        return None
    width = max(picture.shape[1] for picture in pictures)
    return np.vstack([np.pad(each, ((0, 0), (0, width - each.shape[1]), (0, 0))) for each in pictures])


class _Canvas:
    def __init__(self, view: View) -> None:
        self._view = view
        self._picture: Picture = cv2.cvtColor(view.picture, cv2.COLOR_GRAY2BGR)
        # Far outside the picture a lens's polynomial folds back into it.
        width, height = view.lens.size
        corners = view.lens.rays(np.array([[0.0, 0], [width, 0], [0, height], [width, height]]))
        self._widest_ray = np.linalg.norm(corners, axis=1).max()

    def draw(self, fleet: Fleet, config: CameraConfig) -> Picture:
        view = self._view
        names = {each.tag: "floor" for each in config.floor}
        names |= {body.tag: label for label, body in bodies_of(config).items()}
        for tag in view.tags:
            doubled = tag.id in view.seen.doubled
            colour = _RED if doubled else _GREEN if tag.id in names else _AMBER
            self._outline(np.vstack([tag.corners, tag.corners[:1]]), colour)
            self._write(f"{tag.id}: {names.get(tag.id, 'not listed')}", tag.corners.max(axis=0), colour)
        caption = [view.name, *view.remarks.current]
        if view.survey is not None:
            self._draw_floor(view.survey.pose, fleet, config)
            self._draw_bodies(view.survey.pose, fleet, config)
            caption.append(describe(view.survey).replace("°", " degrees"))
        elif view.anchoring.contradiction is not None:
            caption.append(str(view.anchoring.contradiction))
        self._add_caption(caption)
        return self._picture

    def _draw_floor(self, camera: CameraPose, fleet: Fleet, config: CameraConfig) -> None:
        x0, y0, x1, y1 = fleet.bounds
        corners = [complex(x0, y0), complex(x1, y0), complex(x1, y1), complex(x0, y1)]
        for start, end in zip(corners, [*corners[1:], corners[0]], strict=True):
            self._outline(self._pixels(camera, np.linspace(start, end, _SEGMENTS).astype(complex)), _AMBER)
        origin = 0j
        pixel = self._pixels(camera, np.array([origin]))[0]
        if not ((pixel > 0) & (pixel < self._view.lens.size)).all():  # then draw the axes amid the tags
            origin = complex(np.mean([complex(*each.position) for each in config.floor]))
            pixel = self._pixels(camera, np.array([origin]))[0]
        self._write(f"[{origin.real:.2f}, {origin.imag:.2f}]", pixel, _WHITE)
        for name, direction, colour in (("x", 1, _RED), ("y", 1j, _GREEN)):
            tip = self._arrow(camera, origin, _AXIS_SHARE * camera.position[2] * direction, 0.0, colour)
            self._write(name, tip, colour)

    def _draw_bodies(self, camera: CameraPose, fleet: Fleet, config: CameraConfig) -> None:
        radii = {robot.name: robot.radius for robot in fleet.robots}
        for label, body in bodies_of(config).items():
            if (pose := body_under(self._view.seen.poses.get(body.tag), body)) is None:
                continue
            centre = complex(*pose[:2])
            radius = radii.get(label, config.size)
            self._arrow(camera, centre, cmath.rect(1.5 * radius, pose[2]), body.height, _BLUE)
            if label in radii:
                rim = centre + radius * np.exp(1j * np.linspace(0, 2 * np.pi, _SEGMENTS))
                self._outline(self._pixels(camera, rim, body.height), _BLUE)

    def _add_caption(self, remarks: list[str]) -> None:
        height, width, _ = self._picture.shape
        lines = [line for remark in remarks for line in textwrap.wrap(remark, width // _LETTER_WIDTH)]
        self._picture = np.pad(self._picture, ((0, _LINE_HEIGHT * len(lines) + 10), (0, 0), (0, 0)))
        for index, line in enumerate(lines):
            self._write(line, np.array([0, height + _LINE_HEIGHT * index]), _WHITE)

    def _pixels(self, camera: CameraPose, points: Points, height: float = 0.0) -> Floats:
        """NaN for those that the camera cannot see."""
        rays = camera.rays_to(points, height)
        visible = np.linalg.norm(rays, axis=1, keepdims=True) <= self._widest_ray
        return np.where(visible, self._view.lens.pixels(np.where(visible, rays, 0.0)), np.nan)

    def _arrow(
        self, camera: CameraPose, start: complex, way: complex, height: float, colour: _Colour
    ) -> Floats:
        shape = np.array([0, 1, 0.8 + 0.1j, 1, 0.8 - 0.1j])
        pixels = self._pixels(camera, start + way * shape, height)
        self._outline(pixels, colour)
        return np.asarray(pixels[1])

    def _outline(self, pixels: Floats, colour: _Colour) -> None:
        for ends in np.stack([pixels[:-1], pixels[1:]], axis=1):
            if np.isfinite(ends).all():
                start, end = ends.round().astype(int).tolist()
                cv2.line(self._picture, start, end, colour, 2, cv2.LINE_AA)

    def _write(self, text: str, corner: Floats, colour: _Colour) -> None:
        """Below and to the right of `corner`, on black."""
        if np.isfinite(corner).all():
            font = cv2.FONT_HERSHEY_SIMPLEX, 0.5
            (width, height), below = cv2.getTextSize(text, *font, 1)
            x, y = (corner + 4).astype(int).tolist()
            x = min(x, self._picture.shape[1] - width - 4)
            cv2.rectangle(self._picture, (x, y), (x + width + 4, y + height + below + 2), (0, 0, 0), -1)
            cv2.putText(self._picture, text, (x + 2, y + height + 1), *font, colour, 1, cv2.LINE_AA)
