"""`--backend` on the commands that move robots."""

import json
import sys
from pathlib import Path

import pytest

from cohaul.runtime.coordinator import service
from cohaul.runtime.traces.trace import Result
from tests.command_line import call_main
from tests.runtime.inference.stand_in import Board, plug_in

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(autouse=True)
def keep_signal_handlers(monkeypatch):
    monkeypatch.setattr("cohaul.firmware_bridge.service.interrupt_on_termination", lambda *arguments: None)


def test_engines_are_built_before_the_coordinator_reaches_a_robot(monkeypatch, tmp_path, capsys):
    board = plug_in(Board(), monkeypatch, tmp_path)
    monkeypatch.setattr(
        service, "coordinate", lambda *arguments: Result(True, "", {"built": board.builds}, None)
    )
    done = call_main(capsys, "coordinator", EXAMPLES / "fleet.yaml", "--json")
    assert json.loads(done.out)["built"] == 3


def test_a_box_is_pushed_to_its_goal_through_the_tensorrt_path(monkeypatch, tmp_path, capsys):
    plug_in(Board(), monkeypatch, tmp_path)
    done = call_main(capsys, "run", EXAMPLES / "fleet-scene.yaml", "--backend", "tensorrt", "--json")
    report = json.loads(done.out)
    assert report["success"] and report["backend"] == "tensorrt"


@pytest.mark.parametrize(("command", "file"), [("run", "fleet-scene.yaml"), ("coordinator", "fleet.yaml")])
def test_a_missing_back_end_exits_2_and_lists_those_present(command, file, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "tensorrt", None)
    done = call_main(capsys, command, EXAMPLES / file, "--backend", "tensorrt")
    assert done.status == 2 and "Present: onnxruntime" in done.err
