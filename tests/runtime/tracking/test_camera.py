import cmath
import json
import os
import socket
import threading

import cv2
import numpy as np
import pytest
import yaml

from cohaul.firmware_bridge.bus import Bus, PoseFeed
from cohaul.firmware_bridge.fleet import load_fleet
from cohaul.runtime.tracking import newest, publishing
from cohaul.runtime.tracking.camera import feeds
from cohaul.runtime.tracking.source import TrackingError
from tests.command_line import call_main
from tests.runtime.tracking.studio import (
    FLOOR,
    Studio,
    assert_near,
    camera_fleet,
    floor_section,
    lens_document,
    write_frames,
)

ADA, BO, BOX = (10, -0.9, 0.35, 0.5, 0.2), (11, 1.0, -0.3, -2.0, 0.2), (20, 0.3, 0.5, 3.0, 0.3)


@pytest.fixture
def track(capsys, tmp_path):
    def track(pictures, **changes):
        outcome = call_main(capsys, "track", camera_fleet(tmp_path, pictures, **changes), "--json")
        outcome.poses = [json.loads(line) for line in outcome.out.splitlines()]
        return outcome

    return track


def test_every_frame_of_a_folder_gives_the_poses_and_leaves_out_what_is_hidden(track):
    studio, later = Studio(), (10, -0.2, -0.5, -1.0, 0.2)
    outcome = track([studio.take(ADA, BO, BOX), studio.take(ADA, BO), studio.take(later, BOX)])
    first, second, third = outcome.poses
    assert outcome.status == 0 and (first["type"], first["v"]) == ("poses", 1)
    assert_near(first["robots"]["ada"], ADA[1:])
    assert_near(first["robots"]["bo"], BO[1:])
    assert_near(first["objects"][0], BOX[1:])
    assert second["objects"] == [None] and list(third["robots"]) == ["ada"]
    assert_near(third["robots"]["ada"], later[1:])
    assert first["stamp"] < second["stamp"] < third["stamp"] and first["age"] > 0


def test_the_stated_noise_is_of_the_size_of_the_errors(track):
    studio, random = Studio(), np.random.default_rng(0)
    truths = random.uniform((-1, -0.45, -3), (1, 0.45, 3), (12, 3))
    poses = track([studio.take((10, *truth, 0.2)) for truth in truths]).poses
    errors = np.array([each["robots"]["ada"] for each in poses]) - truths
    actual = np.sqrt(np.mean(errors[:, :2] ** 2)), np.sqrt(np.mean(errors[:, 2] ** 2))
    assert np.all(np.abs(np.log(np.divide(poses[-1]["noise"], actual))) < np.log(4))


def test_a_video_is_read_to_its_end(track, tmp_path):
    studio = Studio()
    video = cv2.VideoWriter(
        str(tmp_path / "run.avi"), cv2.VideoWriter.fourcc(*"MJPG"), 30, (1280, 720), False
    )
    for x in (0.0, 0.01, 0.02):
        video.write(studio.take((10, x, 0, 0, 0.2)))
    video.release()
    outcome = track([], camera="run.avi")
    assert outcome.status == 0
    assert [each["robots"]["ada"][0] for each in outcome.poses] == pytest.approx([0, 0.01, 0.02], abs=0.002)


