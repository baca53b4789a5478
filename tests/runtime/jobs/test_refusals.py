"""Bad jobs, full queues and disks, and what a state folder may hold."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import msgpack
import pytest
import zmq

from cohaul.runtime.errors import InputError
from cohaul.runtime.jobs import ledger
from cohaul.runtime.jobs.ledger import Ledger
from cohaul.runtime.jobs.wire import JobError
from cohaul.runtime.scene import scene_from_dict
from cohaul.runtime.task import Options

SAMPLE = Path(__file__).parent / "jobs-format-1.sqlite"
CRATE = {"name": "crate", "shape": "box", "size": [0.3, 0.2], "pose": [0.4, 0, 0]}
FLOOR = {"objects": [CRATE], "obstacles": [{"shape": "circle", "radius": 0.1, "pose": [-0.5, -0.5]}]}
NO_MODEL = Options(policy="heuristic")


def scene(**parts):
    team = {"radius": 0.05, "starts": [[0, 0]], "goals": [] if parts else [[0.5, 0]]}
    return scene_from_dict({"format": 1, "bounds": [-1, -1, 1, 1], "robots": team} | parts)


def refusal(call, *arguments, **named):
    with pytest.raises(JobError) as raised:
        call(*arguments, **named)
    return f"{raised.value.cause}: {raised.value}"


def test_a_bad_job_is_refused_by_name_and_leaves_nothing(serve):
    fleet = serve(FLOOR, options=NO_MODEL)
    for job, words in [
        ({"objects": {"crat": (0, 0)}}, "there is no 'crat'; the service's scene has crate"),
        ({"objects": {1: (0, 0)}}, "there is no 1"),
        ({"objects": {2**70: (0, 0)}}, "objects[0].object"),
        ({"objects": {"crate": (0.5, 0), 0: (0.5, 0)}}, "crate is named twice"),
        ({"objects": {"crate": (-0.5, -0.5, 0)}}, "crate at its goal (-0.5, -0.5) overlaps obstacles[0]"),
        ({"objects": {"crate": (0.5, 0, 90)}}, "headings are in radians"),
        ({"objects": {"crate": (0.5, float("nan"))}}, "goal[1]"),
        ({"objects": {"crate": (0.5, 0)}, "crew": ["ada"]}, "crew: there is no 'ada'"),
        ({"robots": {"robot-1": (3, 0)}}, "the goal of robot-1 at (3, 0) is not inside the bounds"),
        ({"robots": {"robot-0": (0, 0), "robot-1": (0, 0.05)}}, "overlaps robot-0"),
        ({"robots": {"robot-0": (0, 0, 0, 0)}}, "length <= 3"),
        ({"scene": scene()}, "the scene has 1, but the fleet 2 robots"),
        ({"scene": scene(objects=[CRATE])}, "the job has no goal"),
        ({"scene": scene(objects=[CRATE | {"size": [0.4, 0.2], "goal": [0.5, 0]}])}, "another shape"),
        ({}, "a job is a scene"),
    ]:
        assert words in (said := refusal(fleet.jobs.submit, **job)) and said.startswith("bad-job")
    many = {f"robot-{index}": (0.0, 0.0) for index in range(20_000)}
    assert refusal(fleet.jobs.submit, robots=many).startswith("oversized: the job has")
    assert fleet.jobs.list() == []


def test_the_wire_needs_only_zeromq_and_msgpack(serve):
    fleet = serve()
    bus = fleet.connect()
    socket = bus.connect(zmq.DEALER, bus.fleet.coordinator, "coordinator")

    def ask(message):
        socket.send(message if isinstance(message, bytes) else msgpack.packb({"request": "r"} | message))
        fleet.advance(0.1)
        return msgpack.unpackb(socket.recv(zmq.DONTWAIT))

    submit = {"v": 1, "type": "submit", "goals": {"robots": {"robot-0": [0.5, 0]}}}
    assert [ask(submit)["jobs"][0]["id"] for _ in range(2)] == [1, 1]
    assert [job["state"] for job in ask({"type": "list"})["jobs"]] == ["running"]
    assert ask({"type": "look"})["overview"]["aims"] == [{"job": 1, "robots": [[0, [0.5, 0]]], "objects": []}]
    for message, cause in [
        (b"\xc1", "malformed"),
        ({"type": "dance"}, "malformed"),
        (submit | {"v": 2}, "version"),
        (submit | {"goals": {"robot": {}}}, "bad-job"),
        (submit | {"goals": {"robots": {"robot-0": [0.7, 0]}}}, "bad-job"),  # the same request
        (submit | {"padding": "x" * 300_000}, "oversized"),
    ]:
        assert ask(message)["cause"] == cause
    assert ask({"type": "cancel", "id": 1})["jobs"][0]["state"] == "cancelled"


def test_a_job_past_the_queues_limit_is_refused_until_there_is_room(serve):
    fleet, job = serve(queue_limit=2), {"robots": {"robot-0": (0.8, 0)}}
    fleet.jobs.submit(**job)
    fleet.jobs.submit(**job, key="second")
    assert refusal(fleet.jobs.submit, **job) == "queue-full: the queue is full: its limit is 2 open jobs"
    assert fleet.jobs.submit(**job, key="second").id == 2
    fleet.jobs.cancel(1)
    assert fleet.jobs.submit(**job).id == 3


def test_a_full_disk_refuses_new_jobs_and_stops_no_running_one(serve, monkeypatch):
    fleet = serve(recording_budget=1e9)
    fleet.jobs.submit(robots={"robot-0": (0.5, 0)})
    fleet.jobs.submit(robots={"robot-0": (0.5, 0.2)})
    monkeypatch.setattr(ledger, "SPARE_BYTES", 1e30)
    assert refusal(fleet.jobs.submit, robots={"robot-1": (0.5, 0.6)}).startswith("disk-full")
    assert [fleet.jobs.wait(number).state for number in (1, 2)] == ["done", "done"]


def test_no_job_begins_until_the_end_of_the_last_is_written(serve, monkeypatch):
    connections, connect = [], sqlite3.connect
    monkeypatch.setattr(
        sqlite3, "connect", lambda *a, **k: connections.append(connect(*a, **k)) or connections[-1]
    )
    fleet = serve()
    fleet.jobs.submit(robots={"robot-0": (0.3, 0)})
    fleet.jobs.submit(robots={"robot-0": (0.3, 0.2)})
    connections[0].execute("PRAGMA query_only = ON")
    assert fleet.jobs.wait(1).state == "done"
    assert refusal(fleet.jobs.submit, robots={"robot-1": (0.5, 0.6)}).startswith("disk-error")
    assert "cannot be written" in fleet.jobs.wait(2, timeout=2).reason
    connections[0].execute("PRAGMA query_only = OFF")
    assert fleet.jobs.wait(2).state == "done"
    fleet.restart()
    assert [job.state for job in fleet.jobs.list()] == ["done", "done"]


def test_jobs_of_format_1_still_open(serve, tmp_path):
    shutil.copy(SAMPLE, tmp_path / "jobs.sqlite")
    jobs = serve(FLOOR, options=NO_MODEL).jobs.list()
    assert [(job.state, job.cause, job.summary) for job in jobs] == [
        ("done", None, "robot-0 to (0, -0.2)"),
        ("failed", "no-path", "robot-0 to (0, 0.6)"),
        ("cancelled", None, "robot-1 to (0.5, 0.6)"),
        ("held", "restarted", "crate to (0.6, 0, 0.5)"),
    ]
    job = serve().jobs.get(4)
    assert job.state == "failed" and "does not fit the service's present scene" in job.reason


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        ("PRAGMA user_version = 2", "format 2 is newer"),
        ("PRAGMA application_id = 0", "does not hold cohaul's jobs"),
        ("UPDATE jobs SET goals = '{'", "cannot read the jobs"),
        (None, "cannot read the jobs"),
    ],
)
def test_a_state_that_cannot_be_read_is_refused_and_left_as_it_is(damage, words, tmp_path):
    file = shutil.copy(SAMPLE, tmp_path / "jobs.sqlite")
    if damage is None:
        file.write_bytes(SAMPLE.read_bytes()[:5000])
    else:
        with closing(sqlite3.connect(file)) as database, database:
            database.execute(damage)
    before = file.read_bytes()
    with pytest.raises(InputError, match=words), closing(Ledger(tmp_path)) as opened:
        opened.open_jobs()
    assert file.read_bytes() == before


def test_two_services_cannot_share_a_state_folder(tmp_path):
    with closing(Ledger(tmp_path)), pytest.raises(InputError, match="another coordinator is using it"):
        Ledger(tmp_path)
