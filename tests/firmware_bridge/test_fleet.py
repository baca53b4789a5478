import json
from pathlib import Path

import msgspec
import pytest

from cohaul.firmware_bridge.errors import InputError
from cohaul.firmware_bridge.fleet import is_local, load_fleet

STORED = Path(__file__).parent / "samples/fleet-v1.yaml"
WIDE = "tcp://192.0.2.1:7701"  # reserved for documentation; only ever parsed


def edited(tmp_path, old, new, encoding="utf-8"):
    assert old in STORED.read_text()
    path = tmp_path / "fleet.yaml"
    path.write_text(STORED.read_text().replace(old, new, 1), encoding)
    return path


def test_a_stored_fleet_file_of_format_1_is_read():
    fleet = load_fleet(STORED)
    assert fleet.scene == str(STORED.parent / "task.yaml")
    assert (fleet.timeout, fleet.give_up_after, fleet.bounds) == (0.15, 5, (-2, -2, 2, 2))
    assert [(robot.name, robot.max_speed) for robot in fleet.robots] == [("ada", 0.2), ("bo", 0.5)]
    assert fleet.robot("bo").motors.port == "/dev/ttyACM1"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows_are_read(tmp_path, encoding):
    assert load_fleet(edited(tmp_path, "\n", "\r\n", encoding)).robots == load_fleet(STORED).robots


def test_the_example_stays_on_this_machine():
    fleet = load_fleet(Path(__file__).parents[2] / "examples/fleet.yaml")
    assert all(map(is_local, [fleet.poses, *(robot.endpoint for robot in fleet.robots)]))


@pytest.mark.parametrize("endpoint", [WIDE, "tcp://0.0.0.0:7701", "tcp://ada.invalid:7701"])
def test_a_wider_address_has_to_be_asked_for(tmp_path, endpoint):
    path = edited(tmp_path, "tcp://127.0.0.1:7701", endpoint)
    with pytest.raises(InputError, match=r"robots\[0\].endpoint: .* other machines; set `keys`"):
        load_fleet(path)
    text = path.read_text()
    for permission in ("insecure: true", "keys: keys"):
        path.write_text(f"{text}\n{permission}\n")
        assert load_fleet(path).robots[0].endpoint == endpoint


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format: 1", "format: 2", "format: 2 is newer than this cohaul"),
        ("format: 1", "", "format: missing key"),
        ("max_speed: 0.2", "arm: {max_speed:0.2}", "max_speed:0.2: unknown key; put a space after the colon"),
        ("max_speed: 0.2", "max_sped: 0.2", r"robots\[0\].max_sped: unknown key; did you mean 'max_speed'"),
        ("max_speed: 0.2", "max_speed: .nan", r"robots\[0\].max_speed"),
        ("max_speed: 0.2", "max_speed: -1", r"robots\[0\].max_speed"),
        ("timeout: 0.15", "timeout: 0.15\ntimeout: 0.9", "duplicate key 'timeout'"),
        ("timeout: 0.15", "timeout: 60", "timeout"),
        ("name: bo", "name: ada", "'ada' is taken"),
        ("name: bo", "name: operator-2", "'operator-2' is taken"),
        ("name: bo", "name: ../bo", r"robots\[1\].name: expected up to 32 letters"),
        (":7702", ":7701", "used twice"),
        (":7702", "", "expected tcp://HOST:PORT"),
        ("[-2, -2, 2, 2]", "[2, -2, -2, 2]", "bounds"),
        ("driver: feetech", "driver: steam", r"robots\[0\].motors.driver: .* use one of: feetech, odrive"),
        ("driver: feetech,", "", r"motors.driver: missing key; use one of"),
        ("max_speed: 0.2", "max_speed: 0,2", "decimal comma"),
        ("max_speed: 0.2", "max_speed: 0", "max_speed: expected a number above 0"),
        ("driver: feetech,", "driver: feetech, ids: [7, 8],", r"robots\[0\].motors: `ids` needs 3"),
        ("driver: feetech,", "driver: feetech, ids: [7, 8, 9.5],", r"ids\[2\]: expected a whole number"),
        ("robots:", "robots: [", "line"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=rf"fleet\.yaml: .*{cause}"):
        load_fleet(edited(tmp_path, old, new))


def test_an_unknown_robot_is_answered_with_those_that_exist():
    with pytest.raises(InputError, match="no robot 'eve'; the fleet has ada, bo"):
        load_fleet(STORED).robot("eve")


@pytest.mark.parametrize("ids", ["[010, 011, 012]", "[0x0A, 0xb, 0b1100]", "[10,11, 12]", "['10', 11.0, 12]"])
def test_motor_ids_are_read_as_a_person_would(tmp_path, ids):
    fleet = load_fleet(edited(tmp_path, "driver: feetech,", f"driver: Feetech, ids: {ids},"))
    assert fleet.robots[0].motors.ids == (10, 11, 12)


@pytest.mark.parametrize("name", ["08", "007", "1e3", "2"])
def test_a_name_keeps_its_spelling(tmp_path, name):
    assert load_fleet(edited(tmp_path, "name: bo", f"name: {name}")).robots[1].name == name


def test_json_with_tabs_and_a_comment_in_a_windows_code_page_are_read(tmp_path):
    stored = load_fleet(STORED)
    assert load_fleet(edited(tmp_path, "format: 1", "format: 1  # Küche", "cp1252")).robots == stored.robots
    (tmp_path / "fleet.json").write_text(json.dumps(json.loads(msgspec.json.encode(stored)), indent="\t"))
    assert load_fleet(tmp_path / "fleet.json") == stored


def test_a_drivers_own_options_are_plain_values(tmp_path):
    custom = "driver: custom, factory: 'a:B', options: {baud: 1_000_000, sides: {7: left}, gain: 0.5}} # "
    options = load_fleet(edited(tmp_path, "driver: feetech,", custom)).robots[0].motors.options
    assert msgspec.msgpack.decode(msgspec.msgpack.encode(options)) == {
        "baud": 1_000_000,
        "sides": {7: "left"},
        "gain": 0.5,
    }
