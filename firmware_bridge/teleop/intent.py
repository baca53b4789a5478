"""What an input device says that the operator wants."""

from enum import Enum, auto
from typing import NamedTuple, Protocol


class Action(Enum):
    STOP = auto()
    RESET = auto()
    RELEASE = auto()
    HOLD = auto()
    RESUME = auto()
    NEXT_ROBOT = auto()
    PREVIOUS_ROBOT = auto()
    FASTER = auto()
    SLOWER = auto()
    QUIT = auto()


class Stick(NamedTuple):
    """A direction in the robot's own frame. Each part runs from -1 to 1."""

    forward: float = 0.0
    left: float = 0.0
    turn: float = 0.0
    lift: float = 0.0


class Intent(NamedTuple):
    stick: Stick | None = None  # None unless the dead-man control is held
    actions: tuple[Action, ...] = ()


class InputDevice(Protocol):
    @property
    def help(self) -> str:
        """The controls, for the console to show."""

    @property
    def notice(self) -> str:
        """Why the controls may not do what the operator expects just now; usually empty."""

    def poll(self, now: float) -> Intent:
        """Never waits."""
