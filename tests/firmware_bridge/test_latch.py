from pathlib import Path

import pytest

from cohaul.firmware_bridge.inbox import Inbox
from cohaul.firmware_bridge.latch import LatchFile
from cohaul.firmware_bridge.messages import Finding

STORED = (Path(__file__).parent / "samples/latch-v1.json").read_bytes()
FROZEN = Finding("frozen-pose", "its pose stands still")


def restarted(path):
    inbox = Inbox(1, 0.1)
    LatchFile(path).restore(inbox)
    return inbox.stopped, inbox.latched, inbox.held


@pytest.mark.parametrize("state", [(True, None, False), (True, FROZEN, True), (False, None, True)])
def test_a_stop_its_cause_and_a_hold_outlast_a_restart_until_they_are_cleared(tmp_path, state):
    path, inbox = tmp_path / "state/ada", Inbox(1, 0.1)
    latch = LatchFile(path)
    assert latch.follow(inbox) is None
    inbox.stopped, inbox.latched, inbox.held = state
    latch.follow(inbox).join()
    assert restarted(path) == state
    latch.follow(Inbox(1, 0.1)).join()
    assert not path.exists()
    assert restarted(path) == (False, None, False)


def test_the_stored_sample_is_read(tmp_path):
    (tmp_path / "ada").write_bytes(STORED)
    assert restarted(tmp_path / "ada") == (True, FROZEN, True)


@pytest.mark.parametrize("content", [b"", STORED[:30], b"\xff\x00", b'{"format":2,"stopped":false}'])
def test_a_file_of_the_first_release_or_one_that_cannot_be_read_is_a_stop(tmp_path, content):
    (tmp_path / "ada").write_bytes(content)
    assert restarted(tmp_path / "ada") == (True, None, False)
