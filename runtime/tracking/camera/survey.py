"""The camera's pose from the floor tags, and what is wrong with them if no pose fits."""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import cv2
import numpy as np

from cohaul.firmware_bridge.tracker_config import CameraConfig
from cohaul.runtime.arrays import Floats, Points
from cohaul.runtime.errors import InputError
from cohaul.runtime.tracking.camera.geometry import CameraPose, centre_ray, fit_square
from cohaul.runtime.tracking.camera.tags import UNIT_CORNERS

FEWEST_FLOOR_TAGS = 4  # three fix a camera, and the fourth checks them

_NARROWEST = 0.08  # width over length of the floor tags' layout
_TOLERANCE_PER_SPAN = 0.0025
_LEAST_TOLERANCE = 0.004  # m
_SIZE_TOLERANCE = 0.04  # of a tag's side
_BLOOM = 0.7  # pixels by which blur and exposure may shrink or grow a black square
_STANDS_OUT = 0.4  # an explanation is given only if it leaves this share of the next best one's misfit


class FloorError(InputError):
    """What the camera sees of the floor tags contradicts the fleet file."""


class Survey(NamedTuple):
    pose: CameraPose
    misfit: float  # m; root mean square, between where the floor tags are seen and where they should be
    bloom: float  # the size that tags seem to have, over their true size


def in_a_line(places: Points) -> bool:
    spread = places - places.mean()
    length, width = np.linalg.svd(np.column_stack([spread.real, spread.imag]), compute_uv=False)
    return bool(width <= _NARROWEST * length)


class FloorTags:
    """The floor tags as the fleet file states them."""

    def __init__(self, config: CameraConfig) -> None:
        self.places = {each.tag: complex(*each.position) for each in config.floor}
        self.sizes = {each.tag: each.size or config.size for each in config.floor}
        self._tolerance = config.floor_tolerance

    def spanned_by(self, tags: Mapping[int, Floats]) -> bool:
        return len(tags) >= FEWEST_FLOOR_TAGS and not in_a_line(np.array([self.places[tag] for tag in tags]))

    def survey(self, seen: Mapping[int, Floats], focal: float) -> Survey:
        """`seen` has the (4, 2) rays to the corners of tags that span the floor. Raises FloorError."""
        tags = list(seen)
        corners = np.array(list(seen.values()))
        places = np.array([self.places[tag] for tag in tags])
        sizes = np.array([self.sizes[tag] for tag in tags])
        centres = np.array([centre_ray(each) for each in corners])
        pose = _resect(places, centres)
        misses = np.abs(pose.on_level(centres) - places)
        span = np.abs(places[:, None] - places).max()
        tolerance = self._tolerance or max(_LEAST_TOLERANCE, _TOLERANCE_PER_SPAN * span)
        if not misses.max() <= tolerance:
            raise FloorError(
                f"tracker.floor: the floor tags are wrongly measured, or the lens file is another camera's: "
                f"they miss their places by up to {1000 * misses.max():.0f} mm, where {1000 * tolerance:.0f} "
                f"are allowed. {_likely_mistake(tags, places, _layout(corners, sizes))}"
            )
        if pose.position[2] < 0:
            raise FloorError(
                "tracker.floor: the floor tags' positions are a mirror image of the floor. "
                "Seen from above, y must point a quarter turn counter-clockwise from x"
            )
        return Survey(pose, float(np.sqrt(np.mean(misses**2))), _checked_bloom(pose, corners, sizes, focal))


def _checked_bloom(pose: CameraPose, corners: Floats, sizes: Floats, focal: float) -> float:
    """The size that the floor tags seem to have, over their stated size. Raises FloorError."""
    sides = np.array([abs(fit_square(each).side) for each in pose.on_level(corners)])
    bloom = float(np.median(sides / sizes))
    pixels = focal * np.linalg.norm(corners[:, 0] - corners[:, 1], axis=1).mean()
    if abs(bloom - 1) > _SIZE_TOLERANCE + _BLOOM / pixels:
        raise FloorError(
            f"tracker.floor: by these positions, the floor tags are {np.median(sides):.3g} m wide, "
            f"but `size` says {np.median(sizes):g}. Either the positions are wrongly measured "
            "(they are in metres), or `size` is, or the printer scaled the page"
        )
    return bloom


def _resect(places: Points, rays: Floats) -> CameraPose:
    """The pose from which `places` lie along `rays`."""
    # Map coordinates would swamp the solver's precision.
    origin = places.mean()
    scale = places.std()
    local = (places - origin) / scale
    points = np.column_stack([local.real, local.imag, np.zeros(len(local))])
    try:
        found, turn, shift = cv2.solvePnP(points, rays, np.eye(3), None, flags=cv2.SOLVEPNP_SQPNP)
    except cv2.error:
        found = False
    if not found:
        raise FloorError("tracker.floor: the floor tags are wrongly measured: no camera could see them so")
    turn, shift = cv2.solvePnPRefineLM(points, rays, np.eye(3), None, turn, shift)
    rotation = cv2.Rodrigues(turn)[0]
    return CameraPose(rotation, (origin.real, origin.imag, 0) - scale * rotation.T @ shift.ravel())


def _layout(corners: Floats, sizes: Floats) -> Points:
    """The tags' centres, up to a shift and a turn, on the one plane where all are squares of their size."""
    from scipy.optimize import least_squares

    def on_floor(guess: Floats) -> Points:
        rotation = cv2.Rodrigues(np.array([*guess[:2], 0.0]))[0] @ np.diag([1.0, -1.0, -1.0])
        return CameraPose(rotation, np.array([0, 0, guess[2]])).on_level(corners)

    def misses(guess: Floats) -> Floats:
        points = on_floor(guess)
        points -= points.mean(axis=1, keepdims=True)
        forward = points @ UNIT_CORNERS.conj()
        return np.ravel(points - (sizes * forward / np.abs(forward))[:, None] * UNIT_CORNERS).view(float)

    height = sizes[0] / np.linalg.norm(corners[0, 0] - corners[0, 1])
    return np.asarray(on_floor(least_squares(misses, [0.0, 0.0, height]).x).mean(axis=1))


def _aligned(layout: Points, places: Points, trusted: list[int]) -> tuple[Points, float]:
    """`layout` laid over the trusted places, and how far it then misses them."""
    ours, theirs = layout[trusted], places[trusted]
    gain = np.vdot(ours - ours.mean(), theirs - theirs.mean()) / (len(trusted) * ours.var())
    laid = theirs.mean() + gain * (layout - ours.mean())
    return laid, float(np.abs(laid - places)[trusted].max())


def _likely_mistake(tags: list[int], places: Points, layout: Points) -> str:
    everyone = list(range(len(tags)))
    guesses = []
    for index, tag in enumerate(tags):
        laid, misfit = _aligned(layout, places, [other for other in everyone if other != index])
        near = f"[{laid[index].real:.2f}, {laid[index].imag:.2f}]"
        guesses.append((misfit, f"Tag {tag} seems to lie near {near}; measure it again"))
    swaps = []
    for first, second in combinations(everyone, 2):
        order = [{first: second, second: first}.get(index, index) for index in everyone]
        misfit = _aligned(layout[order], places, everyone)[1]
        swaps.append((misfit, f"Two tags seem to be swapped, such as {tags[first]} and {tags[second]}"))
    best, runner_up = sorted([*guesses, min(swaps)])[:2]
    return best[1] if best[0] < _STANDS_OUT * runner_up[0] else "Measure each tag's centre again"
