"""Times are multiples of a power of two, so that each rule is tried exactly at its edge."""

import itertools

from cohaul.firmware_bridge.inbox import Inbox
from cohaul.firmware_bridge.messages import (
    Finding,
    HandBack,
    Hello,
    Hold,
    Holder,
    JointSetpoint,
    Lease,
    Poses,
    Release,
    Reset,
    Rest,
    Resume,
    Setpoint,
    Stop,
    Teleop,
)

SESSION, TIMEOUT, BIT = 7, 0.125, 1 / 1024
DRIVE, STEER = (Setpoint, (1.0, 0.0), (0.0, 0.0)), (Teleop, 0.1, 0.0, 0.0)
FIRST, SECOND = b"first", b"second"


class Post(Inbox):
    def __init__(self):
        super().__init__(SESSION, TIMEOUT)
        self._numbers = itertools.count(1)

    def send(self, now, kind, *fields, by=FIRST, operator=True, stamp=None, sequence=None, session=SESSION):
        echo = session, now if stamp is None else stamp, sequence or next(self._numbers)
        return self.admit(now, by, operator, kind() if kind in (Stop, Hold, Hello) else kind(*echo, *fields))


def test_a_command_lives_for_exactly_the_timeout():
    inbox = Post()
    assert inbox.send(1 + TIMEOUT + BIT, *DRIVE, stamp=1) == "late"
    assert inbox.send(1 + TIMEOUT, *DRIVE, stamp=1) is None
    assert inbox.send(1, *STEER) is None
    assert inbox.setpoint(1 + TIMEOUT) and inbox.teleop(1 + TIMEOUT)
    assert inbox.setpoint(1 + TIMEOUT + BIT) is inbox.teleop(1 + TIMEOUT + BIT) is None


def test_the_echo_must_be_of_this_life_and_not_of_the_future():
    inbox = Post()
    assert inbox.send(1, *DRIVE, session=8) == inbox.send(1, *DRIVE, stamp=1 + BIT) == "replayed"
    assert inbox.setpoint(1) is None


def test_commands_must_come_in_order():
    inbox = Post()
    assert inbox.send(1, *DRIVE, sequence=5) is None
    assert inbox.send(1, Rest, sequence=5) == "replayed"
    assert inbox.send(1, Rest, sequence=4) == inbox.send(1, Rest, stamp=1 - BIT, sequence=6) == "reordered"
    assert inbox.setpoint(1)
    assert inbox.send(1, Rest, sequence=6) is inbox.setpoint(1) is None


def test_only_an_operator_drives_by_hand_holds_or_resets_but_anyone_stops():
    inbox = Post()
    for message in (STEER, [HandBack], [Hold], [Resume], [Reset], [Release]):
        assert inbox.send(1, *message, operator=False) == "forbidden"
    for message in ([Hello], DRIVE, [Lease, 1], [Stop]):
        assert inbox.send(1, *message, operator=False) is None
    assert inbox.stopped and not inbox.held
    assert inbox.admit(1, FIRST, True, Poses(1, 1.0, 0.0, {})) == "unexpected"


def test_each_kind_of_setpoint_reaches_only_its_own_kind_of_robot():
    inbox = Post()
    inbox.send(1, JointSetpoint, (0.0,), (0.0,))
    assert inbox.joint_setpoint(1) and inbox.setpoint(1) is None
    inbox.send(1, *DRIVE)
    assert inbox.setpoint(1) and inbox.joint_setpoint(1) is None


def test_only_a_reset_sent_after_the_stop_clears_it_and_its_cause():
    inbox, frozen = Post(), Finding("frozen-pose", "")
    inbox.send(1, *DRIVE)
    inbox.stop(1, frozen)
    inbox.send(1, Stop)
    assert inbox.send(1 + BIT, Reset, stamp=1) == "late"
    assert inbox.send(1 + BIT, *STEER) is inbox.teleop(1 + BIT) is inbox.setpoint(1 + BIT) is None
    assert (inbox.stopped, inbox.latched) == (True, frozen)
    inbox.send(1 + 2 * BIT, Reset, stamp=1 + BIT)
    assert (inbox.stopped, inbox.latched) == (False, None)
    assert inbox.send(1 + 3 * BIT, *DRIVE, stamp=1 + 2 * BIT) == "late"


def test_a_reset_without_a_stop_changes_nothing():
    inbox = Post()
    inbox.send(1, *STEER)
    assert inbox.send(1, Reset) is None
    assert inbox.teleop(1)


def test_a_release_counts_only_under_a_stop_and_expires():
    inbox = Post()
    assert inbox.send(1, Release) == "forbidden"
    assert not inbox.releasing(1)
    inbox.send(1, Stop)
    assert inbox.send(1, Release) is None
    assert inbox.releasing(1 + TIMEOUT) and not inbox.releasing(1 + TIMEOUT + BIT)


def test_a_second_operator_waits_until_the_first_hands_back():
    inbox = Post()
    inbox.send(1, *STEER)
    assert inbox.send(1, *STEER, by=SECOND) == "contested"
    assert inbox.send(1, HandBack) is inbox.send(1, *STEER, by=SECOND) is None


def test_a_hold_keeps_setpoints_off_but_not_the_operator_and_outlasts_a_reset():
    inbox = Post()
    inbox.send(1, Hold)
    inbox.send(1, Stop)
    inbox.send(2, Reset)
    inbox.send(3, *DRIVE)
    inbox.send(3, *STEER)
    assert inbox.setpoint(3) is None and inbox.teleop(3)
    inbox.send(3, Hold)
    assert inbox.send(3 + BIT, Resume, stamp=3) == "late"
    assert inbox.send(3 + BIT, Resume) is None
    assert inbox.setpoint(3 + BIT)


def test_a_lease_keeps_others_off_through_silence_and_a_stop_until_it_lapses():
    inbox = Post()
    assert inbox.holder(1) is None
    inbox.send(1, Lease, 11, 1.0, "bo is silent")
    inbox.send(1, Stop)
    inbox.send(1.5, Reset)
    assert inbox.holder(2 - BIT) == Holder(11, 1, "bo is silent")
    for message in (DRIVE, [Rest], [Lease, 22]):
        assert inbox.send(2 - BIT, *message, by=SECOND) == "contested"
    assert inbox.holder(2) is inbox.send(2, Lease, 22, by=SECOND) is None
    assert inbox.send(2, *DRIVE) == "contested"
    assert inbox.send(2, *DRIVE, by=SECOND) is None


def test_a_coordinator_that_connects_again_keeps_its_lease_and_can_end_it():
    inbox = Post()
    inbox.send(1, Lease, 11)
    assert inbox.send(1, Lease, 11, by=SECOND) is None
    assert inbox.send(1, Rest) == "contested"
    inbox.send(1, Lease, 11, 0.0, by=SECOND)
    assert inbox.holder(1) is None


def test_a_coordinator_without_a_lease_holds_the_robot_while_its_commands_live():
    inbox = Post()
    inbox.send(1, Rest)
    assert inbox.holder(1 + TIMEOUT) == Holder(0, 1)
    for message in (DRIVE, [Lease, 22]):
        assert inbox.send(1 + TIMEOUT, *message, by=SECOND) == "contested"
    assert inbox.send(1 + TIMEOUT + BIT, *DRIVE, by=SECOND) is None
