"""Seeded damage to every kind of file: each must load, or be refused with an InputError that names a file."""

import json
import random
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from cohaul.firmware_bridge.documents import read_document
from cohaul.runtime.errors import InputError
from cohaul.runtime.replay import write_html
from cohaul.runtime.scene import load_scene
from cohaul.runtime.traces.file import read_trace

HERE = Path(__file__).parent
ROUNDS = 250
WORDS = (
    *(
        b"-1",
        b"0",
        b"1e999",
        b"1e-320",
        b"9" * 5000,
        b"NaN",
        b".nan",
        b"null",
        b"true",
        b"[]",
        b"{}",
        b"[[]]",
    ),
    *(
        b'""',
        b'"\\ud800"',
        b'"\\u0000"',
        b"*a",
        b"&a ",
        b"!!set",
        b"? ",
        b"<<",
        b"9999999",
        b"mask",
        b"\xff",
        b"\0",
    ),
)
ROBOTS = "robots: {radius: 0.1, starts: [[0.5, 0.5]]}\n"
ROS = (
    "resolution: 1\norigin: [0, 0, 0.1]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\nmode: scale\n"
)
MASK = "objects: [{shape: mask, image: body.bmp, resolution: 0.1, pose: [3, 3]}]\nbounds: [0, 0, 6, 6]\n"
OPENED_THROUGH = {
    "scene.yaml": "scene.yaml",
    "scene.json": "scene.json",
    "pgm.yaml": "on-pgm.yaml",
    "map.pgm": "on-pgm.yaml",
    "map.png": "on-png.yaml",
    "body.bmp": "mask.yaml",
    "mask.yaml": "mask.yaml",
    "grid.map": "task.scen",
    "task.scen": "task.scen",
    "run.trace": "run.trace",
}


@pytest.fixture
def folder(tmp_path):
    cells = np.pad(np.zeros((3, 4), np.uint8), 2, constant_values=254)
    texts = {
        "scene.yaml": (HERE / "scene/format-1.yaml").read_text(),
        "scene.json": json.dumps(read_document(HERE / "scene/format-1.yaml")),
        "mask.yaml": ROBOTS + MASK,
        "grid.map": "type octile\nheight 2\nwidth 3\nmap\n.@.\n...\n",
        "task.scen": "version 1\n0\tgrid.map\t3\t2\t0\t0\t2\t0\t4\n",
        "run.trace": (HERE / "trace-format-1.json").read_text(),
    }
    for kind in ("pgm", "png"):
        Image.fromarray(cells).save(tmp_path / f"map.{kind}")
        texts |= {
            f"{kind}.yaml": f"image: map.{kind}\n{ROS}",
            f"on-{kind}.yaml": f"map: {kind}.yaml\n{ROBOTS}",
        }
    Image.fromarray(254 - cells).save(tmp_path / "body.bmp")
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def damaged(data, chance):
    for _ in range(chance.randint(1, 3)):
        start = chance.randrange(len(data) + 1)
        tokens = list(re.finditer(rb'"\w*"|[-\w.]+|\[[^\[\]]*\]', data))
        if tokens and chance.random() < 0.6:
            token = chance.choice(tokens)
            data = (
                data[: token.start()]
                + chance.choice([*WORDS, chance.choice(tokens)[0]])
                + data[token.end() :]
            )
        else:
            end = start + chance.choice([0, 1, 1, 1, 8, len(data)])
            data = data[:start] + chance.randbytes(chance.randint(0, 1)) + data[end:]
    return data


def use(path):
    if path.suffix != ".trace":
        load_scene(path)
        return
    trace = read_trace(path)
    bodies = trace.robots.shape[1], trace.objects.shape[1]
    if trace.scene and bodies == (len(trace.scene.robots.starts), len(trace.scene.objects)):
        write_html(path.with_suffix(".html"), trace)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", OPENED_THROUGH)
def test_damage_never_gives_a_traceback(folder, name):
    clean, entry = (folder / name).read_bytes(), folder / OPENED_THROUGH[name]
    use(entry)
    refusals = 0
    for seed in range(ROUNDS):
        (folder / name).write_bytes(damaged(clean, random.Random(seed)))
        try:
            use(entry)
        except InputError as error:
            assert str(error).startswith(str(folder)), seed
            refusals += 1
    assert refusals > ROUNDS / 20
