"""Real processes on the wall clock. These tests check what happens; the benchmarks check how soon."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from benchmarks.deployment import Deployment
from cohaul.firmware_bridge.messages import Reset, Stop
from cohaul.runtime.scene import Scene, Team, Tolerance, scene_to_dict
from cohaul.runtime.traces.file import read_trace
from tests.waiting import wait_until

EXAMPLES = Path(__file__).parents[2] / "examples"
ALONE = Scene((-2, -2, 2, 2), Team(0.05, ((0.0, 0.0),), ((0.8, 0.0),)), tolerance=Tolerance(0.05))
COHAUL = [sys.executable, "-m", "cohaul"]


@pytest.fixture
def scene_file(tmp_path):
    path = tmp_path / "scene.json"
    path.write_text(json.dumps(scene_to_dict(ALONE)))
    return path


def test_with_keys_a_killed_bridge_rejoins_and_the_task_completes():
    with Deployment(ALONE, keys="keys", timeout=0.5) as fleet:
        (link,) = fleet.links
        coordinator, bridge = fleet.start("coordinator", "--json"), fleet.start("bridge", "r0")
        sim = fleet.start("sim", "--trace", fleet.folder / "trace.json")
        fleet.watch(lambda: link.status and link.status.mode == "autonomy")
        bridge.kill()
        bridge.wait()
        fleet.start("bridge", "r0")
        assert coordinator.wait(120) == 0, fleet.log("coordinator")
        sim.terminate()
        assert sim.wait(60) == 0
        assert read_trace(fleet.folder / "trace.json").robots[-1, 0] == pytest.approx((0.8, 0), abs=0.05)
        logs = "".join(map(fleet.log, ["keys", "coordinator", "bridge", "sim"]))
        assert not [key for key in (fleet.folder / "keys").iterdir() if key.read_text().strip() in logs]


def test_a_stop_outlasts_a_restart_of_the_bridge():
    with Deployment(ALONE, timeout=1) as fleet:
        (link,) = fleet.links
        bridge = fleet.start("bridge", "r0")
        fleet.watch(lambda: link.send(Stop()) or list(fleet.folder.glob("cohaul/*.stopped")))
        assert fleet.log("bridge").count(f"waiting for commands on {link.endpoint}") == 1
        fleet.watch(lambda: link.status)
        bridge.kill()
        bridge.wait()
        session, bridge = link.status.session, fleet.start("bridge", "r0")
        fleet.watch(lambda: link.status.session != session)
        assert link.status.mode == "stop"
        fleet.watch(lambda: link.command(Reset) or not list(fleet.folder.glob("cohaul/*.stopped")))
        bridge.send_signal(signal.SIGINT)
        assert bridge.wait(60) == 0


def test_the_raw_client_drives_a_robot():
    assert "cohaul" not in (EXAMPLES / "raw_client.py").read_text()
    with Deployment(ALONE, timeout=1) as fleet:
        (link,) = fleet.links
        fleet.start("sim"), fleet.start("bridge", "r0")
        fleet.watch(lambda: link.status and link.status.located)
        client = [sys.executable, EXAMPLES / "raw_client.py", link.endpoint, "--seconds=1", "--speed=0.2"]
        subprocess.run(client, check=True, timeout=120)
        fleet.watch(lambda: link.status.mode == "rest" and link.status.pose[0] > 0.02)
        assert link.status.pose[1:] == pytest.approx((0, 0), abs=0.001)


def test_the_example_publisher_locates_a_robot():
    with Deployment(ALONE) as fleet:
        (link,) = fleet.links
        fleet.start("bridge", "r0")
        command = [sys.executable, EXAMPLES / "pose_publisher.py", fleet.file]
        with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0) as publisher:
            frame = b'{"age": 0.01, "robots": {"r0": [1, -0.5, 0.3]}}\n'
            fleet.watch(lambda: publisher.stdin.write(frame) and link.status and link.status.located)
        assert link.status.pose == pytest.approx((1, -0.5, 0.3))
        assert publisher.returncode == 0


def test_a_coordinator_whose_peers_never_came_exits_on_ctrl_c():
    with Deployment(ALONE) as fleet:
        coordinator = fleet.start("coordinator")
        wait_until(lambda: "ready" in fleet.log("coordinator"))
        coordinator.send_signal(signal.SIGINT)
        assert coordinator.wait(30) == 130
        assert "Traceback" not in fleet.log("coordinator")


def test_ctrl_c_does_not_wait_for_the_planner(scene_file, tmp_path):
    program = """
import sys, threading
from cohaul.cli.main import main
from cohaul.runtime.planners.routing import RouteTask
RouteTask.next_motion = lambda *_: print("planning", file=sys.stderr, flush=True) or threading.Event().wait()
main()
"""
    command = [sys.executable, "-c", program, "run", scene_file, "--json", "--time-limit=1000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        assert "planning\n" in iter(run.stderr.readline, "")
        run.send_signal(signal.SIGINT)
        output, errors = run.communicate(timeout=60)
    assert (run.returncode, json.loads(output)["reason"], errors) == (130, "interrupted", "")


def test_a_real_time_run_survives_a_killed_coordinator(scene_file, tmp_path):
    command = [*COHAUL, "run", scene_file, "--realtime", "--noise", "--fault=kill-coordinator@0.5+0.5"]
    run = subprocess.run([*command, "--trace", tmp_path / "trace.json"], capture_output=True, timeout=200)
    trace = read_trace(tmp_path / "trace.json")
    assert trace.robots[-1, 0] == pytest.approx((0.8, 0), abs=0.05), run.stdout
    assert run.stderr.count(b"coordinator: ready") == 2


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_real_time_run_leaves_no_process_behind(scene_file, ending):
    command = [*COHAUL, "run", scene_file, "--realtime", "--fault=estop@0+100"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as run:
        assert any("ready" in line for line in run.stderr)
        children = psutil.Process(run.pid).children()
        assert sorted(child.cmdline()[3] for child in children) == ["bridge", "coordinator"]
        run.send_signal(ending)
        run.communicate(timeout=60)

    def gone(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(gone, children)))


def test_bad_input_to_a_real_time_run_exits_2_with_the_cause(scene_file):
    run = subprocess.run(
        [*COHAUL, "run", scene_file, "--realtime", "--planner=magic"], capture_output=True, text=True
    )
    assert run.returncode == 2
    assert run.stderr.startswith("error: --planner: no 'magic'")


def test_a_lasting_fault_exits_1_and_still_writes_its_files(scene_file, tmp_path):
    files = {
        "--trace": tmp_path / "run.json",
        "--html": tmp_path / "run.html",
        "--record": tmp_path / "run.mcap",
    }
    options = [f"{option}={path}" for option, path in files.items()]
    run = subprocess.run(
        [*COHAUL, "run", scene_file, "--json", "--fault=estop@0.5", *options], capture_output=True
    )
    assert (run.returncode, json.loads(run.stdout)["success"]) == (1, False)
    assert read_trace(files["--trace"]).times[-1] == 2.5
    assert all(path.stat().st_size > 1000 for path in files.values())
