"""The servers here speak the vendors' wire formats, on 127.0.0.1 only."""

import json
import math
import socket
import sys
import threading
from contextlib import closing
from types import SimpleNamespace

import pytest

from cohaul.firmware_bridge.fleet import load_fleet
from cohaul.runtime.errors import InputError
from cohaul.runtime.tracking.mocap import bodies, optitrack
from cohaul.runtime.tracking.source import TrackingError, open_source
from tests.command_line import call_main
from tests.runtime.tracking.motive import Motive, frame, greeting, models
from tests.runtime.tracking.qtm import serve_qtm
from tests.runtime.tracking.studio import assert_near, write_fleet

ABOUT_Y = (0, math.sin(0.35), 0, math.cos(0.35))  # 0.7 rad
LEVEL = (0, 0, 0, 1)


def section(source, port, **changes):
    named = {"robots": {"ada": {"body": "Rover"}}, "objects": [{"body": "Crate"}]}
    return {"source": source, "host": "127.0.0.1", "port": port, "up": "z"} | named | changes


@pytest.fixture
def opened(tmp_path, monkeypatch):
    monkeypatch.setattr(bodies, "_SHORTEST_GAP", 0.0)
    monkeypatch.setattr(optitrack, "_ASK_EVERY", 30.0)
    for module in ("optitrack", "qualisys"):
        monkeypatch.setattr(f"cohaul.runtime.tracking.mocap.{module}.SILENCE", 30.0)
    return lambda *arguments, **changes: closing(
        open_source(load_fleet(write_fleet(tmp_path, section(*arguments, **changes))).tracker)
    )


def test_optitrack_gives_named_bodies_on_the_floor_with_the_systems_latency(opened, monkeypatch):
    first = frame(1, [(7, (1.0, 0.2, -2.0), ABOUT_Y, True), (3, (0, 0, 0), LEVEL, False)], latency=0.25)
    monkeypatch.setattr(optitrack, "time", SimpleNamespace(monotonic=lambda: 100.0))
    with (
        Motive(greeting(), models({3: "Crate", 7: "Rover"}), first) as motive,
        opened("optitrack", motive.port, up="y") as source,
    ):
        seen = next(source.sightings())
    assert_near(seen.robots["ada"], (1.0, 2.0, 0.7), 1e-6, 1e-6)
    assert seen.objects == [None] and seen.measured_at == pytest.approx(99.75)


def test_optitrack_takes_the_newest_frame_and_survives_a_damaged_one(opened, monkeypatch):
    def at(number):
        return frame(number, [(7, (number, 0, 0), LEVEL, True)])

    with (
        Motive(greeting(), models({3: "Crate", 7: "Rover"}), at(1)) as motive,
        opened("optitrack", motive.port) as source,
    ):
        sightings = source.sightings()
        next(sightings)
        motive.send(at(2), b"\x07", at(3), at(4))
        assert next(sightings).robots["ada"][0] == 4
        motive.send(at(4))
        monkeypatch.setattr(optitrack, "SILENCE", 0.2)
        with pytest.raises(TrackingError, match="repeats one frame"):
            next(sightings)


def test_optitrack_asks_for_the_names_again_when_they_change(opened):
    placed = [(3, (3, 0, 0), LEVEL, True), (7, (7, 0, 0), LEVEL, True)]
    with (
        Motive(greeting(), models({3: "Crate", 7: "Rover"}), frame(1, placed)) as motive,
        opened("optitrack", motive.port) as source,
    ):
        sightings = source.sightings()
        assert next(sightings).robots["ada"][0] == 7
        motive.models, motive.first_frame = models({3: "Rover", 7: "Crate"}), frame(9, placed)
        motive.send(frame(2, placed, models_changed=True), frame(3, placed))
        assert next(sightings).robots["ada"][0] == 3


def test_a_body_that_motive_lacks_is_refused_with_those_it_has(opened):
    with (
        Motive(greeting(), models({3: "Crate", 7: "rover"})) as motive,
        opened("optitrack", motive.port) as source,
        pytest.raises(InputError, match=r"robots\.ada\.body: .* no body 'Rover'; it has 'Crate', 'rover'"),
    ):
        next(source.sightings())


