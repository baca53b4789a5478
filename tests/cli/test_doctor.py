import json
import os
import shutil
import sys
from pathlib import Path

import pytest

from cohaul.cli.doctor import board as machine
from cohaul.firmware_bridge.keys import create_key
from cohaul.runtime.inference.folder import open_folder, shipped_models
from tests.command_line import call_main
from tests.runtime.inference.stand_in import SAMPLE, Board, plug_in

ODRIVE = {
    "driver": "odrive",
    "channel": "can0",
    "base": {"kind": "omni", "wheel_radius": 0.05, "base_radius": 0.1},
    "ids": [0, 1, 2],
    "motor_limit": 5,
}


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    """A machine with no devices and no TensorRT."""
    monkeypatch.setattr(machine, "ROOT", tmp_path)
    monkeypatch.setitem(sys.modules, "tensorrt", None)
    return tmp_path


@pytest.fixture
def port():
    ours, theirs = os.openpty()
    yield os.ttyname(theirs)
    os.close(ours)
    os.close(theirs)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def make_jetson(root):
    write(root / "etc/nv_tegra_release", "# R36 (release), REVISION: 4.3, GCID: 1, BOARD: generic\n")
    write(root / "proc/device-tree/model", "NVIDIA Jetson Orin Nano\0")


def make_fleet(root, motors, **fields):
    robot = {"name": "ant", "endpoint": "tcp://127.0.0.1:5601", "radius": 0.1, "motors": motors}
    fleet = {"format": 1, "poses": "tcp://127.0.0.1:5600", "bounds": [0, 0, 1, 1], "robots": [robot]}
    return write(root / "fleet.json", json.dumps(fleet | fields))


def failures(capsys, *arguments, model=SAMPLE):
    """Each failure as one text, after checking that it has advice and decides the exit status."""
    done = call_main(capsys, "doctor", "--json", "--model", model, *arguments)
    failed = [finding for finding in json.loads(done.out)["findings"] if finding["status"] == "fail"]
    assert done.status == bool(failed)
    assert all(finding["advice"] for finding in failed)
    return [f"{finding['detail']} -> {finding['advice']}" for finding in failed]


def test_a_sound_jetson_shows_every_shipped_model_on_both_back_ends(root, monkeypatch, capsys):
    make_jetson(root)
    plug_in(Board(), monkeypatch, root)
    done = call_main(capsys, "doctor")
    assert done.status == 0
    assert "NVIDIA Jetson Orin Nano, Jetson Linux 36.4.3" in done.out
    for name in shipped_models():
        for graph in open_folder(name).manifest.graphs:
            assert f"{name} {graph} on tensorrt (Orin" in done.out
            assert f"{name} {graph} on onnxruntime" in done.out


def test_a_missing_tensorrt_fails_only_on_a_jetson(root, capsys):
    assert failures(capsys) == []
    make_jetson(root)
    (failure,) = failures(capsys)
    assert "--system-site-packages" in failure


def test_requiring_a_missing_back_end_exits_2(capsys):
    done = call_main(capsys, "doctor", "--backend", "tensorrt")
    assert done.status == 2 and "Present: onnxruntime" in done.err


def test_an_engine_with_wrong_answers_fails(root, monkeypatch, capsys):
    plug_in(Board(bias=0.1), monkeypatch, root)
    (failure,) = failures(capsys)
    assert "tensorrt disagrees with torch" in failure


def test_a_damaged_model_fails_with_its_file(root, capsys):
    folder = shutil.copytree(SAMPLE, root / "model")
    write(folder / "encoder.onnx", "")
    (failure,) = failures(capsys, model=folder)
    assert "encoder.onnx: damaged" in failure


def test_a_serial_port_must_exist_and_be_open_to_the_user(root, port, monkeypatch, capsys):
    fleet = make_fleet(root, {"driver": "feetech", "port": str(root / "ttyACM0")})
    assert "does not exist" in failures(capsys, "--fleet", fleet)[0]
    assert failures(capsys, "--fleet", fleet, "--name", "coordinator") == []
    fleet = make_fleet(root, {"driver": "feetech", "port": port})
    assert failures(capsys, "--fleet", fleet) == []
    monkeypatch.setattr(os, "access", lambda path, mode: str(path) != port)
    assert "usermod -aG" in failures(capsys, "--fleet", fleet)[0]


def test_a_can_interface_must_exist_and_be_up(root, capsys):
    fleet = make_fleet(root, ODRIVE)
    assert "no CAN interface can0" in failures(capsys, "--fleet", fleet)[0]
    write(root / "sys/class/net/can0/type", "280\n")
    write(root / "sys/class/net/can0/flags", "0x40080\n")
    assert "ip link set can0 up" in failures(capsys, "--fleet", fleet)[0]
    assert failures(capsys) == []  # no fleet, so nothing needs it
    write(root / "sys/class/net/can0/flags", "0x40081\n")
    assert failures(capsys, "--fleet", fleet) == []


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda keys: (keys / "tracker.key").unlink(), "tracker.key: cannot read"),
        (lambda keys: (keys / "operator.key").unlink(), "no operator could stop"),
        (lambda keys: (keys / "ant.key_secret").unlink(), "ant.key_secret: cannot read"),
        (lambda keys: (keys / "ant.key_secret").chmod(0o644), "chmod 600"),
        (lambda keys: shutil.copy(keys / "tracker.key", keys / "ant.key"), "does not belong to ant.key"),
    ],
)
def test_each_fault_in_the_keys_is_found_without_showing_a_secret(root, port, capsys, spoil, message):
    for name in ("coordinator", "tracker", "operator", "ant"):
        create_key(root / "keys", name)
    secret = (root / "keys/ant.key_secret").read_text().strip()
    fleet = make_fleet(root, {"driver": "feetech", "port": port}, keys="keys")
    assert failures(capsys, "--fleet", fleet) == []
    spoil(root / "keys")
    (failure,) = failures(capsys, "--fleet", fleet)
    assert message in failure and secret not in failure


