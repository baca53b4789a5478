"""A bus of STS3215 servos, emulated at the level of bytes and registers. Only velocity mode turns."""

import math
from collections.abc import Iterable, Sequence

from cohaul.firmware_bridge.drivers import feetech_frames as frames
from cohaul.firmware_bridge.drivers.config import STEPS_PER_TURN
from cohaul.firmware_bridge.drivers.feetech_frames import BROADCAST, Frame, Instruction, Register

_TOP_SPEED = 3050  # encoder steps a second: about 45 rpm
_REGISTER_COUNT = 87
_FRAME_GAP = 0.005  # seconds of silence after which an unfinished frame is forgotten
# The vendor does not publish the factory's phase. This one punishes a driver that ignores it.
_HOSTILE_PHASE = frames.FINE_SPEED_UNIT | frames.ZERO_MEANS_TOP_SPEED
_FACTORY_ACCELERATION_LIMIT = 50  # as one owner read it, with a multiplier of 1


class Servo:
    top_speed = _TOP_SPEED  # less under load, or on a low battery
    limit_is_writable = True  # the vendor's table says no; LeRobot writes it all the same

    def __init__(self, servo_id: int, phase: int = _HOSTILE_PHASE) -> None:
        self._stored = bytearray(_REGISTER_COUNT)
        self._stored[Register.MODEL : Register.MODEL + 2] = frames.STS3215.to_bytes(2, "little")
        self._stored[Register.ID] = servo_id
        self._stored[Register.ACKNOWLEDGE] = self._stored[Register.LOCK] = 1
        self._stored[Register.PHASE] = phase
        self._stored[Register.ACCELERATION_LIMIT] = _FACTORY_ACCELERATION_LIMIT
        self._stored[Register.ACCELERATION_MULTIPLIER] = 1
        top_speed = frames.encode_signed(_TOP_SPEED // frames.steps_per_count(phase))
        self._stored[Register.GOAL_SPEED : Register.GOAL_SPEED + 2] = top_speed
        self._position = 0.0  # turns
        self.power_cycle()

    def power_cycle(self) -> None:
        self.registers = self._stored.copy()
        self._deferred = b""
        self._ramped = 0.0  # turns a second: how far the ramp has come towards the goal

    @property
    def goal_speed(self) -> float:
        """Turns a second. It lasts until it is overwritten: the servo has no watchdog."""
        registers = self.registers
        if not self._is_wheel:
            return 0.0
        counts = frames.decode_signed(registers[Register.GOAL_SPEED : Register.GOAL_SPEED + 2])
        steps = min(abs(counts) * frames.steps_per_count(registers[Register.PHASE]), self.top_speed)
        if counts == 0 and registers[Register.PHASE] & frames.ZERO_MEANS_TOP_SPEED:
            steps = self.top_speed
        return math.copysign(steps - steps % frames.SPEED_RESOLUTION, counts) / STEPS_PER_TURN

    @property
    def acceleration(self) -> float:
        """In turns a second squared, for speeding up and for braking."""
        asked = self.registers[Register.ACCELERATION]
        limit = self.registers[Register.ACCELERATION_LIMIT]
        counts = min(asked, limit) if asked else limit * self.registers[Register.ACCELERATION_MULTIPLIER]
        return counts * frames.ACCELERATION_UNIT / STEPS_PER_TURN or math.inf

    def driven_speed(self, seconds: float) -> float:
        """The ramp's mean over the next `seconds`, in turns a second.

        It goes from start to end in a time t, and then stays: mean = end - (end - start) t / (2 seconds).
        """
        if not self._is_wheel:
            return self.goal_speed
        end = self._ramp_after(seconds)
        ramping = abs(end - self._ramped) / self.acceleration
        return end - (end - self._ramped) * ramping / (2 * seconds) if seconds else end

    def turn(self, speed: float, seconds: float) -> None:
        self._ramped = self._ramp_after(seconds) if self._is_wheel else 0.0
        self._position += speed * seconds
        position = math.floor(self._position * STEPS_PER_TURN) % STEPS_PER_TURN
        steps = round(speed * STEPS_PER_TURN / frames.SPEED_RESOLUTION) * frames.SPEED_RESOLUTION
        counts = steps // frames.steps_per_count(self.registers[Register.PHASE])
        feedback = frames.encode_signed(position) + frames.encode_signed(counts)
        self.registers[Register.POSITION : Register.SPEED + 2] = feedback

    def obey(self, instruction: int, data: bytes) -> bytes:
        """Carry out one instruction and return the reply, which may be empty."""
        if instruction == Instruction.PING:
            return self._reply()
        if instruction == Instruction.READ and len(data) == 2:
            return self._reply(bytes(self.registers[data[0] : data[0] + data[1]]))
        acknowledgement = self._reply()
        if instruction == Instruction.WRITE:
            self._write(data)
        elif instruction == Instruction.DEFERRED_WRITE:
            self._deferred = data
        elif instruction == Instruction.ACTION:
            self._write(self._deferred)
            self._deferred = b""
        else:
            return b""
        return acknowledgement if self.registers[Register.ACKNOWLEDGE] else b""

    @property
    def _is_wheel(self) -> bool:
        return self.registers[Register.TORQUE] == 1 and self.registers[Register.MODE] == frames.VELOCITY_MODE

    def _ramp_after(self, seconds: float) -> float:
        change = self.goal_speed - self._ramped
        if abs(change) / self.acceleration <= seconds:
            return self.goal_speed
        return self._ramped + math.copysign(self.acceleration * seconds, change)

    def _write(self, data: bytes) -> None:
        """A write that strays beyond the writable registers is ignored as a whole."""
        if len(data) == 2 and data[0] == Register.ACCELERATION_LIMIT and self.limit_is_writable:
            self.registers[Register.ACCELERATION_LIMIT] = data[1]
        if not data or not Register.ID <= data[0] <= Register.POSITION - len(data[1:]):
            return
        for address, value in enumerate(data[1:], start=data[0]):
            self.registers[address] = value
            if address < Register.TORQUE and not self.registers[Register.LOCK]:
                self._stored[address] = value

    def _reply(self, data: bytes = b"") -> bytes:
        return Frame(self.registers[Register.ID], self.registers[Register.STATUS], data).encode()


class ServoBus:
    def __init__(self, servos: Iterable[Servo]) -> None:
        self.servos = list(servos)
        self._received = bytearray()
        self._silence = 0.0

    def goal_speeds(self) -> list[float]:
        return [servo.goal_speed for servo in self.servos]

    def driven_speeds(self, seconds: float) -> list[float]:
        return [servo.driven_speed(seconds) for servo in self.servos]

    def step(self, seconds: float, speeds: Sequence[float], received: bytes) -> bytes:
        for servo, speed in zip(self.servos, speeds, strict=True):
            servo.turn(speed, seconds)
        self._silence = 0.0 if received else self._silence + seconds
        if self._silence >= _FRAME_GAP:
            self._received.clear()
        self._received += received
        return b"".join(map(self._dispatch, frames.take_frames(self._received)))

    def _dispatch(self, frame: Frame) -> bytes:
        target, instruction, data = frame
        if target != BROADCAST:
            return self._tell(target, instruction, data)
        if instruction == Instruction.SYNC_READ:
            return b"".join(self._tell(servo, Instruction.READ, data[:2]) for servo in data[2:])
        if instruction == Instruction.SYNC_WRITE and (writes := _sync_writes(data)):
            for servo_id, write in writes:
                self._tell(servo_id, Instruction.WRITE, write)
            return b""
        replies = b"".join(servo.obey(instruction, data) for servo in self.servos)
        return replies if instruction == Instruction.PING else b""

    def _tell(self, target: int, instruction: int, data: bytes) -> bytes:
        addressed = (servo for servo in self.servos if servo.registers[Register.ID] == target)
        return b"".join(servo.obey(instruction, data) for servo in addressed)


def _sync_writes(data: bytes) -> list[tuple[int, bytes]]:
    """Each servo's id with its own write; none if the frame is malformed.

    The frame holds an address and a length, and then for each servo its id and that many bytes.
    """
    if len(data) <= 2:
        return []
    address = data[:1]
    stride = 1 + data[1]
    entries = data[2:]
    if len(entries) % stride:
        return []
    return [(entries[at], address + entries[at + 1 : at + stride]) for at in range(0, len(entries), stride)]
