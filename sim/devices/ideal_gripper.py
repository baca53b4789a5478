"""The controller and the driver of a simulated arm. It keeps its target and its grip if its bridge dies."""

from typing import NamedTuple

from cohaul.firmware_bridge.drivers import ArmConfig, ArmDriver, ArmState, Gripper
from cohaul.sim.devices.device_link import DeviceLink

FACTORY = "cohaul.drivers:RemoteArm"


class ArmCommand(NamedTuple):
    """None for what has not been asked."""

    target: Gripper | None = None
    closed: bool | None = None


class IdealGripper:
    """The simulator's end. With an `endpoint`, a bridge in another process can drive it."""

    def __init__(self, endpoint: str | None = None) -> None:
        self.config = ArmConfig(factory=FACTORY, options={"endpoint": endpoint})
        self._link = (
            None if endpoint is None else DeviceLink("arm", endpoint, listening=True, receives=ArmCommand)
        )
        self._driver = _LocalArm()

    def take_command(self) -> ArmCommand:
        if self._link is not None:
            return self._link.newest() or ArmCommand()
        command = self._driver.command
        self._driver.command = ArmCommand()
        return command

    def report(self, state: ArmState) -> None:
        self._driver.state = state
        if self._link is not None:
            self._link.send(state)

    def open_driver(self) -> ArmDriver:
        return self._driver

    def close(self) -> None:
        if self._link is not None:
            self._link.close()


class _LocalArm:
    def __init__(self) -> None:
        self.command = ArmCommand()
        self.state: ArmState | None = None

    def move(self, target: Gripper) -> None:
        self._send(self.command._replace(target=target))

    def grasp(self) -> None:
        self._send(self.command._replace(closed=True))

    def release(self) -> None:
        self._send(self.command._replace(closed=False))

    def measure(self) -> ArmState | None:
        return self.state

    def close(self) -> None:
        """The arm stays as it is."""

    def _send(self, command: ArmCommand) -> None:
        self.command = command


class RemoteArm(_LocalArm):
    """The bridge's end, named in a fleet file as an arm's factory."""

    def __init__(self, endpoint: str) -> None:
        super().__init__()
        self._link = DeviceLink("arm", endpoint, listening=False, receives=ArmState)

    def measure(self) -> ArmState | None:
        return self._link.newest()

    def close(self) -> None:
        self._link.close()

    def _send(self, command: ArmCommand) -> None:
        self.command = command  # each frame repeats both, because only the newest is read
        self._link.send(command)
