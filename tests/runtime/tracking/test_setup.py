"""Printing tags, calibrating a lens, the picture, and the lens file."""

import json
import shutil
import subprocess
from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml

from cohaul.cli.doctor.tracker import check_tracker
from cohaul.firmware_bridge.fleet import load_fleet
from cohaul.runtime.errors import InputError
from cohaul.runtime.tracking.camera.board import board_cells
from cohaul.runtime.tracking.camera.lens import lens_text, load_lens
from cohaul.runtime.tracking.camera.tags import TagDetector, pattern
from tests.command_line import call_main
from tests.runtime.tracking.studio import (
    DISTORTION,
    FLOOR,
    MATRIX,
    RESOLUTION,
    Studio,
    assert_near,
    camera_fleet,
    floor_section,
    lens_document,
    write_frames,
)

SAMPLES = Path(__file__).parent / "samples"
ADA = (10, -0.9, 0.35, 0.5, 0.2)


@pytest.mark.skipif(not shutil.which("pdftoppm"), reason="needs pdftoppm: apt install poppler-utils")
def test_tags_print_at_true_size_with_their_names_and_forward_up_the_page(capsys, tmp_path):
    pdf, fleet = (
        tmp_path / "tags.pdf",
        camera_fleet(tmp_path, objects=[{"tag": 20, "height": 0, "size": 0.08}]),
    )
    assert call_main(capsys, "tags", fleet, pdf, "--paper", "letter").status == 0
    subprocess.run(["pdftoppm", "-r", "50.8", "-gray", pdf, tmp_path / "page"], check=True)  # 2 pixels a mm
    *pages, board = (cv2.imread(str(page), 0) for page in sorted(tmp_path.glob("page*")))
    detector = TagDetector("tag36h11")
    for page, number in zip(pages, (0, 1, 2, 3, 10, 11, 20), strict=True):
        (tag,) = detector.detect(page)
        assert tag.id == number
        assert tag.corners[1] - tag.corners[0] == pytest.approx((0, -160 if number == 20 else -280), abs=1)
    text = subprocess.check_output(["pdftotext", pdf, "-"], text=True)
    assert all(words in text for words in ("ada: tag36h11 10", "object 0", "forward", "[1.3, -0.7]"))
    assert len(cv2.aruco.ArucoDetector(cv2.aruco.getPredefinedDictionary(0)).detectMarkers(board)[1]) == 35


def test_a_tag_that_is_too_large_for_the_paper_is_not_shrunk(capsys, tmp_path):
    outcome = call_main(capsys, "tags", camera_fleet(tmp_path, size=0.2), tmp_path / "tags.pdf")
    assert outcome.status == 2 and "--paper a3" in outcome.err and not (tmp_path / "tags.pdf").exists()


def test_the_tag_that_is_too_large_is_named_if_it_has_a_size_of_its_own(capsys, tmp_path):
    fleet = camera_fleet(tmp_path, objects=[{"tag": 20, "height": 0, "size": 0.3}])
    outcome = call_main(capsys, "tags", fleet, tmp_path / "tags.pdf")
    assert outcome.status == 2 and "tracker.objects[0].size" in outcome.err


def test_the_tags_are_not_written_over_a_file_that_is_no_pdf(capsys, tmp_path):
    outcome = call_main(capsys, "tags", camera_fleet(tmp_path), tmp_path / "lens.yaml")
    assert outcome.status == 2 and ".pdf" in outcome.err
    assert load_lens(tmp_path / "lens.yaml").size == RESOLUTION


def test_a_picture_does_not_go_with_json(capsys, tmp_path):
    fleet = camera_fleet(tmp_path, [Studio().take(ADA)])
    outcome = call_main(capsys, "track", fleet, "--json", "--picture", tmp_path / "seen.png")
    assert outcome.status == 2 and "--json" in outcome.err and not outcome.out


@pytest.mark.parametrize("family", ["tag36h11", "tag25h9", "tag16h5"])
def test_each_family_is_read_as_it_is_printed(family):
    picture = np.pad(pattern(family, 7), 2, constant_values=255).repeat(8, 0).repeat(8, 1)
    (tag,) = TagDetector(family).detect(picture)
    assert tag.id == 7 and tag.corners[0] == pytest.approx((15.5, len(picture) - 16.5), abs=0.2)


