"""A camera's lens, and its file in ROS's `camera_info` format.

A *ray* is a direction (x, y, 1) in the camera's frame, given as x and y: right and down in the picture.
"""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from cohaul.firmware_bridge.documents import Field, read_document
from cohaul.runtime.arrays import Floats
from cohaul.runtime.errors import InputError

_COEFFICIENTS = {"plumb_bob": (4, 5), "rational_polynomial": (8,), "equidistant": (4,), "fisheye": (4,)}
# OpenCV's five steps leave an error of pixels in the corners of a wide lens.
_UNTIL_EXACT = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 50, 1e-4)
_undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)  # OpenCV 5 has merged the two


@dataclass(frozen=True)
class Lens:
    size: tuple[int, int]  # pixels: width, height
    matrix: Floats  # (3, 3)
    distortion: Floats
    model: str = "plumb_bob"

    @property
    def focal(self) -> float:
        """In pixels."""
        return float(self.matrix[0, 0] + self.matrix[1, 1]) / 2

    def rays(self, pixels: Floats) -> Floats:
        """(..., 2) to (..., 2)."""
        points = np.ascontiguousarray(pixels, float).reshape(-1, 1, 2)
        if self._is_fisheye:
            rays = cv2.fisheye.undistortPoints(points, self.matrix, self.distortion)
        else:
            rays = _undistort(points, self.matrix, self.distortion, R=None, P=None, criteria=_UNTIL_EXACT)
        return np.reshape(rays, pixels.shape)

    def pixels(self, rays: Floats) -> Floats:
        """(..., 2) to (..., 2)."""
        flat = rays.reshape(-1, 2)
        points = np.column_stack([flat, np.ones(len(flat))])[:, None]
        project = cv2.fisheye.projectPoints if self._is_fisheye else cv2.projectPoints
        pixels = project(points, np.zeros(3), np.zeros(3), self.matrix, self.distortion)[0]
        return np.reshape(pixels, rays.shape)

    @property
    def _is_fisheye(self) -> bool:
        return self.model in ("equidistant", "fisheye")


def load_lens(path: str | Path) -> Lens:
    """Reads what ROS's or OpenCV's calibrator saves, and also a printed `CameraInfo` message."""
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path}: there is no such lens file; make it with `cohaul lens`")
    document = Field(read_document(path), path)

    def first(*keys: str) -> Field:
        return document[next((key for key in keys if key in document), keys[0])]

    width = first("image_width", "width").whole(16, 20_000)
    height = first("image_height", "height").whole(16, 20_000)
    matrix_field = first("camera_matrix", "k", "K")
    matrix = _numbers(matrix_field, (9,)).reshape(3, 3)
    if not (matrix[0, 0] > 0 and matrix[1, 1] > 0 and matrix[2].tolist() == [0, 0, 1]):
        matrix_field.fail("expected [fx, 0, cx, 0, fy, cy, 0, 0, 1]; calibrate with `cohaul lens`")
    if not (0 < matrix[0, 2] < width and 0 < matrix[1, 2] < height):
        matrix_field.fail(f"its centre lies outside a picture of {width}x{height}")
    coefficients = first("distortion_coefficients", "d", "D")
    model = document.get("distortion_model", None)
    name = _implied_model(coefficients) if model.value is None else model.choice(list(_COEFFICIENTS))
    return Lens((width, height), matrix, _numbers(coefficients, _COEFFICIENTS[name]), name)


def _implied_model(coefficients: Field) -> str:
    """OpenCV's files name no model."""
    count = len(_numbers(coefficients, (4, 8, 5)))
    models = [model for model, counts in _COEFFICIENTS.items() if count in counts]
    if len(models) > 1:
        coefficients.fail(
            f"{count} numbers fit two kinds of lens; add `distortion_model`: "
            "equidistant for a fisheye, and otherwise plumb_bob"
        )
    return models[0]


def _numbers(field: Field, counts: tuple[int, ...]) -> Floats:
    data = field["data"] if isinstance(field.value, dict) else field
    return np.array([part.number() for part in data.parts(f"{counts[-1]} numbers", *counts)])


def lens_text(lens: Lens) -> str:
    matrices = {
        "camera_matrix": lens.matrix,
        "distortion_coefficients": lens.distortion.reshape(1, -1),
        "rectification_matrix": np.eye(3),
        "projection_matrix": np.column_stack([lens.matrix, np.zeros(3)]),
    }
    lines = [f"image_width: {lens.size[0]}", f"image_height: {lens.size[1]}"]
    lines += ["camera_name: camera", f"distortion_model: {lens.model}"]
    for name, matrix in matrices.items():
        data = ", ".join(str(np.format_float_positional(value, 8, trim="0")) for value in matrix.flat)
        lines += [f"{name}:", f"  rows: {len(matrix)}", f"  cols: {matrix.shape[1]}", f"  data: [{data}]"]
    return "\n".join(lines) + "\n"
