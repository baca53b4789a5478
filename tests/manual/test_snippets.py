"""Every snippet of the manual runs, or is marked as pages.py says and is checked as far as it can be."""

import ast
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from functools import wraps
from importlib import import_module
from importlib.metadata import metadata
from pathlib import Path

import msgspec
import pytest
import yaml
from typer.testing import CliRunner

import cohaul
from cohaul.bus import load_fleet
from cohaul.cli.main import build_app
from cohaul.firmware_bridge.drivers import MotorConfig
from tests.manual.pages import PAGES, ROOT, blocks_of, commands_in, every_block
from tests.public.surface import MODULES, functions_of

EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
NEED_A_FLEET = ("pose_publisher.py", "raw_client.py")  # tests/cli/test_processes.py runs these
INSTALLERS = ("pip", "make")  # .ci/run and tests/install run these
FLEET_COMMANDS = ("bridge", "coordinator", "sim", "teleop")


def refusal(words):
    """Why a test may not run this command, if so. It stays in its folder and on this machine."""
    if re.search(r"://(?!127\.0\.0\.1:)", " ".join(words)):
        return "names another machine"
    if words[0] not in ("cohaul", "python") and words != ["kill", "OWN_JOBS"]:
        return "runs another program"
    if words[0] == "cohaul" and words[1] in FLEET_COMMANDS and "examples/fleet.yaml" not in words:
        return "needs a fleet other than the simulated one"
    if (words[1] == "train" and "--steps" not in words) or words[1] == "-m":
        return "takes minutes"
    return None


def lines_to_run(block):
    lines = [line for line, marked in block.lines() if not marked]
    lines = [line for line in lines if commands_in(line)[0][0] not in INSTALLERS]
    for line in lines:
        for words in commands_in(line):
            assert not refusal(words), f"{block}: `{line}` {refusal(words)}; mark it as pages.py says"
    return lines


def parse_as_cohaul(words):
    """Go through the real parser, to a command that does nothing."""
    app = build_app()
    with pytest.MonkeyPatch.context() as patch:  # every app shares the commands of `job` and `train`
        for _, info in functions_of(app):
            patch.setattr(info, "callback", wraps(info.callback)(lambda **_: None))
        outcome = CliRunner().invoke(app, words)
    assert outcome.exit_code == 0, outcome.output


