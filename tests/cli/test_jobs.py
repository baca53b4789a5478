"""The service, its clients and the demo as real processes."""

import json
import signal
import subprocess
import sys
import urllib.request
from contextlib import ExitStack

import pytest

from cohaul.firmware_bridge.bus import Bus
from cohaul.firmware_bridge.fleet import load_fleet
from cohaul.firmware_bridge.keys import create_key
from cohaul.runtime.jobs.client import JobClient
from cohaul.runtime.jobs.wire import JobError
from cohaul.sim.runs.realtime import loopback_endpoint
from tests.command_line import call_main
from tests.waiting import wait_until

SCENE = {
    "format": 1,
    "bounds": [-1, -1, 1, 1],
    "robots": {"radius": 0.05, "starts": [[0, 0]], "goals": [[0.1, 0]]},
}


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def fleet_file(stack, tmp_path):
    """Its robot never comes, so its jobs wait."""
    motors = {"driver": "custom", "factory": "cohaul.drivers:RemoteDriver"}
    fleet = {key: loopback_endpoint(stack) for key in ("poses", "coordinator")}
    fleet |= {"format": 1, "scene": "scene.json", "bounds": SCENE["bounds"], "keys": "keys"}
    fleet["robots"] = [
        {"name": "ada", "endpoint": loopback_endpoint(stack), "radius": 0.05, "motors": motors}
    ]
    (tmp_path / "scene.json").write_text(json.dumps(SCENE))
    (tmp_path / "fleet.json").write_text(json.dumps(fleet))
    for name in ("ada", "tracker", "coordinator", "operator", "operator-kim"):
        create_key(tmp_path / "keys", name)
    return tmp_path / "fleet.json"


def start(stack, *words):
    child = subprocess.Popen(
        [sys.executable, "-m", "cohaul", *map(str, words)], stdout=subprocess.PIPE, text=True
    )
    stack.enter_context(child)
    stack.callback(child.kill)
    return child


def await_service(fleet_file):
    with Bus(load_fleet(fleet_file), "operator") as bus:
        JobClient(bus, timeout=120).list()


def test_jobs_outlast_a_killed_service_and_only_operators_get_in(fleet_file, stack, tmp_path, capsys):
    def job(verb, *words):
        said = call_main(capsys, "job", verb, fleet_file, *words, "--json")
        return said.status, json.loads(said.out)

    serve = "coordinator", fleet_file, "--serve", "--state", tmp_path / "state"
    service = start(stack, *serve)
    await_service(fleet_file)
    assert job("submit", tmp_path / "scene.json")[1]["id"] == 1
    assert job("submit", "--robot", "ada=-0.5,0", "--operator", "kim")[1]["summary"] == "ada to (-0.5, 0)"
    status, refusal = job("submit", "--robot", "bo=0,0")
    assert (status, refusal["cause"]) == (2, "bad-job")
    with (
        Bus(load_fleet(fleet_file), "ada") as bus,
        pytest.raises(JobError, match="does it know the key of ada"),
    ):
        JobClient(bus, timeout=0.5).submit(robots={"ada": (0, 0)})

    service.kill()
    service.wait()
    service = start(stack, *serve)
    await_service(fleet_file)
    assert [(each["id"], each["state"]) for each in job("list")[1]] == [(1, "held"), (2, "held")]
    assert job("wait", 1)[0] == 1
    assert job("cancel", 1)[1]["state"] == "cancelled"
    assert job("resume")[0] == 0
    wait_until(lambda: "ada" in job("wait", 2, "--timeout", 0)[1]["reason"])
    assert [each["state"] for each in job("list")[1]] == ["cancelled", "queued"]
    service.terminate()
    assert service.wait(60) == 130


def test_a_job_for_a_robot_that_is_left_out_is_refused_for_that_reason(fleet_file, stack, tmp_path, capsys):
    fleet = json.loads(fleet_file.read_text())
    fleet["robots"].append(fleet["robots"][0] | {"name": "bo", "endpoint": loopback_endpoint(stack)})
    fleet_file.write_text(json.dumps(fleet))
    create_key(tmp_path / "keys", "bo")
    team = {"radius": 0.05, "starts": [[0, 0], [0, 0.5]]}
    (tmp_path / "scene.json").write_text(json.dumps(SCENE | {"robots": team}))
    start(stack, "coordinator", fleet_file, "--serve", "--state", tmp_path / "state", "--without", "bo")
    await_service(fleet_file)
    said = call_main(capsys, "job", "submit", fleet_file, "--robot", "bo=0.5,0")
    assert said.status == 2 and "the service runs with `--without bo`" in said.err


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("job submit FLEET", "give a scene, or --object, or --robot"),
        ("job submit FLEET --robot ada=1", "--robot: expected NAME=X,Y"),
        ("job submit FLEET --object 0=1,nan", "--object: expected"),
        ("job submit FLEET --robot ada=0,0 --robot ada=1,1", "ada has two goals"),
        ("job list tests/firmware_bridge/samples/fleet-v1.yaml", "fleet-v1.yaml: coordinator: missing"),
        ("coordinator FLEET --serve", "--serve and --state FOLDER go together"),
    ],
)
def test_bad_usage_is_refused_before_anything_is_sent(words, complaint, fleet_file, capsys):
    said = call_main(capsys, *(fleet_file if word == "FLEET" else word for word in words.split()))
    assert said.status == 2 and complaint in said.err


@pytest.mark.alone
def test_the_demo_serves_a_page_does_a_job_and_leaves_nothing_running(fleet_file, stack, tmp_path):
    import psutil

    demo = start(stack, "demo", tmp_path / "scene.json", "--port=0", "--folder", tmp_path / "demo")
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(demo.stdout.readline().strip()) as page:
        assert b"robot-0" in page.read()
    with Bus(load_fleet(tmp_path / "demo/demo.json"), "operator") as bus:
        jobs = JobClient(bus, timeout=120)
        number = jobs.submit(tmp_path / "scene.json").id
        while (job := jobs.wait(number, timeout=120)).state == "held":  # the machine has stalled
            jobs.resume()
    assert job.state == "done", job.reason
    children = psutil.Process(demo.pid).children()
    demo.send_signal(signal.SIGTERM)
    assert demo.wait(60) == 0 and len(children) == 3 and not any(child.is_running() for child in children)
