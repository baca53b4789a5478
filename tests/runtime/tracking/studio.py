"""Pictures of tags, by tracing each pixel's ray. It shares no geometry with the tracker."""

import cmath
import math
from functools import cache

import cv2
import numpy as np
import yaml

SIZE = 0.14
FLOOR = {0: (-1.3, -0.7), 1: (1.3, -0.7), 2: (1.3, 0.7), 3: (-1.3, 0.7)}
MATRIX = np.array([[900.0, 0, 650], [0, 905, 352], [0, 0, 1]])
DISTORTION = np.array([-0.25, 0.08, 0.001, -0.0008, 0.0])
RESOLUTION = (1280, 720)
_FINE = 2  # rays for each pixel, each way


@cache
def _rays():
    xs, ys = ((np.arange(-1, length // 8 + 1) + 0.5) * 8 - 0.5 for length in RESOLUTION)
    grid = np.stack(np.meshgrid(xs, ys), axis=-1)
    undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)
    rays = undistort(grid.reshape(-1, 1, 2), MATRIX, DISTORTION, R=None, P=None, criteria=(3, 60, 1e-6))
    step = 8 * _FINE
    return cv2.resize(rays.reshape(grid.shape).astype("f4"), None, fx=step, fy=step)[step:-step, step:-step]


def tag_cells(tag):
    """With a white margin, and forward to the right."""
    cells = cv2.aruco.generateImageMarker(
        cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_APRILTAG_36h11), tag, 8
    )
    return np.pad(cells[::-1, ::-1], 1, constant_values=255)


class Studio:
    def __init__(self, position=(0.1, -0.65, 2.7), tilt=0.22, pan=0.03, floor=FLOOR, seed=0, carpet=0):
        self.position, self.floor = np.array(position), dict(floor)
        turned = cv2.Rodrigues(np.array([0.0, 0, pan]))[0] @ cv2.Rodrigues(np.array([tilt, 0.0, 0]))[0]
        self.axes = turned @ np.diag([1.0, -1, -1])  # the camera's, as columns
        self._random = np.random.default_rng(seed)
        self._noise = 3 * self._random.standard_normal(RESOLUTION[::-1], "f4")
        tufts = self._random.standard_normal((180, 320), "f4")
        self._floor = 140 + carpet * cv2.resize(tufts, RESOLUTION)
        self._light = np.linspace(0.4, 1, RESOLUTION[0], dtype="f4")

    def take(self, *tags, hidden=()):
        """Each tag is (id, x, y, heading, height), and perhaps its size."""
        lying = [(tag, x, y, 0.9 * tag, 0.0) for tag, (x, y) in self.floor.items() if tag not in hidden]
        picture = self._floor.copy()
        for tag, x, y, heading, height, *size in (*lying, *tags):
            side = size[0] if size else SIZE
            axes = cv2.Rodrigues(np.array([0.0, 0, heading]))[0]
            self.paint(picture, tag_cells(tag), side / 8, np.array([x, y, height]), axes)
        return self.develop(picture)

    def develop(self, picture):
        noise = np.roll(self._noise, self._random.integers(1, 700, 2), (0, 1))
        return (cv2.GaussianBlur(picture, (0, 0), 0.8) * self._light + noise).clip(0, 255).astype(np.uint8)

    def paint(self, picture, cells, cell, centre, axes):
        """A flat sheet, whose right, up and normal are the columns of `axes`."""
        rows, columns = cells.shape
        rim = [(a * columns, b * rows, 0) for a in (-1, 0, 1) for b in (-1, 0, 1)]
        seen = (centre + np.array(rim) * cell / 2 @ axes.T - self.position) @ self.axes
        pixels = cv2.projectPoints(seen, np.zeros(3), np.zeros(3), MATRIX, DISTORTION)[0].reshape(-1, 2)
        (x0, y0), (x1, y1) = np.clip([pixels.min(0) - 3, pixels.max(0) + 3], 0, RESOLUTION).astype(int)
        if x0 == x1 or y0 == y1:
            return
        to_sheet, eye = (self.axes.T @ axes).astype("f4"), ((self.position - centre) @ axes).astype("f4")
        rays = _rays()[_FINE * y0 : _FINE * y1, _FINE * x0 : _FINE * x1] @ to_sheet[:2] + to_sheet[2]
        hits = (eye[:2] - rays[..., :2] * (eye[2] / rays[..., 2:])) / np.float32(cell)
        texels = (hits * np.float32([1, -1]) + np.float32([columns / 2, rows / 2])) * 8 - 0.5
        ink = np.where(cells, 235, 25).astype("f4").repeat(8, 0).repeat(8, 1)
        fine = picture[y0:y1, x0:x1].repeat(_FINE, 0).repeat(_FINE, 1)
        cv2.remap(ink, texels, None, cv2.INTER_LINEAR, fine, cv2.BORDER_TRANSPARENT)
        picture[y0:y1, x0:x1] = cv2.resize(fine, (x1 - x0, y1 - y0), interpolation=cv2.INTER_AREA)


def lens_document(width=RESOLUTION[0], height=RESOLUTION[1]):
    return {
        "image_width": width,
        "image_height": height,
        "camera_matrix": {"rows": 3, "cols": 3, "data": MATRIX.ravel().tolist()},
        "distortion_model": "plumb_bob",
        "distortion_coefficients": {"rows": 1, "cols": 5, "data": DISTORTION.tolist()},
    }


def floor_section(floor):
    return [{"tag": tag, "position": list(place)} for tag, place in floor.items()]


def write_fleet(folder, tracker):
    motors = {"driver": "custom", "factory": "no.such:driver"}
    robots = [
        {"name": name, "endpoint": f"inproc://{name}", "radius": 0.15, "motors": dict(motors)}
        for name in ("ada", "bo")
    ]
    fleet = {"format": 1, "bounds": [-1.5, -0.9, 1.5, 0.9], "poses": "inproc://poses", "robots": robots}
    (folder / "fleet.yaml").write_text(yaml.safe_dump(fleet | {"tracker": tracker}))
    return folder / "fleet.yaml"


def write_frames(folder, pictures):
    folder.mkdir(exist_ok=True)
    for index, picture in enumerate(pictures, 8):  # so that 9 must come before 10
        cv2.imwrite(str(folder / f"{index}.pgm"), picture)


def camera_fleet(folder, pictures=(), **changes):
    """ada has tag 10, bo 11 and the object 20."""
    write_frames(folder / "frames", pictures)
    (folder / "lens.yaml").write_text(yaml.safe_dump(lens_document()))
    tracker = {
        "source": "camera",
        "camera": "frames",
        "lens": "lens.yaml",
        "size": SIZE,
        "floor": floor_section(FLOOR),
        "robots": {"ada": {"tag": 10, "height": 0.2}, "bo": {"tag": 11, "height": 0.2}},
        "objects": [{"tag": 20, "height": 0.3}],
    }
    return write_fleet(
        folder, {key: value for key, value in (tracker | changes).items() if value is not None}
    )


def assert_near(pose, truth, metres=0.002, radians=0.01):
    assert pose is not None
    assert math.dist(pose[:2], truth[:2]) < metres, (pose, truth)
    assert abs(cmath.phase(cmath.rect(1, pose[2] - truth[2]))) < radians, (pose, truth)