def test_a_scene_for_another_team_fails(root, port, capsys):
    starts = [[0.2, 0.2], [0.8, 0.8]]
    scene = {
        "format": 1,
        "bounds": [0, 0, 1, 1],
        "robots": {"radius": 0.1, "starts": starts, "goals": starts},
    }
    write(root / "scene.json", json.dumps(scene))
    fleet = make_fleet(root, {"driver": "feetech", "port": port}, scene="scene.json")
    assert "has 2 robots, the fleet 1" in failures(capsys, "--fleet", fleet)[0]


def test_an_unknown_part_exits_2(root, capsys):
    done = call_main(capsys, "doctor", "--fleet", make_fleet(root, ODRIVE), "--name", "bee")
    assert done.status == 2 and "operator, ant" in done.err


def make_pushing_fleet(root, port, **fields):
    box = {"shape": "box", "size": [0.2, 0.2], "pose": [0.5, 0.5, 0], "goal": [0.6, 0.5]}
    team = {"radius": 0.1, "starts": [[0.15, 0.15]]}
    write(
        root / "scene.json",
        json.dumps({"format": 1, "bounds": [0, 0, 1, 1], "robots": team, "objects": [box]}),
    )
    return make_fleet(root, {"driver": "feetech", "port": port}, scene="scene.json", **fields)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("OPTIONS=--policy /absent/my-model", "/absent/my-model"),
        ('# a comment\nOPTIONS="--seed 1 --backend tensorrt"\r\n', "--backend tensorrt is missing"),
        ("OPTIONS=--seed 1 \\\n  --planner gspi", "no 'gspi' for a scene with objects"),
        ("OPTIONS=--without bee", "no robot 'bee'"),
        ("OPTIONS=--polcy dc", "--polcy"),
        ("OPTIONS=--record /dev/null/run.mcap", "cannot write a file there"),
        ("OPTIONS=--policy 'dc", "No closing quotation"),
        ("export OPTIONS=--policy cc", "systemd ignores"),
        ("\ufeffOPTIONS=--policy cc", "systemd ignores"),
    ],
)
def test_options_with_which_the_service_would_not_start_fail(root, port, capsys, settings, message):
    write(root / "etc/cohaul/coordinator.env", settings)
    (failure,) = failures(capsys, "--fleet", make_pushing_fleet(root, port))
    assert message in failure.partition(" -> ")[0]


def test_the_services_own_back_end_is_loaded_whichever_the_doctor_is_given(root, port, monkeypatch, capsys):
    plug_in(Board(), monkeypatch, root)
    arguments = (
        "doctor",
        "--fleet",
        make_pushing_fleet(root, port),
        "--model",
        SAMPLE,
        "--backend",
        "tensorrt",
    )
    assert "with no options, loads lamp-lazy on tensorrt" in call_main(capsys, *arguments).out
    write(root / "etc/cohaul/coordinator.env", "# OPTIONS=--policy cc\nOPTIONS=--backend onnxruntime\n")
    assert "loads lamp-lazy on onnxruntime" in call_main(capsys, *arguments).out


def test_a_bridges_board_needs_its_driver_and_no_back_end(root, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    fleet = make_fleet(root, {"driver": "custom", "factory": "tests.firmware_bridge.workbench:Wheels"})
    assert call_main(capsys, "doctor", "--fleet", fleet, "--name", "ant").status == 0
    for motors, message in (
        ({"driver": "custom", "factory": "my_robot:Base"}, "cannot load my_robot:Base"),
        (ODRIVE | {"interface": "socketcna"}, "no interface 'socketcna'"),
    ):
        done = call_main(capsys, "doctor", "--fleet", make_fleet(root, motors), "--name", "ant")
        assert done.status == 1 and message in done.out


def test_a_jetson_is_told_of_offline_cores_a_missing_can_module_and_can_at_boot(root, capsys):
    make_jetson(root)
    write(root / "sys/devices/system/cpu/online", "0-3\n")
    write(root / "sys/devices/system/cpu/present", "0-7\n")
    arguments = "doctor", "--fleet", make_fleet(root, ODRIVE), "--name", "ant"
    hints = "only cores 0-3 of 0-7", "no gs_usb module", "enable --now cohaul-can@can0"
    before = call_main(capsys, *arguments).out
    write(root / "sys/devices/system/cpu/online", "0-7\n")
    write(root / "lib/modules/5.15/kernel/drivers/net/can/usb/gs_usb.ko", "")
    write(root / "etc/systemd/system/sys-subsystem-net-devices-can0.device.wants/cohaul-can@can0.service", "")
    after = call_main(capsys, *arguments).out
    assert [(hint in before, hint in after) for hint in hints] == [(True, False)] * 3


def test_the_installed_unit_needs_an_address_for_jobs_and_refuses_an_older_record_option(root, port, capsys):
    unit = Path(__file__).parents[2] / "deploy/cohaul-coordinator.service"
    write(root / "etc/systemd/system" / unit.name, unit.read_text())
    assert "coordinator: missing" in failures(capsys, "--fleet", make_pushing_fleet(root, port))[0]
    fleet = make_pushing_fleet(root, port, coordinator="tcp://127.0.0.1:5610")
    assert failures(capsys, "--fleet", fleet) == []
    write(root / "etc/cohaul/coordinator.env", f"OPTIONS=--record {root}/run.mcap")
    assert "each has a recording of its own" in failures(capsys, "--fleet", fleet)[0]
