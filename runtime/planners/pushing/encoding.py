"""Between metres and the numbers that push models read and write. Training and inference share it."""

import numpy as np

from cohaul.runtime.arrays import Floats, Floats32, Ints, Points
from cohaul.runtime.geometry.se2 import arc, place, to_pairs, to_points, unplace
from cohaul.runtime.planners.pushing.body import TURN_WEIGHT, Body
from cohaul.runtime.planners.pushing.policy import MOST_ROBOTS, SHARES, WAYPOINTS

UNUSED = -1  # in place of a site
RING_FEATURES = 7
SLIDES = MOST_ROBOTS * WAYPOINTS * 2
STATE_SIZE = {"dc": SLIDES, "cc": SLIDES + MOST_ROBOTS * 2, "ct": SLIDES + MOST_ROBOTS * 2}

_PARKED = 1.5 + 1.5j  # where the continuous models put an unused robot, well off the ring
_GAIN = 2.0  # brings positions to about the size of the flow's noise


def describe(body: Body) -> dict[str, Floats32]:
    """The encoder's inputs."""
    sites = body.sites / body.unit
    arms = (sites.conj() * body.normals).imag
    return {
        "image": body.image[None].astype(np.float32),
        "ring": np.column_stack([to_pairs(sites), to_pairs(body.normals), arms, *body.bends]).astype(
            np.float32
        ),
        "scale": np.array([body.robot_radius / body.unit, body.gyration / body.unit], np.float32),
    }


def miss_scale(motions: Floats) -> Floats:
    """(..., 1): slides and misses grow with the motion, so they are divided by this."""
    sizes = np.linalg.norm(motions * (1, 1, TURN_WEIGHT), axis=-1, keepdims=True)
    return np.asarray(0.01 + 0.1 * sizes)


def slides_of(paths: Points, normals: Points, motions: Floats) -> Points:
    """How each robot moves along the object, outwards (real) and around it (imaginary), in units.

    paths (n, 3, WAYPOINTS + 1), normals (n, 3) and motions (n, 3) give (n, 3, WAYPOINTS).
    """
    held = unplace(_course(motions), paths)
    return (held[..., 1:] - held[..., :1]) / normals[..., None] / miss_scale(motions)[..., None]


def paths_of(slides: Points, contacts: Points, normals: Points, motions: Floats) -> Points:
    held = np.repeat(contacts[..., None], WAYPOINTS + 1, axis=-1)
    held[..., 1:] += slides * normals[..., None] * miss_scale(motions)[..., None]
    return place(_course(motions), held)


def to_state(kind: str, sites: Ints, paths: Points, slides: Points) -> Floats:
    """(n, STATE_SIZE): what the continuous flow of this kind of model generates."""
    used = (sites != UNUSED)[..., None]
    positions = np.where(used, paths, _PARKED) * _GAIN
    state = slides * used
    if kind != "dc":
        state = positions if kind == "ct" else np.concatenate([positions[..., :1], state], axis=-1)
    return to_pairs(state).reshape(len(sites), -1)


def snap_state(
    kind: str, state: Floats, ring: Floats32, motions: Floats, budgets: Ints
) -> tuple[Ints, Points]:
    """Sites and slides of a continuous model's state: each contact goes to the nearest site."""
    values = to_points(state.reshape(len(state), MOST_ROBOTS, -1, 2))
    contacts = values[..., 0] / _GAIN
    ring_sites, ring_normals = ring[..., 0] + 1j * ring[..., 1], ring[..., 2] + 1j * ring[..., 3]
    sites = abs(contacts[..., None] - ring_sites[:, None]).argmin(axis=-1)
    slides = values[..., 1:]
    if kind == "ct":
        snaps = np.take_along_axis(ring_sites, sites, 1) - contacts
        slides = slides_of(
            values / _GAIN + snaps[..., None], np.take_along_axis(ring_normals, sites, 1), motions
        )
    slots = np.arange(MOST_ROBOTS)
    unused = ((abs(contacts - _PARKED) < 0.6) & (slots > 0)) | (slots >= budgets[:, None])
    return np.where(unused, UNUSED, sites), slides


def _course(motions: Floats) -> Floats:
    return arc(np.zeros(3), motions, SHARES)[:, None]