@pytest.mark.parametrize("name", ["run.avi", "run.mkv"])
def test_a_video_that_is_cut_short_gives_its_poses_and_a_warning(track, tmp_path, caplog, name):
    path, studio = tmp_path / name, Studio()
    video = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), 5, (1280, 720), False)
    for _ in range(10):
        video.write(studio.take(ADA))
    video.release()
    assert track([], camera=name).status == 0 and "is it whole?" not in caplog.text
    os.truncate(path, path.stat().st_size // 2)
    outcome = track([], camera=name)
    assert_near(outcome.poses[3]["robots"]["ada"], ADA[1:])
    assert outcome.status == 0 and "of the 2.0 s that it states; is it whole?" in caplog.text


def test_the_messages_reach_the_bus(tmp_path, monkeypatch):
    studio, arrived = Studio(), []
    fleet = load_fleet(camera_fleet(tmp_path, [studio.take(ADA), studio.take(BO)]))
    with Bus(fleet, "ada") as bus:
        monkeypatch.setattr(publishing, "Bus", lambda fleet, name: Bus(fleet, name, bus._context))
        feed = PoseFeed(bus)
        publishing.serve(fleet, lambda poses: arrived.extend(feed.receive(poses.stamp)))
    assert_near(arrived[-1][1].robots["bo"], BO[1:])


def test_a_tags_offset_turn_and_size_and_the_delay_are_allowed_for(track):
    place = complex(0.4, 0.1) + complex(0.06, -0.03) * cmath.rect(1, 1.0)
    ada = {"tag": 10, "height": 0.5, "offset": [0.06, -0.03], "turn": 1.5, "size": 0.07}
    (poses,) = track(
        [Studio().take((10, place.real, place.imag, 2.5, 0.5, 0.07))], robots={"ada": ada}, delay=0.9
    ).poses
    assert_near(poses["robots"]["ada"], (0.4, 0.1, 1.0))
    assert poses["age"] > 0.9


def test_a_floor_in_map_coordinates_loses_no_precision(track):
    far = {tag: (x + 500_000, y + 4_000_000) for tag, (x, y) in FLOOR.items()}
    (poses,) = track([Studio().take(ADA)], floor=floor_section(far)).poses
    assert_near(poses["robots"]["ada"], (ADA[1] + 500_000, ADA[2] + 4_000_000, ADA[3]))


def test_a_doubled_id_gives_no_pose_from_the_frame_in_which_it_appears(track, caplog):
    studio, spare = Studio(), (10, 0.5, -0.5, 0.0, 0.0)
    poses = track([studio.take(ADA, BO, *extra) for extra in ((), (), [spare], [spare], ())]).poses
    assert ["ada" in each["robots"] for each in poses] == [True, True, False, False, True]
    assert all("bo" in each["robots"] for each in poses)
    assert caplog.text.count("tag 10 is seen twice") == 1


def test_a_repeated_frame_gives_no_pose(track, caplog):
    studio = Studio()
    frozen = studio.take(ADA, BOX)
    poses = track([frozen, frozen, frozen, studio.take(ADA, BOX)]).poses
    assert [len(each["robots"]) for each in poses] == [1, 0, 0, 1]
    assert poses[1]["objects"] == [None] and "repeats its last frame" in caplog.text


@pytest.mark.parametrize("bump", [{"tilt": 0.223}, {"pan": 0.08}, {"position": (0.15, -0.65, 2.7)}])
def test_a_bumped_camera_is_noticed_and_gives_no_pose_until_it_sees_four_floor_tags(track, caplog, bump):
    before, after = Studio(), Studio(**bump)
    poses = track(
        [before.take(ADA), before.take(ADA, hidden=[0]), after.take(ADA, hidden=[0]), after.take(ADA)]
    ).poses
    assert poses[2]["robots"] == {} and "bumped" in caplog.text
    for index in (0, 1, 3):
        assert_near(poses[index]["robots"]["ada"], ADA[1:])


def test_one_floor_tag_that_is_kicked_is_ignored(track, caplog):
    poses = track([Studio().take(ADA), Studio(floor=FLOOR | {2: (1.2, 0.65)}).take(ADA)]).poses
    assert_near(poses[1]["robots"]["ada"], ADA[1:])
    assert "floor tag 2 has moved" in caplog.text and "bumped" not in caplog.text


def test_poses_cease_when_no_floor_tag_could_show_a_bump(track):
    studio = Studio()
    poses = track([studio.take(ADA, hidden=hidden) for hidden in ((), FLOOR, [0, 1, 2])]).poses
    assert [len(each["robots"]) for each in poses] == [1, 0, 1]


def test_a_wrong_height_is_remarked_on_with_the_right_one(track, caplog):
    track([Studio().take((10, 0.2, 0.1, 0.0, 0.5))])
    assert "its `height` is about 0.5" in caplog.text or "its `height` is about 0.49" in caplog.text


@pytest.mark.parametrize(
    ("floor", "words"),
    [
        ({tag: (0.5 * tag, 0.25 * tag) for tag in FLOOR}, "lie in a line"),
        ({0: FLOOR[0], 1: FLOOR[1], 2: FLOOR[2]}, "at least 4"),
        (FLOOR | {2: (1.4, 0.7)}, "Tag 2 seems to lie near [1.30, 0.70]"),
        (FLOOR | {0: (-1.3, -0.66)}, "wrongly measured"),
        (FLOOR | {0: FLOOR[1], 1: FLOOR[0]}, "wrongly measured"),
        ({tag: (x, -y) for tag, (x, y) in FLOOR.items()}, "mirror image"),
        ({tag: (1000 * x, 1000 * y) for tag, (x, y) in FLOOR.items()}, "they are in metres"),
        ({tag: (1.1 * x, 1.1 * y) for tag, (x, y) in FLOOR.items()}, "but `size` says 0.14"),
    ],
)
def test_floor_tags_that_cannot_be_right_are_named_and_give_no_pose(track, floor, words):
    outcome = track([Studio().take(ADA)], floor=floor_section(floor))
    assert outcome.status == 2 and "fleet.yaml: tracker.floor: " in outcome.err and words in outcome.err
    assert not any(each["robots"] for each in outcome.poses)


def test_a_tape_measures_millimetres_are_tolerated_and_count_as_noise(track):
    (poses,) = track(
        [Studio().take(ADA)], floor=floor_section(FLOOR | {0: (-1.306, -0.703), 1: (1.303, -0.7)})
    ).poses
    assert_near(poses["robots"]["ada"], ADA[1:], 0.005)
    assert poses["noise"][0] > 0.001


def test_floor_tags_out_of_view_are_named(track):
    outcome = track([Studio().take(ADA, hidden=[1, 3])])
    assert outcome.status == 1 and "does not see 1, 3" in outcome.err


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"camera": "/dev/video987"}, "/dev/video987: there is no such camera"),
        ({"camera": "gone.mp4"}, "gone.mp4: there is no such camera, video or folder"),
        ({"camera": "lens.yaml"}, "no video"),
        ({"camera": "frames"}, "no pictures"),
        ({"lens": "gone.yaml"}, "gone.yaml: there is no such lens file"),
        ({"lens": None}, "give `camera` and `lens`"),
        ({"size": 140}, "tracker.size"),
        ({"source": "webcam"}, "tracker.source"),
        ({"robots": {"eve": {"tag": 10, "height": 0.2}}}, "tracker.robots.eve: no such robot"),
        ({"robots": {"ada": {"tag": 1, "height": 0.2}}}, "already the tag of floor[1]"),
        ({"robots": {"ada": {"tag": 600, "height": 0.2}}}, "has tags 0 to 586"),
    ],
)
def test_bad_input_is_named(track, changes, words):
    outcome = track([], **changes)
    assert outcome.status == 2 and words in outcome.err


