"""Driving with a gamepad, through SDL's standard layout. It may be plugged in and out at any time."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager

from cohaul.firmware_bridge.teleop.intent import Action, Intent, Stick

# SDL reads these when it loads. There is no window, so none has the focus.
os.environ.update(
    PYGAME_HIDE_SUPPORT_PROMPT="1",
    SDL_JOYSTICK_ALLOW_BACKGROUND_EVENTS="1",
    SDL_NO_SIGNAL_HANDLERS="1",
    SDL_VIDEODRIVER="dummy",
)
import pygame
from pygame._sdl2 import controller

_DEAD_ZONE = 0.15
_FULL_TRAVEL = 32767
_AXES = (pygame.CONTROLLER_AXIS_LEFTY, pygame.CONTROLLER_AXIS_LEFTX, pygame.CONTROLLER_AXIS_RIGHTX)
_ACTIONS = {
    pygame.CONTROLLER_BUTTON_B: Action.STOP,
    pygame.CONTROLLER_BUTTON_START: Action.RESET,
    pygame.CONTROLLER_BUTTON_X: Action.HOLD,
    pygame.CONTROLLER_BUTTON_BACK: Action.RELEASE,
    pygame.CONTROLLER_BUTTON_DPAD_RIGHT: Action.NEXT_ROBOT,
    pygame.CONTROLLER_BUTTON_DPAD_LEFT: Action.PREVIOUS_ROBOT,
    pygame.CONTROLLER_BUTTON_DPAD_UP: Action.FASTER,
    pygame.CONTROLLER_BUTTON_DPAD_DOWN: Action.SLOWER,
}


class Gamepad:
    notice = ""

    def __init__(self) -> None:
        self._pad: controller.Controller | None = None

    @property
    def help(self) -> str:
        if self._pad is None:
            return "waiting for a gamepad"
        return (
            "B: STOP ALL | start: reset | back: open every gripper, under a stop\n"
            "X: hold autonomy | X and start: resume it\n"
            "hold left bumper: sticks drive, Y and A raise and lower the load | d-pad: robot and speed"
        )

    def poll(self, now: float) -> Intent:
        presses = [event.button for event in pygame.event.get() if event.type == pygame.CONTROLLERBUTTONDOWN]
        actions = tuple(_ACTIONS[button] for button in presses if button in _ACTIONS)
        try:
            return Intent(self._stick(), self._with_chord(actions))
        except pygame.error:  # unplugged between two calls
            self._pad = None
            return Intent(None, actions)

    def _with_chord(self, actions: tuple[Action, ...]) -> tuple[Action, ...]:
        """Resuming takes two buttons, since it sets the whole team off."""
        if self._pad is None or not self._pad.get_button(pygame.CONTROLLER_BUTTON_X):
            return actions
        return tuple(Action.RESUME if action is Action.RESET else action for action in actions)

    def _stick(self) -> Stick | None:
        if self._pad is None or not self._pad.attached():
            present = filter(controller.is_controller, range(controller.get_count()))
            self._pad = next(map(controller.Controller, present), None)
            return None
        if not self._pad.get_button(pygame.CONTROLLER_BUTTON_LEFTSHOULDER):
            return None
        # SDL counts down and right as positive.
        forward, left, turn = (_beyond_dead_zone(-self._pad.get_axis(axis) / _FULL_TRAVEL) for axis in _AXES)
        up, down = map(self._pad.get_button, (pygame.CONTROLLER_BUTTON_Y, pygame.CONTROLLER_BUTTON_A))
        return Stick(forward, left, turn, float(up - down))


@contextmanager
def open_gamepad() -> Iterator[Gamepad]:
    pygame.display.init()  # SDL keeps its event queue there
    controller.init()
    try:
        yield Gamepad()
    finally:
        controller.quit()
        pygame.display.quit()


def _beyond_dead_zone(travel: float) -> float:
    return math.copysign(min(1.0, max(0.0, abs(travel) - _DEAD_ZONE) / (1 - _DEAD_ZONE)), travel)