def test_the_detectors_contrast_setting_is_where_it_is_expected():
    detector = TagDetector("tag36h11")
    faint = (
        (120 + 12 * (np.pad(pattern("tag36h11", 7), 2, constant_values=255) > 0)).repeat(8, 0).repeat(8, 1)
    )
    assert detector.detect(faint.astype(np.uint8))
    detector.suit_noise(np.random.default_rng(0).normal(120, 4, (64, 64)).astype(np.uint8))
    assert not detector.detect(faint.astype(np.uint8))


def board_views(places, tilt):
    studio, cells = Studio((0, 0, 0.55), tilt=0, pan=0), np.pad(board_cells(), 4, constant_values=255)
    for index, (x, y) in enumerate(places):
        picture = np.full(RESOLUTION[::-1], 140, "f4")
        axes = cv2.Rodrigues(tilt * np.array([np.cos(2.0 * index), np.sin(2.0 * index), 0]))[0]
        studio.paint(picture, cells, 0.0031, np.array([x, y, 0]), axes)
        yield studio.develop(picture)


GRID = [(x, y) for x in (-0.33, 0, 0.33) for y in (-0.12, 0, 0.12)]


def test_a_lens_calibrated_from_pictures_is_good_enough_to_track_with(capsys, tmp_path):
    write_frames(tmp_path / "board", board_views(GRID, 0.5))
    outcome = call_main(capsys, "lens", tmp_path / "board", tmp_path / "made.yaml")
    assert outcome.status == 0 and outcome.out.startswith("good: ") and "view 9 of" in outcome.err
    assert load_lens(tmp_path / "made.yaml").matrix == pytest.approx(MATRIX, abs=4)
    fleet = camera_fleet(tmp_path, [Studio().take(ADA)], lens="made.yaml")
    assert_near(json.loads(call_main(capsys, "track", fleet, "--json").out)["robots"]["ada"], ADA[1:])
    assert "--force" in call_main(capsys, "lens", tmp_path / "board", tmp_path / "made.yaml").err


@pytest.mark.parametrize(("places", "words"), [(GRID, "tilt"), (GRID[4:5] * 2, "seen in 1 ways")])
def test_poor_views_get_advice_and_no_lens_file(capsys, tmp_path, places, words):
    write_frames(tmp_path / "board", board_views(places, 0.0))
    outcome = call_main(capsys, "lens", tmp_path / "board", tmp_path / "made.yaml")
    assert outcome.status == 1 and words in outcome.err and not (tmp_path / "made.yaml").exists()


def test_the_stored_lens_file_and_tracker_section_still_open():
    tracker = load_fleet(SAMPLES / "fleet-tracker-v1.yaml").tracker
    assert tracker.robots["ada"].offset == (0.02, 0.0) and tracker.camera == "/dev/video0"
    lens = load_lens(tracker.lens)
    assert lens.size == RESOLUTION and np.array_equal(lens.matrix, MATRIX)
    assert np.array_equal(lens.distortion, DISTORTION)
    assert yaml.safe_load(lens_text(lens)) == yaml.safe_load(Path(tracker.lens).read_text())


@pytest.mark.parametrize(
    ("model", "distortion"),
    [("equidistant", [0.05, -0.01, 0, 0]), ("rational_polynomial", [0.3, -0.1, 0, 0, 0, 0.5, 0, 0])],
)
def test_a_printed_camera_info_message_is_read_in_any_of_its_models(tmp_path, model, distortion):
    message = {"width": 1280, "height": 720, "distortion_model": model, "d": distortion}
    (tmp_path / "echo.yaml").write_text(yaml.safe_dump(message | {"k": MATRIX.ravel().tolist()}) + "---\n")
    lens, ray = load_lens(tmp_path / "echo.yaml"), np.array([[0.6, 0.0]])
    angle = np.arctan(0.6)
    fisheye, rational = angle * (1 + 0.05 * angle**2 - 0.01 * angle**4), 0.6 * (1.108 - 0.01296) / 1.18
    assert lens.pixels(ray)[0, 0] == pytest.approx(
        650 + 900 * (fisheye if model == "equidistant" else rational)
    )
    assert lens.rays(lens.pixels(ray)) == pytest.approx(ray, abs=1e-6)


