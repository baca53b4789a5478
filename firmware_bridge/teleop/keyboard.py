"""Driving from a terminal, which reports key presses but never their release."""

import math
import os
import re
import select
import termios
import tty
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from cohaul.firmware_bridge.teleop.intent import Action, Intent, Stick

KEY_LIFETIME = 0.15  # s that one press drives; a held key repeats faster than this
HAND_BACK_AFTER = 1.0  # s of standing still, which bridges the wait for a held key's first repeat
_MOST_KEYS_AT_ONCE = 3  # more than a hand types between two polls: a paste, or a stalled link catching up
_MOST_REPEATS_AT_ONCE = 20  # of one held key: what a slow link gathers in half a second
BUNCH_LIFETIME = 0.35  # s that a bunch of repeats drives, which bridges the wait for the next bunch
_NOTICE_FOR = 3.0  # s
_LONGEST_POLL_GAP = 0.25  # s; keys that waited for longer are stale

_KEY = re.compile(rb"\x1b[\[O][0-?]*[@-~]|.", re.DOTALL)
_STICKS = {
    key: stick
    for keys, stick in {
        (b"w", b"\x1b[A", b"\x1bOA"): Stick(forward=1),
        (b"s", b"\x1b[B", b"\x1bOB"): Stick(forward=-1),
        (b"a", b"\x1b[D", b"\x1bOD"): Stick(left=1),
        (b"d", b"\x1b[C", b"\x1bOC"): Stick(left=-1),
        (b"q",): Stick(turn=1),
        (b"e",): Stick(turn=-1),
        (b"u",): Stick(lift=1),
        (b"j",): Stick(lift=-1),
    }.items()
    for key in keys
}
_ACTIONS = {
    b" ": Action.STOP,
    b"R": Action.RESET,
    b"O": Action.RELEASE,
    b"h": Action.HOLD,
    b"G": Action.RESUME,
    b"\t": Action.NEXT_ROBOT,
    b"\x1b[Z": Action.PREVIOUS_ROBOT,
    b"+": Action.FASTER,
    b"-": Action.SLOWER,
    b"x": Action.QUIT,
}


class Keyboard:
    help = (
        "space: STOP ALL | R: reset | h: hold autonomy | G: resume it | x: quit\n"
        "hold w a s d: drive | q e: turn | tab: robot | + -: speed\n"
        "hold u j: raise, lower the load | O: open every gripper, under a stop"
    )

    def __init__(self, terminal: int) -> None:
        self._terminal = terminal
        self._stick = Stick()
        self._pressed = self._polled = self._noticed = -math.inf
        self._lifetime = KEY_LIFETIME
        self._notice = ""

    @property
    def notice(self) -> str:
        return self._notice if self._polled - self._noticed <= _NOTICE_FOR else ""

    def poll(self, now: float) -> Intent:
        typed = self._read()
        if typed is None:
            return Intent(None, (Action.QUIT,))
        keys = self._trusted(now, _KEY.findall(typed))
        self._polled = now
        for key in keys:
            # Any other key ends the motion at once.
            self._stick = _STICKS.get(key, Stick())
            if key in _STICKS:
                self._pressed = now
                self._lifetime = BUNCH_LIFETIME if _is_bunch(keys) else KEY_LIFETIME
        actions = tuple(_ACTIONS[key] for key in keys if key in _ACTIONS)
        idle = now - self._pressed
        if idle > HAND_BACK_AFTER:
            return Intent(None, actions)
        return Intent(self._stick if idle <= self._lifetime else Stick(), actions)

    def _trusted(self, now: float, keys: list[bytes]) -> list[bytes]:
        """Keys that may be old can only halt the robots."""
        if keys and now - self._polled > _LONGEST_POLL_GAP:
            cause = "this console was held up"
        elif _is_bunch(keys):
            self._noticed = now
            self._notice = (
                f"keys arrive in bunches: the robot drives on for {BUNCH_LIFETIME} s after the last"
            )
            return keys
        elif len(keys) > _MOST_KEYS_AT_ONCE:
            cause = "they came at once, from a paste or a stalled link"
        else:
            return keys
        halting = [key for key in keys if _ACTIONS.get(key) in (Action.STOP, Action.HOLD)]
        if ignored := len(keys) - len(halting):
            self._noticed, self._notice = now, f"ignored {ignored} key(s): {cause}; press again"
        self._stick = Stick()
        return halting

    def _read(self) -> bytes | None:
        """None once the terminal has hung up."""
        if not select.select([self._terminal], [], [], 0)[0]:
            return b""
        try:
            return os.read(self._terminal, 1 << 16) or None
        except OSError:
            return None


def _is_bunch(keys: list[bytes]) -> bool:
    """The repeats of one held key, as a slow link delivers them."""
    return (
        _MOST_KEYS_AT_ONCE <= len(keys) <= _MOST_REPEATS_AT_ONCE
        and len(set(keys)) == 1
        and keys[0] in _STICKS
    )


@contextmanager
def open_keyboard(terminal: int) -> Iterator[Keyboard]:
    """Take keys one by one and without echo, and put the terminal back afterwards."""
    settings = termios.tcgetattr(terminal)
    tty.setcbreak(terminal)
    try:
        yield Keyboard(terminal)
    finally:
        with suppress(termios.error):  # it may have hung up
            termios.tcsetattr(terminal, termios.TCSAFLUSH, settings)
