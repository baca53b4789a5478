"""The tracker's accuracy and speed on traced pictures, on real photographs and on recorded NatNet packets."""

import math
import re
import time
from contextlib import closing
from pathlib import Path

import cv2
import numpy as np
import pyapriltags

from benchmarks.harness import Setup, say, start, table
from cohaul.firmware_bridge.tracker_config import BodyTag, CameraConfig, FloorTag, OptiTrackConfig, RigidBody
from cohaul.runtime.tracking.camera.lens import Lens
from cohaul.runtime.tracking.camera.search import TagSearch
from cohaul.runtime.tracking.camera.view import View
from cohaul.runtime.tracking.source import open_source
from tests.runtime.tracking.motive import Motive
from tests.runtime.tracking.studio import DISTORTION, FLOOR, MATRIX, RESOLUTION, SIZE, Studio

HOMES = np.array([(x, y, 0.0) for x in (-1.05, -0.35, 0.35, 1.05) for y in (-0.28, 0.28)])
HEIGHTS = [0.2, 0.3] * 4
ROAMING = np.array([0.2, 0.13, math.pi])  # about its home, so that no tag covers another
STEP = 0.5 / 30  # m a frame
TAPE_ERROR = 0.001  # m; the standard deviation of each coordinate of a floor tag
CASES = {  # whether the tags jump anywhere in every frame, and the floor's pattern in grey levels
    "Driving at 0.5 m/s": (False, 0),
    "Driving, on a patterned carpet": (False, 25),
    "Every tag somewhere else in every frame": (True, 0),
}
PRINTED_POSE = (0.17, 0.73)  # the vendor's client prints x 0.17, y 1.45, z -0.73, with y up


def footage(frames: int, jumping: bool, carpet: float, random: np.random.Generator):
    studio, phases = Studio(carpet=carpet), random.uniform(0, math.tau, HOMES.shape)
    for _ in range(frames):
        phases += random.uniform(0, math.tau, HOMES.shape) if jumping else (STEP / 0.2, STEP / 0.13, 0.02)
        poses = HOMES + ROAMING * np.sin(phases)
        yield poses, studio.take(*((10 + k, *pose, HEIGHTS[k]) for k, pose in enumerate(poses)))


def measure(frames: int, jumping: bool, carpet: float, seed: int):
    """Errors (frames, 8, 3), NaN for a missed tag, and CPU seconds a frame: ours, and the detector's."""
    random = np.random.default_rng(seed)
    floor = tuple(FloorTag(tag, tuple(random.normal(place, TAPE_ERROR))) for tag, place in FLOOR.items())
    bodies = tuple(BodyTag(10 + index, height) for index, height in enumerate(HEIGHTS))
    config = CameraConfig(size=SIZE, floor=floor, objects=bodies, camera="", lens="")
    view, bare = View(config, Lens(RESOLUTION, MATRIX, DISTORTION), "camera"), pyapriltags.Detector()
    errors, ours, theirs = [], [], []
    for index, (poses, picture) in enumerate(footage(frames, jumping, carpet, random)):
        began = time.process_time()
        seen = view.look(picture)
        ours.append(time.process_time() - began)
        errors.append([seen.poses.get(body.tag, (np.nan,) * 3) for body in bodies] - poses)
        if index % 10 == 0:
            began = time.process_time()
            bare.detect(picture)
            theirs.append(time.process_time() - began)
    return np.array(errors), np.mean(ours), np.mean(theirs)


def traced_pictures(setup: Setup) -> None:
    rows, frames = [], setup.size(setup.sample(100), 2)
    for seed, (name, case) in enumerate(CASES.items()):
        errors, ours, theirs = measure(frames, *case, seed)
        distances = 1000 * np.linalg.norm(errors[..., :2], axis=2)
        angles = np.abs(np.remainder(errors[..., 2] + math.pi, math.tau) - math.pi)
        found = f"{np.isfinite(distances).sum()}/{distances.size}"
        worst = f"{np.nanmax(distances):.1f}", f"{np.nanmax(angles):.4f}"
        rows.append((name, found, *worst, round(1 / ours), round(1 / theirs)))
    table(
        (
            "Case",
            "Tags found",
            "Worst error (mm)",
            "Worst error (rad)",
            "Frames a second",
            "The same, bare detector",
        ),
        rows,
    )
    say(
        f"{frames} frames each of 1280 by 720, from 2.7 m and tilted by 13°, with barrel distortion, blur, "
        "noise and light that falls to 40%. Twelve tags of 14 cm, four on the floor, whose stated positions "
        f"err by {1000 * TAPE_ERROR:g} mm; the lens is known. Rates are from one core's CPU time, without "
        "decoding a camera's frames. The bare detector is pyapriltags with its defaults."
    )


def photographs(folder: Path) -> None:
    found = total = 0
    for photo in sorted(folder.glob("*.jpg")):
        tags = TagSearch("tag36h11").find(cv2.imread(str(photo), cv2.IMREAD_GRAYSCALE), None)
        for line in photo.with_suffix(".txt").read_text().splitlines():
            number, *corners = map(float, re.findall(r"[\d.]+", line))
            reference = np.reshape(corners, (4, 2)) - 0.5
            found += any(
                tag.id == number and np.linalg.norm(tag.corners - reference, axis=1).max() <= 3
                for tag in tags
            )
            total += 1
    say(
        f"In NASA's photographs from AprilTag's tests, the tracker finds {found} of {total} tags. A tag "
        "counts if each corner is within 3 pixels."
    )


def natnet(folder: Path) -> None:
    def replayed(frame: str):
        packets = [
            (folder / f"{name}_v3.bin").read_bytes()
            for name in ("serverinfo_packet", "modeldef_packet", frame)
        ]
        with Motive(*packets) as motive:
            robots = {"quad": RigidBody("RaceQuad")}
            config = OptiTrackConfig(host="127.0.0.1", port=motive.port, up="y", robots=robots)
            with closing(open_source(config)) as source:
                return next(source.sightings()).robots.get("quad")

    pose, occluded = replayed("mocapframe_packet"), replayed("mocapframe_packet_occluded")
    say(
        "Packets recorded from Motive 2.1 (mje-nz/python_natnet), replayed on loopback, give the position "
        f"{pose[0]:.2f}, {pose[1]:.2f}, where the vendor's client gives "
        f"{PRINTED_POSE[0]}, {PRINTED_POSE[1]}. "
        f"The frame with the body hidden gives {'no' if occluded is None else 'a'} pose."
    )


def main() -> None:
    setup = start(__doc__)
    cv2.setNumThreads(1)
    traced_pictures(setup)
    if folder := setup.outside("samples/tag-photos"):
        photographs(folder)
    if folder := setup.outside("samples/natnet"):
        natnet(folder)


if __name__ == "__main__":
    main()