@pytest.mark.parametrize("header", ["%YAML:1.0\n", "%YAML:1.0\n---\n", "%YAML 1.2\n---\n"])
@pytest.mark.parametrize(("count", "model"), [(5, "plumb_bob"), (8, "rational_polynomial")])
def test_a_lens_that_opencv_saved_is_read(tmp_path, header, count, model):
    file, distortion = tmp_path / "lens.yaml", np.linspace(-0.2, 0.1, count)
    storage = cv2.FileStorage(str(file), cv2.FILE_STORAGE_WRITE)
    storage.write("image_width", RESOLUTION[0])
    storage.write("image_height", RESOLUTION[1])
    storage.write("camera_matrix", MATRIX)
    storage.write("distortion_coefficients", distortion[:, None])
    storage.release()
    file.write_text(header + file.read_text().partition("---\n")[2])  # each version has its own
    lens = load_lens(file)
    assert (lens.size, lens.model) == (RESOLUTION, model)
    assert lens.matrix == pytest.approx(MATRIX) and lens.distortion == pytest.approx(distortion)


def test_a_markers_turn_may_be_in_degrees(tmp_path):
    def turn_of(text):
        stored = (SAMPLES / "fleet-tracker-v1.yaml").read_text()
        (tmp_path / "fleet.yaml").write_text(stored.replace("turn: 1.571", f"turn: {text}"))
        return load_fleet(tmp_path / "fleet.yaml").tracker.robots["ada"].turn

    assert [turn_of(text) for text in ("90deg", "-180°", "0.5")] == pytest.approx([np.pi / 2, -np.pi, 0.5])
    with pytest.raises(InputError, match=r"ada.turn: .* for degrees write 90deg"):
        turn_of("90")
    with pytest.raises(InputError, match=r"ada.turn: expected a number from -6.3 to 6.3"):
        turn_of("900deg")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"distortion_model": None, "distortion_coefficients": [0.1, 0, 0, 0]}, "equidistant for a fisheye"),
        ({"camera_matrix": {"data": [0] * 9}}, "camera_matrix: expected"),
        ({"camera_matrix": {"data": [1, 2]}}, "camera_matrix.data: expected 9 numbers"),
        ({"image_width": 640}, "outside a picture of 640x720"),
        ({"distortion_model": "rational_polynomial"}, "expected 8 numbers"),
        ({"image_height": None}, "image_height"),
    ],
)
def test_a_bad_lens_file_is_refused_by_field(tmp_path, change, words):
    (tmp_path / "lens.yaml").write_text(yaml.safe_dump(lens_document() | change))
    with pytest.raises(InputError, match=words):
        load_lens(tmp_path / "lens.yaml")


def test_the_picture_has_the_axes_and_the_robots_drawn_where_they_are(capsys, tmp_path):
    studio = Studio()
    fleet = camera_fleet(tmp_path, [studio.take(ADA)])
    assert call_main(capsys, "track", fleet, "--picture", tmp_path / "seen.png").status == 0
    picture = cv2.imread(str(tmp_path / "seen.png"))

    def strongest_colour(*point):
        seen = (np.array([point]) - studio.position) @ studio.axes
        x, y = (
            cv2.projectPoints(seen, np.zeros(3), np.zeros(3), MATRIX, DISTORTION)[0]
            .ravel()
            .round()
            .astype(int)
        )
        assert np.ptp(picture[y, x]) > 100
        return "BGR"[picture[y, x].argmax()]

    assert strongest_colour(0.3, 0, 0) + strongest_colour(0, 0.3, 0) == "RG"
    assert strongest_colour(ADA[1] - 0.15, ADA[2], ADA[4]) == "B"


def test_the_picture_is_saved_even_when_the_floor_is_wrong(capsys, tmp_path):
    fleet = camera_fleet(tmp_path, [Studio().take(ADA, hidden=[2])])
    outcome = call_main(capsys, "track", fleet, "--picture", tmp_path / "seen.jpg")
    assert outcome.status == 1 and cv2.imread(str(tmp_path / "seen.jpg")).shape[1] == RESOLUTION[0]


@pytest.mark.parametrize(
    ("changes", "last"),
    [
        ({}, ("note", "tags", "not in view: bo, object 0")),
        ({"lens": "gone.yaml"}, ("fail", "lens", "no such lens file")),
        ({"camera": "/dev/video987"}, ("fail", "camera", "no such camera")),
        ({"floor": floor_section(FLOOR | {2: (1.4, 0.7)})}, ("fail", "floor", "wrongly measured")),
    ],
)
def test_doctor_checks_the_lens_the_camera_and_the_floor(tmp_path, changes, last):
    *earlier, finding = check_tracker(load_fleet(camera_fleet(tmp_path, [Studio().take(ADA)], **changes)))
    assert finding[:2] == last[:2] and last[2] in finding.detail
    assert all(each.status == "ok" for each in earlier)