@pytest.fixture
def shell(tmp_path):
    """Runs a script in a folder that looks like a checkout, with this Python's cohaul on the path."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "benchmarks").symlink_to(ROOT / "benchmarks")
    python = shlex.quote(sys.executable)
    (tmp_path / ".bin").mkdir()
    for name, command in {"python": python, "cohaul": f"{python} -m cohaul"}.items():
        (tmp_path / ".bin" / name).write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        (tmp_path / ".bin" / name).chmod(0o755)
    environment = os.environ | {
        "PATH": f"{tmp_path / '.bin'}:{os.environ['PATH']}",
        "XDG_STATE_HOME": str(tmp_path / ".state"),
    }

    def run(script):
        with (tmp_path / ".log").open("w+") as log:
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            child = subprocess.Popen(
                ["bash", "-ec", script], cwd=tmp_path, env=environment, start_new_session=True, **streams
            )
            try:
                status = child.wait(300)
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(child.pid, signal.SIGKILL)
        return status, (tmp_path / ".log").read_text()

    return run


def runs_in_real_time(block):
    return block.language == "sh" and any(re.search(r" &( |$)", line) for line, _ in block.lines())


def play(block, shell, folder):
    if block.file:
        (folder / block.file).write_text(block.text)
    if block.language == "python" and not block.marked:
        status, printed = shell(f"python -c {shlex.quote(block.text)}")
        assert status == 0, f"{block}\n{printed}"
    elif block.language == "sh" and (lines := lines_to_run(block)):
        status, printed = shell("\n".join(["set -x", *lines]))
        assert status == 0, f"{block}\n{printed}"
    elif block.language == "console" and (lines := lines_to_run(block)):
        shown = [line for line in block.text.splitlines() if not line.startswith("$ ")]
        assert shell("\n".join(lines))[1].splitlines() == shown, block


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks_of(page, "sh", "console", "python")], ids=lambda page: page.name
)
def test_a_page_can_be_followed_from_top_to_bottom(page, shell, tmp_path):
    for block in blocks_of(page):
        if not runs_in_real_time(block):
            play(block, shell, tmp_path)


@pytest.mark.alone
@pytest.mark.parametrize("block", list(filter(runs_in_real_time, every_block())), ids=str)
def test_a_fleet_of_separate_processes_can_be_tried(block, shell, tmp_path):
    play(block, shell, tmp_path)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_an_example_is_run_by_the_manual_or_against_a_fleet(example):
    if example.name in NEED_A_FLEET:
        assert example.name in (ROOT / "tests/cli/test_processes.py").read_text()
    else:
        run = [
            commands_in(line) for block in every_block("sh") for line, marked in block.lines() if not marked
        ]
        assert ["python", f"examples/{example.name}"] in [commands[0][:2] for commands in run]


@pytest.mark.parametrize("block", every_block("sh", "console"), ids=str)
def test_every_command_exists_with_its_options_even_if_it_is_not_run(block):
    subprocess.run(["bash", "-n"], input="\n".join(line for line, _ in block.lines()), text=True, check=True)
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    for words in (words for line, _ in block.lines() for words in commands_in(line)):
        while words[0] in ("sudo", "env") or "=" in words[0] or words[0] == "-u":
            words = words[2 if words[0] == "-u" else 1 :]
        program = Path(words[0]).name
        if program == "cohaul":
            parse_as_cohaul(words[1:])
        elif program == "make":
            assert words[1] in targets
        elif program == "pip":
            extras = ",".join(re.findall(r"\[(.*?)\]", " ".join(words))).split(",")
            assert set(extras) <= {"", *metadata("cohaul").get_all("Provides-Extra")}
        elif words[:2] == ["python", "-m"] and words[2].startswith("benchmarks"):
            assert list(ROOT.glob(f"{words[2].replace('.', '/')}*"))
        assert [
            word for word in words if re.match("examples/|benchmarks/", word) and not any(ROOT.glob(word))
        ] == []


@pytest.mark.parametrize(
    "source", [*every_block("python"), *EXAMPLES], ids=lambda source: Path(str(source)).name
)
def test_python_imports_only_public_names(source):
    tree = ast.parse(source.read_text() if isinstance(source, Path) else source.text)
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("cohaul"):
            assert node.module in MODULES
            assert {alias.name for alias in node.names} <= set(import_module(node.module).__all__)
        elif isinstance(node, ast.Import):
            assert {alias.name for alias in node.names if alias.name.startswith("cohaul")} <= set(MODULES)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "cohaul":
            assert node.attr in cohaul.__all__


@pytest.mark.parametrize("block", every_block("yaml", "json"), ids=str)
def test_a_scene_a_fleet_or_a_motors_section_is_sound(block, tmp_path):
    content = yaml.safe_load(block.text) if block.language == "yaml" else json.loads(block.text)
    assert isinstance(content, dict)
    (file := tmp_path / "block.yaml").write_text(block.text)
    if "poses" in content:
        load_fleet(file)
    elif {"bounds", "robots"} <= content.keys() and not block.file:  # a named one is tried by its page
        cohaul.load_scene(file)
    elif "motors" in content:
        msgspec.convert(content["motors"], MotorConfig)


def test_every_block_is_of_a_kind_that_is_checked_or_plain():
    kinds = ("sh", "console", "python", "yaml", "json", "csv", "text", "")
    assert [str(block) for block in every_block() if block.language not in kinds] == []


@pytest.mark.parametrize(
    "line",
    ["sudo reboot", "cohaul bench scenes --cluster tcp://elsewhere:8786", "cohaul teleop fleet.yaml --reset"],
)
def test_what_is_slow_or_would_leave_the_folder_is_refused_unless_marked(line):
    assert refusal(commands_in(line)[0])
