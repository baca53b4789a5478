"""Installs the last commit as a user would, outside the checkout. Slow: it compiles and downloads.

pip builds the sdist into a wheel, as it does to install one, and that wheel is used throughout. Each extra
goes into an environment of its own, which sees nothing but the base install, and there does its real job.
"""

import json
import os
import platform
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from tests.runtime.tracking.motive import Motive, frame, greeting, models
from tests.runtime.tracking.qtm import serve_qtm
from tests.runtime.tracking.studio import Studio, assert_near, camera_fleet, write_fleet

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
OTHER_PYTHON = os.environ.get("INSTALL_PYTHON") or sys.executable

# For each extra, a command that needs it.
JOBS = {
    "sim": ["run", "example:warehouse", "--html", "run.html"],
    "carry": ["carry", "example:panel"],
    "arms": ["arms", EXAMPLES / "two_arms.yaml", "--track"],
    "bench": ["route", EXAMPLES / "crossing.yaml", "--planner", "c-unav"],
    "train": ["train", "motion", "empty", "--steps", "2"],
}


def users_variables():
    # Installs skip compiling to bytecode, so first imports must be allowed to.
    unwanted = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "MAKEFLAGS")
    environment = {name: value for name, value in os.environ.items() if name not in unwanted}
    environment["CCACHE_BASEDIR"] = tempfile.gettempdir()  # where pip builds, in case ccache is in use
    return environment


def run(*command, cwd, status=0):
    words = list(map(str, command))
    child = subprocess.run(words, cwd=cwd, env=users_variables(), capture_output=True, text=True)
    assert child.returncode == status, child.stdout + child.stderr
    return child


class Environment:
    """A virtual environment. With `below`, it also sees that one's packages."""

    def __init__(self, folder, below=None):
        self.folder, self.python = folder, folder / "venv/bin/python"
        run(sys.executable, "-m", "venv", "--without-pip", "venv", cwd=folder)
        (packages,) = folder.glob("venv/lib/*/site-packages")
        self.layers = [packages, *(below.layers if below else ())]
        (packages / "below.pth").write_text("\n".join(map(str, self.layers[1:])))

    def pip(self, *arguments):
        return run(sys.executable, "-m", "pip", "--python", self.python, *arguments, cwd=self.folder)

    def install(self, *arguments):
        self.pip("install", "--no-compile", "-c", ROOT / "constraints-dev.txt", *arguments)
        return self

    def cohaul(self, *arguments, status=0):
        return run(self.python, "-m", "cohaul", *arguments, cwd=self.folder, status=status)

    @contextmanager
    def first_line(self, *arguments):
        """Of a command that runs until it is ended."""
        words = list(map(str, (self.python, "-m", "cohaul", *arguments)))
        with subprocess.Popen(words, cwd=self.folder, env=users_variables(), stdout=subprocess.PIPE) as child:
            try:
                yield child.stdout.readline().decode()
            finally:
                child.terminate()

    def script(self, text):
        return run(self.python, "-c", text, cwd=self.folder).stdout

    def assert_asks_for(self, extra, *arguments):
        (line,) = self.cohaul(*arguments, status=2).stderr.splitlines()
        assert line.startswith("error: ") and f"'.[{extra}]'" in line


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    yield folder
    shutil.rmtree(folder)  # torch alone is most of a gigabyte


@pytest.fixture(scope="module")
def sdist(scratch):
    run("git", "clone", "--quiet", ROOT, "clone", cwd=scratch)
    run(sys.executable, "-m", "build", "--sdist", "--outdir", ".", "clone", cwd=scratch)
    return next(scratch.glob("*.tar.gz"))


@pytest.fixture(scope="module")
def wheel(sdist, scratch):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-cache-dir", sdist, cwd=scratch)
    return next(scratch.glob("*.whl"))


@pytest.fixture(scope="module")
def base(wheel, scratch):
    (scratch / "base").mkdir()
    return Environment(scratch / "base").install(wheel)


@pytest.fixture(scope="module")
def with_extra(base, wheel, scratch):
    made = {}

    def with_extra(extra, below=base):
        if extra not in made:
            (scratch / extra).mkdir()
            made[extra] = Environment(scratch / extra, below).install(f"{wheel}[{extra}]")
        return made[extra]

    return with_extra


