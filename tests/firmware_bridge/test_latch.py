from pathlib import Path
from types import SimpleNamespace

import pytest

from cohaul.firmware_bridge.crosscheck import Doubt
from cohaul.firmware_bridge.inbox import Inbox
from cohaul.firmware_bridge.latch import LatchFile
from cohaul.firmware_bridge.messages import Finding

STORED = (Path(__file__).parent / "samples/latch-v1.json").read_bytes()
FROZEN = Finding("frozen-pose", "its pose stands still")


def new_bridge():
    return SimpleNamespace(inbox=Inbox(1, 0.1), doubt=None)


def restored(path):
    bridge = new_bridge()
    LatchFile(path).restore(bridge)
    return bridge


def restarted(path):
    inbox = restored(path).inbox
    return inbox.stopped, inbox.latched, inbox.held


@pytest.mark.parametrize("state", [(True, None, False), (True, FROZEN, True), (False, None, True)])
def test_a_stop_its_cause_and_a_hold_outlast_a_restart_until_they_are_cleared(tmp_path, state):
    path, bridge = tmp_path / "state/ada", new_bridge()
    latch = LatchFile(path)
    assert latch.follow(bridge) is None
    bridge.inbox.stopped, bridge.inbox.latched, bridge.inbox.held = state
    latch.follow(bridge).join()
    assert restarted(path) == state
    latch.follow(new_bridge()).join()
    assert not path.exists()
    assert restarted(path) == (False, None, False)


def test_a_doubt_outlasts_a_restart_and_is_no_stop(tmp_path):
    bridge = new_bridge()
    bridge.doubt = Doubt(FROZEN, 0.5)
    LatchFile(tmp_path / "ada").follow(bridge).join()
    (tmp_path / "stored").write_bytes((Path(__file__).parent / "samples/latch-v1-doubt.json").read_bytes())
    for name in ("ada", "stored"):
        assert restored(tmp_path / name).doubt == bridge.doubt
        assert restarted(tmp_path / name) == (False, None, False)


def test_the_stored_sample_is_read(tmp_path):
    (tmp_path / "ada").write_bytes(STORED)
    assert restarted(tmp_path / "ada") == (True, FROZEN, True)


@pytest.mark.parametrize("content", [b"", STORED[:30], b"\xff\x00", b'{"format":2,"stopped":false}'])
def test_a_file_of_the_first_release_or_one_that_cannot_be_read_is_a_stop(tmp_path, content):
    (tmp_path / "ada").write_bytes(content)
    assert restarted(tmp_path / "ada") == (True, None, False)