def test_a_lens_file_for_another_resolution_is_refused(track, tmp_path):
    (tmp_path / "large.yaml").write_text(yaml.safe_dump(lens_document(1920, 1080)))
    outcome = track([Studio().take(ADA)], lens="large.yaml")
    assert outcome.status == 2 and not outcome.poses
    assert all(word in outcome.err for word in ("large.yaml", "1920x1080", "1280x720"))


def test_two_cameras_share_a_floor_hand_a_robot_over_and_notice_a_double_between_them(
    track, tmp_path, caplog
):
    floor = FLOOR | {4: (3.3, -0.7), 5: (3.3, 0.7)}
    west, east = Studio(floor=FLOOR), Studio((2.3, -0.65, 2.7), floor={k: floor[k] for k in (1, 2, 4, 5)})
    both, far = (10, 1.3, 0.0, 1.0, 0.2), (10, 2.8, 0.0, 1.0, 0.2)
    write_frames(tmp_path / "east", [east.take(*tags) for tags in ([], [both], [both], [far], [far])])
    cameras = [{"camera": name, "lens": "lens.yaml"} for name in ("frames", "east")]
    pictures = [west.take(*tags) for tags in ([], [both], [], [], [ADA])]
    poses = track(pictures, camera=None, lens=None, cameras=cameras, floor=floor_section(floor)).poses
    seen = [each["robots"].get("ada") for each in poses]
    assert [index for index, pose in enumerate(seen) if pose] == [2, 5, 7]
    for index, truth in ((2, both), (5, both), (7, far)):
        assert_near(seen[index], truth[1:])
    assert "sees tag 10 in another place" in caplog.text


