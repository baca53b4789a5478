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
    b"\t": Action.NEXT_ROBOT,
    b"\x1b[Z": Action.PREVIOUS_ROBOT,
    b"+": Action.FASTER,
    b"-": Action.SLOWER,
    b"x": Action.QUIT,
}


class Keyboard:
    help = (
        "space: STOP ALL | R: reset | x: quit\nhold w a s d: drive | q e: turn | tab: robot | + -: speed\n"
        "hold u j: raise, lower the load | O: open every gripper, under a stop"
    )

    def __init__(self, terminal: int) -> None:
        self._terminal = terminal
        self._stick = Stick()
        self._pressed = self._polled = -math.inf

    def poll(self, now: float) -> Intent:
        typed = self._read()
        if typed is None:
            return Intent(None, (Action.QUIT,))
        keys = _KEY.findall(typed)
        if len(keys) > _MOST_KEYS_AT_ONCE or now - self._polled > _LONGEST_POLL_GAP:
            keys = [key for key in keys if _ACTIONS.get(key) is Action.STOP]
        self._polled = now
        for key in keys:
            # Any other key ends the motion at once.
            self._stick = _STICKS.get(key, Stick())
            if key in _STICKS:
                self._pressed = now
        actions = tuple(_ACTIONS[key] for key in keys if key in _ACTIONS)
        idle = now - self._pressed
        if idle > HAND_BACK_AFTER:
            return Intent(None, actions)
        return Intent(self._stick if idle <= KEY_LIFETIME else Stick(), actions)

    def _read(self) -> bytes | None:
        """None once the terminal has hung up."""
        if not select.select([self._terminal], [], [], 0)[0]:
            return b""
        try:
            return os.read(self._terminal, 1 << 16) or None
        except OSError:
            return None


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
