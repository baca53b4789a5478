import os
import termios

import pytest

from cohaul.firmware_bridge.teleop.intent import Action, Intent, Stick
from cohaul.firmware_bridge.teleop.keyboard import Keyboard, open_keyboard


@pytest.fixture
def terminal():
    keys, screen = os.openpty()
    yield keys, screen
    os.close(keys)
    os.close(screen)


@pytest.fixture
def press(terminal):
    """Type some bytes, and poll `after` seconds later than the last time."""
    keys, screen = terminal
    now = 0.0

    def press(typed=b"", after=0.02):
        nonlocal now
        now += after
        os.write(keys, typed)
        return keyboard.poll(now)

    with open_keyboard(screen) as keyboard:
        press.keyboard = keyboard
        press()
        yield press


@pytest.mark.parametrize(
    ("key", "stick"),
    [
        (b"w", (1, 0, 0)),
        (b"\x1b[B", (-1, 0, 0)),
        (b"\x1bOD", (0, 1, 0)),
        (b"d", (0, -1, 0)),
        (b"q", (0, 0, 1)),
        (b"j", (0, 0, 0, -1)),
    ],
)
def test_letters_and_arrows_drive(press, key, stick):
    assert press(key) == Intent(Stick(*stick))


def test_a_key_that_is_let_go_stops_the_robot_and_then_hands_it_back(press):
    press(b"w")
    sticks = [press(after=0.11).stick for _ in range(10)]
    assert sticks == [Stick(1), *[Stick()] * 8, None]


def test_a_held_key_drives_without_a_break(press):
    assert {press(b"" if tick % 4 else b"w").stick for tick in range(100)} == {Stick(1)}


def test_any_other_key_ends_the_motion(press):
    press(b"w")
    assert press(b"z") == Intent(Stick())


def test_a_burst_from_a_stalled_link_or_a_paste_can_only_stop(press):
    assert press(b"w" * 60) == Intent()
    assert press(b"Read a word") == Intent(None, (Action.STOP, Action.STOP))


def test_keys_typed_while_the_console_was_suspended_are_stale(press):
    assert press(b"Rw", after=5) == Intent()


@pytest.mark.parametrize("key", [b"\x1bOR", b"\x1b[1;5R", b"r", "é".encode()])
def test_keys_that_merely_resemble_reset_do_nothing(press, key):
    assert press(key) == Intent()


def test_a_terminal_that_hangs_up_quits():
    keys, screen = os.openpty()
    os.close(keys)
    assert Keyboard(screen).poll(0) == Intent(None, (Action.QUIT,))
    os.close(screen)


def test_the_terminal_is_put_back(terminal):
    _, screen = terminal
    before = termios.tcgetattr(screen)
    with open_keyboard(screen):
        assert termios.tcgetattr(screen) != before
    assert termios.tcgetattr(screen) == before


@pytest.mark.parametrize(("key", "every"), [(b"w", 5), (b"\x1b[A", 10), (b"w", 16)])
def test_repeats_that_arrive_in_bunches_drive_without_a_break_and_say_so(press, key, every):
    bunch = key * round(every * 0.02 * 30)
    assert {press(b"" if tick % every else bunch).stick for tick in range(5 * every + 1)} == {Stick(1)}
    assert "keys arrive in bunches" in press.keyboard.notice
    assert [press(after=0.12).stick for _ in range(3)] == [Stick(1), Stick(1), Stick()]


def test_ignored_keys_end_the_motion_and_are_explained_for_a_while(press):
    press(b"w")
    assert press(b"wwaaGh") == Intent(Stick(), (Action.HOLD,))
    assert "ignored 5 key(s): they came at once" in press.keyboard.notice
    press(after=3.1)
    assert press.keyboard.notice == ""