def test_recordings_of_unequal_length_are_each_read_to_the_end(track, tmp_path):
    studio = Studio()
    write_frames(tmp_path / "longer", [studio.take(ADA) for _ in range(5)])
    cameras = [{"camera": name, "lens": "lens.yaml"} for name in ("longer", "frames")]
    outcome = track([studio.take(ADA) for _ in range(2)], camera=None, lens=None, cameras=cameras)
    assert outcome.status == 0 and len(outcome.poses) == 7
    assert_near(outcome.poses[-1]["robots"].get("ada"), ADA[1:])  # the camera that kept it has ended


class Webcam:
    """Stands in for OpenCV's capture of a device. It is unplugged after its last picture."""

    def __init__(self, pictures, stamp=0.0):
        self.pictures, self.stamp, self.settings, self.released = list(pictures), stamp, {}, threading.Event()

    def isOpened(self):
        return True

    def set(self, key, value):
        self.settings[key] = value

    def get(self, key):
        return self.stamp

    def read(self):
        return (True, self.pictures.pop(0)) if self.pictures else (False, None)

    def release(self):
        self.released.set()


def test_an_unplugged_camera_ends_the_tracker_with_its_name(track, monkeypatch):
    webcam = Webcam([cv2.cvtColor(Studio().take(ADA), cv2.COLOR_GRAY2BGR)])
    monkeypatch.setattr(cv2, "VideoCapture", lambda *_: webcam)
    outcome = track([], camera=os.devnull)
    assert outcome.status == 1 and os.devnull in outcome.err and "unplugged" in outcome.err
    assert_near(outcome.poses[0]["robots"]["ada"], ADA[1:])
    assert webcam.settings[cv2.CAP_PROP_FRAME_WIDTH] == 1280


@pytest.mark.parametrize(("stamp", "taken_at"), [(499_950.0, 499.95), (33.0, 500.0)])
def test_a_live_camera_gives_only_its_newest_frame_with_its_drivers_time(monkeypatch, stamp, taken_at):
    webcam = Webcam([np.full((4, 4), shade, np.uint8) for shade in range(5)], stamp)
    monkeypatch.setattr(cv2, "VideoCapture", lambda *_: webcam)
    monkeypatch.setattr(feeds, "time", type("Clock", (), {"monotonic": lambda: 500.0}))
    feed = feeds.open_feed(os.devnull, None, threading.Event())
    assert webcam.released.wait(30)
    frame = feed.take()
    assert frame.picture[0, 0] == 4 and frame.taken_at == pytest.approx(taken_at)


def test_a_camera_that_hangs_counts_as_failed(monkeypatch):
    monkeypatch.setattr(newest, "_WARMING_UP", -1.0)
    unblock = threading.Event()
    frames = newest.Newest(lambda: unblock.wait() and None, lambda: None, threading.Event(), "it hangs")
    with pytest.raises(TrackingError, match="it hangs"):
        frames.take()
    unblock.set()


def test_a_streams_password_stays_out_of_messages(track, monkeypatch):
    monkeypatch.setattr(cv2, "VideoCapture", lambda *_: type("Closed", (), {"isOpened": lambda: False}))
    outcome = track([], camera="rtsp://admin:hunter2@127.0.0.1/live")
    assert outcome.status == 2 and "rtsp://127.0.0.1/live" in outcome.err and "hunter2" not in outcome.err


def test_a_stream_is_read_until_it_breaks_off(track, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    studio = Studio()
    pictures = [cv2.imencode(".jpg", studio.take(ADA))[1].tobytes() for _ in range(3)]

    def serve(listener):
        with listener.accept()[0] as client:
            client.recv(4096)
            client.sendall(
                b"HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace;boundary=next\r\n\r\n"
            )
            for picture in pictures:
                head = f"--next\r\nContent-Type: image/jpeg\r\nContent-Length: {len(picture)}\r\n\r\n"
                client.sendall(head.encode() + picture + b"\r\n")

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, args=(listener,), daemon=True).start()
        outcome = track([], camera=f"http://127.0.0.1:{listener.getsockname()[1]}/live")
    assert outcome.status == 1 and "no more frames" in outcome.err
    assert_near(outcome.poses[-1]["robots"]["ada"], ADA[1:])