def test_a_motive_that_multicasts_is_named_as_the_cause_of_silence(opened, monkeypatch):
    with (
        Motive(greeting(multicast=True), models({3: "Crate", 7: "Rover"}), frame(1, [])) as motive,
        opened("optitrack", motive.port) as source,
    ):
        sightings = source.sightings()
        next(sightings)
        monkeypatch.setattr(optitrack, "SILENCE", 0.05)
        with pytest.raises(TrackingError, match="set its Transmission Type to Unicast"):
            next(sightings)


def test_qualisys_gives_metres_from_millimetres_and_nothing_for_a_lost_body(opened):
    cos, sin = math.cos(0.7), math.sin(0.7)
    poses = [[math.nan] * 12, [1500, -250, 80, cos, sin, 0, -sin, cos, 0, 0, 0, 1]]  # column by column
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve_qtm, args=(listener, ["Crate", "Rover"], poses), daemon=True).start()
        with opened("qualisys", listener.getsockname()[1]) as source:
            seen = next(source.sightings())
    assert_near(seen.robots["ada"], (1.5, -0.25, 0.7), 1e-6, 1e-6)
    assert seen.objects == [None]


def test_vicon_gives_the_bodies_that_its_client_lists(opened, monkeypatch):
    turn = SimpleNamespace(x=0, y=0, z=math.sin(0.35), w=math.cos(0.35))
    frames, calls = threading.Semaphore(1), []
    rover = SimpleNamespace(position=(1.0, 2.0, 0.1), rotation=turn)
    client = SimpleNamespace(waitForNextFrame=frames.acquire, rigidBodies={"Rover": rover})
    module = SimpleNamespace(connect=lambda *arguments: calls.append(arguments) or client)
    monkeypatch.setitem(sys.modules, "motioncapture", module)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        with opened("vicon", port) as source:
            seen = next(source.sightings())
    frames.release()
    assert calls == [("vicon", {"hostname": f"127.0.0.1:{port}"})]
    assert_near(seen.robots["ada"], (1.0, 2.0, 0.7), 1e-6, 1e-6)
    assert seen.objects == [None]


@pytest.mark.parametrize("source", ["optitrack", "qualisys", "vicon"])
def test_an_absent_server_is_named(source, capsys, tmp_path, monkeypatch):
    monkeypatch.setattr(optitrack, "SILENCE", 0.05)
    monkeypatch.setitem(sys.modules, "motioncapture", SimpleNamespace())
    with socket.socket(type=socket.SOCK_DGRAM if source == "optitrack" else socket.SOCK_STREAM) as deaf:
        deaf.bind(("127.0.0.1", 0))
        port = deaf.getsockname()[1]
        outcome = call_main(capsys, "track", write_fleet(tmp_path, section(source, port)))
    assert outcome.status == 1 and f"127.0.0.1:{port}: no answer" in outcome.err


def test_the_up_axis_must_be_stated(capsys, tmp_path):
    unstated = {key: value for key, value in section("optitrack", 1).items() if key != "up"}
    outcome = call_main(capsys, "track", write_fleet(tmp_path, unstated))
    assert outcome.status == 2 and "tracker.up: missing" in outcome.err


OWN_SOURCE = """
import math, time
from cohaul.bus import Sighting

class Source:
    def __init__(self, x, clock="monotonic"):
        self.x, self.clock = x, getattr(time, clock)
    def sightings(self):
        yield Sighting(self.clock(), {"ada": (self.x, 0, math.pi / 2), "bo": (math.nan, 0, 0)}, [(1, 2, 3)])
    def close(self):
        pass
"""


@pytest.fixture
def track_own(capsys, tmp_path, monkeypatch):
    (tmp_path / "own_source.py").write_text(OWN_SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    own = {"source": "custom", "factory": "own_source:Source", "robots": {"ada": {"offset": [0.1, 0]}}}
    return lambda **options: call_main(
        capsys, "track", write_fleet(tmp_path, own | {"options": options}), "--json"
    )


def test_a_source_from_another_package_gets_mounts_and_checks(track_own):
    poses = json.loads(track_own(x=0.5).out)
    assert poses["robots"] == {"ada": pytest.approx([0.5, -0.1, math.pi / 2])}
    assert poses["objects"] == [[1, 2, 3]]


def test_a_source_on_another_clock_or_with_wrong_options_is_refused(track_own):
    assert "time.monotonic()" in track_own(x=0, clock="time").err
    assert "tracker.factory: cannot make a source" in track_own(y=0).err
