"""What all commands do alike: outputs are checked first, and a missing extra is named."""

import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

from tests.command_line import call_main

EXAMPLES = Path(__file__).parents[2] / "examples"
WRITERS = [
    *((command, flag) for command in ("run", "route", "arms") for flag in ("--trace", "--html")),
    ("run", "--record"),
    ("coordinator", "--record"),
    ("sim", "--trace"),
    ("check", "--png"),
]


@pytest.mark.parametrize(("command", "flag"), [*WRITERS, ("replay", "--gif"), ("bench", "--csv")])
def test_an_output_that_cannot_be_written_is_refused_before_anything_is_read(command, flag, capsys, tmp_path):
    (tmp_path / "file").touch()
    done = call_main(capsys, command, tmp_path / "absent", flag, tmp_path / "file/out")
    assert (done.status, done.err) == (2, f"error: {tmp_path}/file/out: cannot write a file there\n")


@pytest.mark.parametrize(("command", "flag"), WRITERS)
def test_an_output_never_overwrites_the_input(command, flag, capsys, tmp_path):
    scene = Path(shutil.copy(EXAMPLES / "crossing.yaml", tmp_path))
    (tmp_path / "link").symlink_to(scene)
    done = call_main(capsys, command, scene, flag, tmp_path / "link")
    assert done.status == 2 and "overwrite its own source" in done.err
    assert scene.read_text() == (EXAMPLES / "crossing.yaml").read_text()


def test_two_outputs_never_share_a_file(capsys, tmp_path):
    out = tmp_path / "out"
    done = call_main(capsys, "route", EXAMPLES / "crossing.yaml", "--trace", out, "--html", out)
    assert done.status == 2 and "another output" in done.err and not out.exists()


@pytest.mark.parametrize(
    ("arguments", "extra"), [(["run", "example:warehouse"], "sim"), (["train", "push"], "train")]
)
def test_a_missing_package_is_one_line_that_names_the_commands_extra(arguments, extra, tmp_path):
    program = (
        "import sys; sys.modules.update(mujoco=None, torch=None); from cohaul.cli.main import main; main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, *arguments], capture_output=True, text=True, cwd=tmp_path
    )
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and f"'.[{extra}]'" in done.stderr


def test_the_version_is_printed(capsys):
    assert call_main(capsys, "--version").out == f"cohaul {version('cohaul')}\n"
