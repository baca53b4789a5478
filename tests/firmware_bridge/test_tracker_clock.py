import random

import pytest

from cohaul.firmware_bridge.tracker_clock import TrackerClock


def ages(stamp_at, delay_at=lambda sent: 0.0, rate=50, asleep=(0, 0), seconds=12):
    """By the time of its arrival: each frame's true age, and the age that the clock gives it, if any."""
    clock, arrived, told = TrackerClock(0.0, stamp_at(0.0)), 0.0, {}
    for sent in (frame / rate for frame in range(1, seconds * rate)):
        if not asleep[0] < sent < asleep[1]:
            arrived = max(arrived, sent + delay_at(sent))
            admitted = clock.admit(arrived, stamp_at(sent))
            told[arrived] = arrived - sent, arrived - stamp_at(sent) - clock.offset if admitted else None
    return told


@pytest.mark.parametrize("rate", [10, 50])
@pytest.mark.parametrize("slip", [0.3, 3.0, 3600.0, -3600.0])
def test_poses_count_again_soon_after_the_clock_has_slipped(slip, rate):
    jitter = random.Random(0)
    told = ages(lambda sent: 700 + sent - slip * (sent > 2), lambda _: jitter.uniform(0, 0.04), rate, (2, 5))
    assert all(abs(age - true) < 0.05 for arrived, (true, age) in told.items() if arrived > 6.5)


def test_one_stamp_from_the_future_is_forgotten():
    told = ages(lambda sent: 700 + sent + 1e6 * (sent == 2))
    assert all(abs(age) < 0.01 for arrived, (_, age) in told.items() if arrived > 3.1)


@pytest.mark.parametrize(
    "delay_at",
    [
        lambda sent: max(0.0, 5 - sent) * (sent > 2),
        lambda sent: max(0.0, 3 - 0.4 * (sent - 2)) * (sent > 2),
        lambda sent: min(0.5 * sent, 2.0),
    ],
    ids=["held and released", "drains slowly", "fills and stays full"],
)
def test_time_in_a_queue_is_never_taken_for_a_slip(delay_at):
    told = ages(lambda sent: 700 + sent, delay_at)
    assert all(age == pytest.approx(true, abs=0.02) for true, age in told.values())


@pytest.mark.parametrize("rate", [5, 50])
def test_a_stamp_that_stands_still_never_counts_again(rate):
    told = ages(lambda sent: 700 + min(sent, 2), rate=rate)
    assert {age for arrived, (_, age) in told.items() if arrived > 2} == {None}


def suspected(lag_at):
    """The times of the frames whose age the clock calls unknown."""
    clock, moments = TrackerClock(0.0, 0.0), []
    for now in (frame / 50 for frame in range(1, 250)):
        if clock.admit(now, now - lag_at(now)) and clock.may_have_slipped:
            moments.append(now)
    return moments


def test_ages_are_unknown_while_a_slip_is_being_proved_but_not_after_a_hiccup():
    moments = suspected(lambda now: 0.16 * (now >= 2))
    assert (moments[0], moments[-1]) == pytest.approx((2.15, 3.0), abs=0.03)
    assert not suspected(lambda now: max(0.0, 0.3 - 2 * (now - 2)) * (now >= 2))