def test_the_wheel_alone_is_all_that_a_robot_needs(base):
    installed = {item["name"] for item in json.loads(base.pip("list", "--format=json").stdout)}
    assert "onnxruntime" in installed
    assert installed.isdisjoint({"torch", "mujoco", "onnx", "dask", "clarabel"})
    assert (
        "dc sampler on onnxruntime" in run(base.folder / "venv/bin/cohaul", "doctor", cwd=base.folder).stdout
    )
    base.cohaul("check", "example:warehouse", "--png", "scene.png")
    base.cohaul("route", EXAMPLES / "crossing.yaml", "--trace", "plan.json")
    base.cohaul("route", ROOT / "benchmarks/scenes/patterns/highways-03-0.json")
    base.cohaul("replay", "plan.json", "--gif", "plan.gif", "--html", "plan.html")
    base.script("from cohaul import *; import cohaul.planning, cohaul.drivers, cohaul.bus")


@pytest.mark.parametrize("extra", JOBS)
def test_an_extra_is_asked_for_and_then_does_its_job(extra, base, with_extra):
    base.assert_asks_for(extra, *JOBS[extra])
    with_extra(extra).cohaul(*JOBS[extra])


def test_a_carry_in_the_simulator_asks_for_each_of_its_two_extras(with_extra):
    with_extra("sim").assert_asks_for("carry", "run", "example:panel")
    with_extra("carry").assert_asks_for("sim", "run", "example:panel")


def test_the_train_extra_labels_grasps_and_resnet_adds_the_papers_encoder(with_extra):
    train = with_extra("train")
    command = "train", "grasp", "--scenes", "2", "--steps", "2", "--out", train.folder / "grasp"
    train.assert_asks_for("resnet", *command, "--encoder", "resnet18")
    train.cohaul(*command)
    with_extra("resnet", below=train).cohaul(*command, "--encoder", "resnet18")  # with the same labels


def test_the_cluster_extra_spreads_a_benchmark(base, with_extra):
    cluster = with_extra("cluster")
    for folder in (base.folder, cluster.folder):
        (folder / "scenes").mkdir()
        shutil.copy(EXAMPLES / "crossing.yaml", folder / "scenes")
    printed = cluster.script("""
import subprocess, sys
from distributed import LocalCluster
with LocalCluster(processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None) as local:
    command = [sys.executable, "-m", "cohaul", "bench", "scenes", "--cluster", local.scheduler_address]
    print(local.scheduler_address, flush=True)
    subprocess.run(command, check=True)
""")
    assert "1 of 1 passed" in printed
    base.assert_asks_for("cluster", "bench", "scenes", "--cluster", printed.split()[0])


@pytest.fixture(scope="module")
def fleet(base):
    shutil.copy(EXAMPLES / "fleet-scene.yaml", base.folder)
    text = (EXAMPLES / "fleet.yaml").read_text()
    (base.folder / "fleet.yaml").write_text(text.replace("tcp://127.0.0.1:", f"ipc://{base.folder}/"))
    return base.folder / "fleet.yaml"


def test_the_view_extra_serves_the_live_page(base, with_extra, fleet):
    base.assert_asks_for("view", "view", fleet, "--port=0")
    with with_extra("view").first_line("view", fleet, "--port=0") as line:
        address = urlsplit(line.strip())
        connection = HTTPConnection("127.0.0.1", address.port)
        connection.request("GET", f"/?{address.query}")
        assert b"<canvas" in connection.getresponse().read()


def test_the_testing_extra_runs_the_example_tests(with_extra):
    testing = with_extra("testing")
    for name in ("test_in_the_loop.py", "fleet-scene.yaml"):
        shutil.copy(EXAMPLES / name, testing.folder)
    assert " passed" in run(testing.python, "-m", "pytest", "test_in_the_loop.py", cwd=testing.folder).stdout


