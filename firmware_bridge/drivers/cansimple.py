"""The part of ODrive's CANSimple protocol that firmware 0.5 and 0.6 share."""

import struct
from enum import IntEnum

IDLE, CLOSED_LOOP = 1, 8  # axis states
CALIBRATING = range(2, 8)  # the states of the start-up sequence, calibrations and the index search
VELOCITY_CONTROL, PASSTHROUGH = 2, 1  # a control mode and an input mode
WATCHDOG_ERROR_V5, WATCHDOG_ERROR_V6 = 0x800, 0x0100_0000
NOT_READY_ERROR = 0x1  # an invalid state on firmware 0.5, and initializing on 0.6

TWO_FLOATS = struct.Struct("<ff")
TWO_WORDS = struct.Struct("<II")
HEARTBEAT = struct.Struct("<IB3x")  # error bits and axis state; the rest differs between firmwares


class Command(IntEnum):
    HEARTBEAT = 0x01
    ESTOP = 0x02
    GET_ERROR = 0x03
    SET_AXIS_STATE = 0x07
    GET_ENCODER_ESTIMATES = 0x09
    SET_CONTROLLER_MODE = 0x0B
    SET_INPUT_VELOCITY = 0x0D
    SET_LIMITS = 0x0F
    CLEAR_ERRORS = 0x18


def join_id(node: int, command: Command) -> int:
    return node << 5 | command


def split_id(identifier: int) -> tuple[int, int]:
    """The node and the command."""
    return divmod(identifier, 1 << 5)


def faults_in(answer: bytes | bytearray, heartbeat_error: int) -> int:
    """What an answer to GET_ERROR shows beyond the watchdog.

    Firmware 0.5 answers with the motor's errors, which its heartbeat may lack. Firmware 0.6 answers with the
    active errors and the reason for disarming. Its watchdog's bit is a motor error on 0.5.
    """
    low, high = TWO_WORDS.unpack(answer)
    if (heartbeat_error | high) & WATCHDOG_ERROR_V6:
        return int(low | high) & ~WATCHDOG_ERROR_V6
    return int(low if low == high else high << 32 | low)
