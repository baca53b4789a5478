"""The real SDL, with one of its virtual gamepads."""

import ctypes

import pytest

from cohaul.firmware_bridge.teleop.gamepad import open_gamepad, pygame
from cohaul.firmware_bridge.teleop.intent import Action, Intent, Stick

DEAD_MAN = pygame.CONTROLLER_BUTTON_LEFTSHOULDER


class VirtualPad:
    def __init__(self, gamepad):
        self.gamepad = gamepad
        self.sdl = ctypes.CDLL(pygame.joystick.__file__)  # finds the symbols of the SDL that it links
        self.sdl.SDL_JoystickOpen.restype = ctypes.c_void_p

    def plug(self):
        self.index = self.sdl.SDL_JoystickAttachVirtual(1, 6, 15, 0)
        self.handle = ctypes.c_void_p(self.sdl.SDL_JoystickOpen(self.index))
        return self.gamepad.poll(0)

    def unplug(self):
        self.sdl.SDL_JoystickDetachVirtual(self.index)
        return self.gamepad.poll(0)

    def button(self, button, down=True):
        self.sdl.SDL_JoystickSetVirtualButton(self.handle, button, down)
        return self.gamepad.poll(0)

    def axis(self, axis, value):
        self.sdl.SDL_JoystickSetVirtualAxis(self.handle, axis, value)
        return self.gamepad.poll(0)


@pytest.fixture
def pad():
    with open_gamepad() as gamepad:
        if pygame.joystick.get_count():
            pytest.skip("a real gamepad is plugged in")
        pad = VirtualPad(gamepad)
        assert gamepad.poll(0) == pad.plug() == Intent()
        yield pad
        pad.unplug()


def test_the_sticks_count_only_while_the_dead_man_button_is_held(pad):
    assert pad.axis(pygame.CONTROLLER_AXIS_LEFTY, -32768) == Intent()
    assert pad.button(DEAD_MAN) == Intent(Stick(1, 0, 0))
    assert pad.axis(pygame.CONTROLLER_AXIS_LEFTX, -32768) == Intent(Stick(1, 1, 0))
    assert pad.axis(pygame.CONTROLLER_AXIS_RIGHTX, 32767) == Intent(Stick(1, 1, -1))
    assert pad.button(DEAD_MAN, down=False) == Intent()


def test_a_stick_that_rests_off_centre_means_zero(pad):
    pad.button(DEAD_MAN)
    assert pad.axis(pygame.CONTROLLER_AXIS_LEFTX, 4000) == Intent(Stick())


def test_stop_needs_no_dead_man_and_a_held_reset_counts_once(pad):
    assert pad.button(pygame.CONTROLLER_BUTTON_B).actions == (Action.STOP,)
    assert pad.button(pygame.CONTROLLER_BUTTON_START).actions == (Action.RESET,)
    assert pad.button(pygame.CONTROLLER_BUTTON_START).actions == ()


def test_resuming_takes_two_buttons_and_resets_nothing(pad):
    assert pad.button(pygame.CONTROLLER_BUTTON_X).actions == (Action.HOLD,)
    assert pad.button(pygame.CONTROLLER_BUTTON_START).actions == (Action.RESUME,)


def test_unplugging_lets_go_and_plugging_in_again_works(pad):
    pad.button(DEAD_MAN)
    pad.axis(pygame.CONTROLLER_AXIS_LEFTY, -32768)
    assert pad.unplug() == Intent()
    assert pad.gamepad.help == "waiting for a gamepad"
    assert pad.plug() == Intent()
    assert pad.button(DEAD_MAN) == Intent(Stick())


def test_lowering_needs_the_dead_man_and_back_opens_the_grippers(pad):
    assert pad.button(pygame.CONTROLLER_BUTTON_A) == Intent()
    assert pad.button(DEAD_MAN) == Intent(Stick(lift=-1))
    assert pad.button(pygame.CONTROLLER_BUTTON_BACK).actions == (Action.RELEASE,)
