"""Feetech's serial protocol, and the STS3215 registers that a wheel needs."""

from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import NamedTuple

BROADCAST = 0xFE
STS3215 = 777
VELOCITY_MODE = 1
SPEED_RESOLUTION = 50  # encoder steps a second, whichever unit the phase selects
ACCELERATION_UNIT = 100  # encoder steps a second, each second
MOST_ACCELERATION = 254
FAULTS = {0x01: "voltage", 0x02: "encoder", 0x04: "overheating", 0x08: "overcurrent", 0x20: "overload"}

# Bits of the phase register.
FINE_SPEED_UNIT = 0x04
ZERO_MEANS_TOP_SPEED = 0x08

_HEADER = b"\xff\xff"
_NEGATIVE = 0x8000


class Instruction(IntEnum):
    PING = 0x01
    READ = 0x02
    WRITE = 0x03
    DEFERRED_WRITE = 0x04
    ACTION = 0x05
    SYNC_READ = 0x82
    SYNC_WRITE = 0x83


class Register(IntEnum):
    MODEL = 3
    ID = 5
    ACKNOWLEDGE = 8
    PHASE = 18
    MODE = 33
    TORQUE = 40
    ACCELERATION = 41
    GOAL_SPEED = 46
    LOCK = 55
    POSITION = 56
    SPEED = 58
    STATUS = 65
    ACCELERATION_LIMIT = 85
    ACCELERATION_MULTIPLIER = 86


class Frame(NamedTuple):
    servo: int
    code: int  # the instruction of a request, or the fault bits of a reply
    data: bytes = b""

    def encode(self) -> bytes:
        body = bytes((self.servo, len(self.data) + 2, self.code)) + self.data
        return _HEADER + body + bytes((_checksum(body),))


def sync_write(register: int, values: Mapping[int, bytes]) -> bytes:
    """Write equally long values to several servos, which do not reply."""
    size = len(next(iter(values.values())))
    entries = b"".join(bytes((servo,)) + value for servo, value in values.items())
    return Frame(BROADCAST, Instruction.SYNC_WRITE, bytes((register, size)) + entries).encode()


def sync_read(register: int, size: int, servos: Iterable[int]) -> bytes:
    return Frame(BROADCAST, Instruction.SYNC_READ, bytes((register, size, *servos))).encode()


def take_frames(buffer: bytearray) -> list[Frame]:
    """Remove and return the sound frames. Noise is dropped; an unfinished frame stays."""
    frames: list[Frame] = []
    while (start := buffer.find(_HEADER)) >= 0:
        del buffer[:start]
        if len(buffer) < 4:
            return frames
        servo, length = buffer[2:4]
        plausible = servo <= BROADCAST and length >= 2
        end = 4 + length
        if plausible and len(buffer) < end:
            return frames
        if plausible and buffer[end - 1] == _checksum(buffer[2 : end - 1]):
            frames.append(Frame(servo, buffer[4], bytes(buffer[5 : end - 1])))
            del buffer[:end]
        else:
            del buffer[0]
    del buffer[:-1]  # the last byte may begin a header
    return frames


def encode_signed(value: int) -> bytes:
    """Speeds are a sign and a magnitude, not two's complement."""
    return (min(abs(value), _NEGATIVE - 1) | (_NEGATIVE if value < 0 else 0)).to_bytes(2, "little")


def decode_signed(word: bytes | bytearray) -> int:
    value = int.from_bytes(word, "little")
    return _NEGATIVE - value if value & _NEGATIVE else value


def steps_per_count(phase: int) -> int:
    """The encoder steps a second that one count of a speed register stands for."""
    return 1 if phase & FINE_SPEED_UNIT else SPEED_RESOLUTION


def _checksum(body: bytes | bytearray) -> int:
    return ~sum(body) & 0xFF
