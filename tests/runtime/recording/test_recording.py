import json
import logging
import random
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import jsonschema
import msgspec
import numpy as np
import pytest
import shapely
from mcap.reader import make_reader
from mcap.writer import Writer

from cohaul.firmware_bridge.messages import Poses, encode
from cohaul.runtime.errors import InputError
from cohaul.runtime.recording import Recorder, layout, read_recording
from cohaul.runtime.scene import scene_from_dict
from cohaul.runtime.task import Event

ELL = [[0, 0], [0.4, 0], [0.4, 0.1], [0.1, 0.1], [0.1, 0.4], [0, 0.4]]
PILLAR = {"shape": "circle", "radius": 0.1, "pose": [0, 1]}
DOCUMENT = {
    "format": 1,
    "bounds": [-2, -2, 2, 2],
    "obstacles": [PILLAR],
    "robots": {"radius": 0.05, "starts": [[-1.5, -1.5], [-1.2, -1.5]]},
    "objects": [{"shape": "polygon", "vertices": ELL, "pose": [-1, -1, 0], "goal": [1, 1, 1.57]}],
}
SCENE = scene_from_dict(DOCUMENT)
PAUSE = Event("pause", {"reason": "robot-0 lags"}, 0.5)
RECORD_AND_IDLE = """
import runpy, sys
tests = runpy.run_path(sys.argv[1])
recorder = tests["Recorder"](sys.argv[2], tests["SCENE"])
for tick in range(160):
    tests["sample"](recorder, tick)
input()
"""


def sample(recorder, tick):
    now = tick / 50
    robots = np.array([[now, 0, 0.5], [now, 1, 0]])
    recorder.sample(now, robots, np.array([[0, now, 1.0]]), robots[:, :2] + 0.25 if tick % 2 else None)


def record(path, ticks=100, event=PAUSE):
    with Recorder(path, SCENE) as recorder:
        for tick in range(ticks):
            sample(recorder, tick)
            if tick == 25:
                recorder.event(event)
    return path


def messages(path, topic):
    with path.open("rb") as file:
        return [json.loads(message.data) for *_, message in make_reader(file).iter_messages([topic])]


@pytest.fixture
def recording(tmp_path):
    return record(tmp_path / "run.mcap")


@pytest.mark.parametrize("stored", [False, True])
def test_a_recording_reads_back_as_a_trace(recording, stored):
    trace = read_recording(Path(__file__).with_name("format-1.mcap") if stored else recording)
    assert (trace.kind, trace.scene, trace.events) == ("run", SCENE, (PAUSE,))
    assert trace.times.tolist() == [tick / 50 for tick in range(100)]
    assert trace.robots[50].tolist() == trace.setpoints[50].tolist() == [[1, 0], [1, 1]]
    assert trace.setpoints[25].tolist() == [[0.75, 0.25], [0.75, 1.25]]
    assert trace.objects[50].tolist() == [[0, 1, 1]]
    assert trace.headings[50].tolist() == [0.5, 0]


def test_every_message_fits_its_schema_and_is_indexed(recording):
    with recording.open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert reader.get_summary().statistics.message_count == 303
        firsts = {schema.name: (schema, message) for schema, _, message in reader.iter_messages()}
    assert len(firsts) == 6
    for schema, message in firsts.values():
        jsonschema.validate(json.loads(message.data), json.loads(schema.data))
        assert json.loads(message.data).keys() == json.loads(schema.data)["properties"].keys()


def test_every_drawing_hangs_on_a_frame_that_moves(recording):
    (drawing,) = messages(recording, "/scene")
    entities = {entity["frame_id"]: entity for entity in drawing["entities"]}
    frames = {frame["child_frame_id"]: frame for frame in messages(recording, "/tf")[50]["transforms"]}
    assert entities.keys() == {"world", *frames}
    assert frames["object_0"]["translation"] == {"x": 0, "y": 1, "z": 0}
    assert frames["object_0"]["rotation"] == pytest.approx(
        {"x": 0, "y": 0, "z": np.sin(0.5), "w": np.cos(0.5)}
    )
    corners = [(point["x"], point["y"]) for point in entities["object_0"]["triangles"][0]["points"]]
    assert shapely.union_all(shapely.polygons(np.reshape(corners, (-1, 3, 2)))).equals(shapely.Polygon(ELL))


def test_obstacles_that_come_and_go_are_redrawn(tmp_path):
    change = Event("obstacles", {"added": [PILLAR | {"pose": [1, 0]}], "removed": [PILLAR]}, 0.5)
    drawings = messages(record(tmp_path / "run.mcap", event=change), "/scene")
    places = [
        [mesh["pose"]["position"]["x"] for mesh in each["entities"][0]["triangles"]] for each in drawings
    ]
    assert places == [[0], [1]]


def test_unknown_poses_are_left_out(tmp_path):
    with Recorder(tmp_path / "run.mcap", SCENE) as recorder:
        recorder.sample(0, np.full((2, 2), np.nan), np.zeros((1, 3)))
        sample(recorder, 1)
    assert read_recording(tmp_path / "run.mcap").times.tolist() == [0.02]