def test_the_camera_extra_prints_tags_and_tracks_them(base, with_extra, tmp_path):
    studio, pose = Studio(), (-0.9, 0.35, 0.5)
    fleet = camera_fleet(tmp_path, [studio.take((10, *pose, 0.2)) for _ in range(3)])
    base.assert_asks_for("camera", "track", fleet)
    camera = with_extra("camera")
    camera.cohaul("tags", fleet, "tags.pdf")
    last = camera.cohaul("track", fleet, "--json").stdout.splitlines()[-1]
    assert_near(json.loads(last)["robots"]["ada"], pose)


def mocap_fleet(folder, source, port):
    server = {"source": source, "host": "127.0.0.1", "port": port}
    bodies = {"ada": {"body": "Rover"}, "bo": {"body": "Other"}}
    return write_fleet(folder, server | {"up": "z", "robots": bodies})


def test_the_optitrack_extra_reads_a_stand_in_for_motive(base, with_extra, tmp_path):
    rover = frame(1, [(7, (1.0, 0.5, 0.0), (0, 0, 0, 1), True)])
    with Motive(greeting(), models({7: "Rover", 8: "Other"}), rover) as motive:
        fleet = mocap_fleet(tmp_path, "optitrack", motive.port)
        base.assert_asks_for("optitrack", "track", fleet)
        with with_extra("optitrack").first_line("track", fleet, "--json") as line:
            assert_near(json.loads(line)["robots"]["ada"], (1.0, 0.5, 0.0))


def test_the_qualisys_extra_reads_a_stand_in_for_its_server(base, with_extra, tmp_path):
    poses = [[x, 500, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1] for x in (1000, 0)]
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve_qtm, args=(listener, ["Rover", "Other"], poses), daemon=True).start()
        fleet = mocap_fleet(tmp_path, "qualisys", listener.getsockname()[1])
        base.assert_asks_for("qualisys", "track", fleet)
        with with_extra("qualisys").first_line("track", fleet, "--json") as line:
            assert_near(json.loads(line)["robots"]["ada"], (1.0, 0.5, 0.0))


@pytest.mark.skipif(platform.machine() == "aarch64", reason="Vicon's client has no wheel for it")
def test_the_vicon_extra_loads_its_client_and_looks_for_the_server(base, with_extra, tmp_path):
    """Its real job needs Vicon's own server."""
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        fleet = mocap_fleet(tmp_path, "vicon", deaf.getsockname()[1])
        base.assert_asks_for("vicon", "track", fleet)
        assert "no answer" in with_extra("vicon").cohaul("track", fleet, status=1).stderr


def test_the_gamepad_extra_looks_for_a_gamepad(base, with_extra, fleet):
    base.assert_asks_for("gamepad", "teleop", fleet, "--gamepad")
    with_extra("gamepad").script("""
from cohaul.firmware_bridge.teleop.gamepad import open_gamepad
with open_gamepad() as gamepad:
    gamepad.poll(0.0)
""")


@pytest.mark.parametrize(("extra", "cuda"), [("jetpack6", 12), ("jetpack7", 13)])
def test_a_jetpack_extra_brings_the_bindings_for_its_cuda(extra, cuda, with_extra):
    """Their real job needs a GPU."""
    board = with_extra(extra)
    script = (
        "from cuda import bindings; from cuda.bindings import driver, runtime; print(bindings.__version__)"
    )
    assert board.script(script).startswith(f"{cuda}.")
    assert "tensorrt is missing" in board.cohaul("doctor", "--model", "dc").stdout


def test_the_benchmarks_extra_runs_the_outside_baseline(with_extra):
    python = with_extra("bench-arms").python
    assert "rrt-connect" in run(python, "-m", "benchmarks.arms_baselines", "--smoke", cwd=ROOT).stdout


def test_a_git_url_installs_and_runs_with_the_pip_that_comes_with_python(tmp_path):
    url = ROOT.as_uri().replace("file://", "git+file://localhost")  # older pips insist on a host
    run(OTHER_PYTHON, "-m", "venv", "venv", cwd=tmp_path)
    run("venv/bin/pip", "install", "--no-compile", f"cohaul[sim,carry] @ {url}", cwd=tmp_path)
    for extra in ("sim", "carry", "arms"):
        run("venv/bin/cohaul", *JOBS[extra], cwd=tmp_path)
    assert "<canvas" in (tmp_path / "run.html").read_text()
