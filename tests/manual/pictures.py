"""`python -m tests.manual.pictures` makes docs/pictures anew, by following the tutorials."""

import re
import subprocess
import tempfile
from pathlib import Path

from PIL import Image

from tests.manual.pages import ROOT, blocks_of

PAGE = ROOT / "docs/tutorials.md"
NAMES = re.findall(r'src="pictures/(.*?)"', PAGE.read_text())
WIDTH, COLOURS = 800, 48


def follow_the_tutorials(folder):
    (folder / "examples").symlink_to(ROOT / "examples")
    for block in blocks_of(PAGE):
        if block.file:
            (folder / block.file).write_text(block.text)
        for line, marked in block.lines() if block.language == "sh" else ():
            if line.startswith("cohaul") and not marked:
                subprocess.run(line, shell=True, check=True, cwd=folder)


def look_through_a_simulated_camera(folder):
    from tests.runtime.tracking.studio import RESOLUTION, Studio

    (folder / "frames").mkdir()
    studio, tags = Studio(), [(10, -1.0, -0.3, 0.0, 0.2), (11, -1.0, 0.3, 0.4, 0.2), (20, -0.3, 0, 0.0, 0.3)]
    for frame in range(3):
        Image.fromarray(studio.take(*tags)).save(folder / f"frames/{frame}.png")
    fleet = (folder / "lab.yaml").read_text().replace("/dev/video0", "frames")
    lens = ROOT / "tests/runtime/tracking/samples/lens-v1.yaml"
    (folder / "lab.yaml").write_text(fleet.replace("lens.yaml", str(lens)))
    subprocess.run(["cohaul", "track", "lab.yaml", "--picture", "tracker.png"], check=True, cwd=folder)
    # The caption below the frame names this run's folder.
    Image.open(folder / "tracker.png").crop((0, 0, *RESOLUTION)).save(folder / "tracker.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        follow_the_tutorials(Path(scratch))
        look_through_a_simulated_camera(Path(scratch))
        for name in NAMES:
            picture = Image.open(Path(scratch, name)).convert("RGB")
            picture.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
            picture = picture.quantize(COLOURS, Image.Quantize.FASTOCTREE)
            picture.save(ROOT / "docs/pictures" / name, optimize=True)