def test_after_sigkill_all_but_the_last_second_is_read(tmp_path):
    """The process goes idle before it is killed, so not even its last samples wait for a successor."""
    path = tmp_path / "run.mcap"
    with subprocess.Popen(
        [sys.executable, "-c", RECORD_AND_IDLE, __file__, path], stdin=subprocess.PIPE
    ) as process:
        deadline = time.monotonic() + 60
        while samples_in(path) < 160 and time.monotonic() < deadline:
            time.sleep(0.1)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert samples_in(path) == 160


def samples_in(path):
    try:
        return len(read_recording(path).times)
    except InputError:
        return 0


def test_a_cut_anywhere_loses_at_most_half_a_second_more(recording, tmp_path):
    whole, cut = recording.read_bytes(), tmp_path / "cut.mcap"
    counts = []
    for size in range(0, len(whole), 61):
        cut.write_bytes(whole[:size])
        counts.append(samples_in(cut))
    assert (counts[0], counts[-1]) == (0, 100)
    assert 0 <= min(np.diff(counts)) <= max(np.diff(counts)) <= 26


def test_damage_gives_the_sound_part_or_a_clear_error(recording, tmp_path):
    rng, whole, damaged = random.Random(0), recording.read_bytes(), tmp_path / "damaged.mcap"
    for _ in range(500):
        data = bytearray(whole)
        data[rng.randrange(len(data))] ^= 1 << rng.randrange(8)
        damaged.write_bytes(data)
        if count := samples_in(damaged):
            assert read_recording(damaged).robots[:, 0, 0].tolist() == [tick / 50 for tick in range(count)]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_is_logged_once_and_stops_nothing(caplog):
    record("/dev/full", ticks=500)
    (complaint,) = caplog.records
    assert complaint.levelno == logging.ERROR
    assert "No space left" in complaint.getMessage()


def test_a_disk_that_hangs_costs_samples_but_never_blocks(tmp_path, caplog, monkeypatch):
    recovered = threading.Event()
    monkeypatch.setattr(Writer, "flush", lambda _: recovered.wait())
    with Recorder(tmp_path / "run.mcap", SCENE) as recorder:
        for tick in range(3100):
            sample(recorder, tick)
        recovered.set()
    assert samples_in(tmp_path / "run.mcap") == 3000
    assert sum("has gaps" in line for line in caplog.messages) == 1


def test_an_unwritable_path_is_refused_before_anything_moves(tmp_path):
    with pytest.raises(InputError, match="cannot write"):
        Recorder(record(tmp_path / "file") / "run.mcap", SCENE)


def test_a_folder_gets_a_new_file_each_time(tmp_path):
    for ticks in (1, 2, 3):
        record(tmp_path, ticks)
    assert [samples_in(path) for path in sorted(tmp_path.iterdir())] == [1, 2, 3]


def record_traffic(path):
    with Recorder(path, SCENE, ["ada", "bo"]) as recorder:
        hear = recorder.tap(iter([0.0, 0.0, 0.02, 0.04, 0.06, 0.08]).__next__)
        hear("tracker", encode(Poses(1, 700.0, 0.1, {"ada": (1000.0, 0.0, 0.5)})))
        hear("bo", msgspec.msgpack.encode({"type": "status", "mode": "stop", "newer": 1}))
        hear("tracker", encode(Poses(1, 700.1, 0.1, {"ada": (np.nan, 0.0, 0.5)})))
        for unreadable in (b"\xc1", b"\x07", msgspec.msgpack.encode({(1, 2): 3})):
            hear("tracker", unreadable)
        sample(recorder, 5)
    return path


@pytest.mark.parametrize("stored", [False, True])
def test_names_and_the_buss_frames_are_kept_as_they_came(tmp_path, stored):
    path = (
        Path(__file__).with_name("traffic-format-1.mcap") if stored else record_traffic(tmp_path / "a.mcap")
    )
    with path.open("rb") as file:
        (metadata,) = make_reader(file).iter_metadata()
    assert json.loads(metadata.metadata["robots"]) == ["ada", "bo"]
    sound, refused, *unreadable = messages(path, "/cohaul/tracker")
    assert (sound["robots"], refused["robots"]) == ({"ada": [1000, 0, 0.5]}, {"ada": [None, 0, 0.5]})
    assert [frame["unreadable"] for frame in unreadable] == ["c1", "07", "8192010203"]
    assert messages(path, "/cohaul/status/bo") == [{"type": "status", "mode": "stop", "newer": 1}]
    assert samples_in(path) == 1


def test_a_newer_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as future:
        future.setattr(layout, "FORMAT", 2)
        record(tmp_path / "new.mcap")
    with pytest.raises(InputError, match=r"new\.mcap: recording format 2 is not supported"):
        read_recording(tmp_path / "new.mcap")


def test_other_files_are_named_for_what_they_are(tmp_path):
    (tmp_path / "text.mcap").write_text("not a recording at all")
    writer = Writer(str(tmp_path / "other.mcap"))
    writer.start()
    writer.finish()
    for name, complaint in {"text": "not an MCAP", "other": "not a cohaul", "absent": "cannot read"}.items():
        with pytest.raises(InputError, match=complaint):
            read_recording(tmp_path / f"{name}.mcap")


def test_the_stored_recording_of_a_carry():
    trace = read_recording(Path(__file__).with_name("carry-format-1.mcap"))
    assert trace.grips.tolist() == [[-1, -1], [0, 1], [0, 1]]
