"""The operator's loop on the wall clock."""

import time
from collections.abc import Callable, Sequence

from rich.live import Live

from cohaul.firmware_bridge.bus import BridgeLink, Bus
from cohaul.firmware_bridge.errors import CohaulError
from cohaul.firmware_bridge.teleop.display import render
from cohaul.firmware_bridge.teleop.intent import Action, InputDevice, Intent
from cohaul.firmware_bridge.teleop.operator import Operator

_POLL = 0.005  # s between looks at the input devices
_PATIENCE = 2.0  # s for every bridge to confirm


def run_console(bus: Bus, operator: Operator, devices: Sequence[InputDevice]) -> None:
    """Drive until the operator quits."""
    try:
        # The table has a thread of its own, so a slow terminal does not delay a stop.
        with Live(get_renderable=lambda: render(operator, devices), refresh_per_second=5):
            while True:
                now = time.monotonic()
                intents = [device.poll(now) for device in devices]
                stick = next((intent.stick for intent in intents if intent.stick is not None), None)
                actions = tuple(action for intent in intents for action in intent.actions)
                operator.step(now, Intent(stick, actions))
                if Action.QUIT in actions:
                    return
                bus.wait(_POLL)
    finally:
        operator.step(time.monotonic(), Intent())
        if operator.stopping:
            stop_fleet(bus, operator)
        if operator.holding:
            hold_fleet(bus, operator)


def stop_fleet(bus: Bus, operator: Operator) -> None:
    """Raises CohaulError unless every bridge confirms."""
    operator.step(time.monotonic(), Intent(actions=(Action.STOP,)))
    if missing := _await_all(bus, operator, lambda link: operator.mode(link) == "stop"):
        raise CohaulError(f"the stop is NOT confirmed by {missing}")


def reset_fleet(bus: Bus, operator: Operator) -> None:
    """Raises CohaulError unless every bridge confirms."""
    _await_all(bus, operator, lambda link: operator.mode(link) is not None)
    operator.step(time.monotonic(), Intent(actions=(Action.RESET,)))
    if missing := _await_all(bus, operator, lambda link: operator.mode(link) not in ("stop", None)):
        raise CohaulError(f"the reset is not confirmed by {missing}: silent, or held by another console")


def hold_fleet(bus: Bus, operator: Operator) -> None:
    """Raises CohaulError unless every bridge confirms."""
    operator.step(time.monotonic(), Intent(actions=(Action.HOLD,)))
    if missing := _await_all(bus, operator, operator.is_held):
        raise CohaulError(f"the hold is NOT confirmed by {missing}: silent, or an older bridge; use --stop")


def resume_fleet(bus: Bus, operator: Operator) -> None:
    """Raises CohaulError unless every bridge confirms."""

    def is_free(link: BridgeLink) -> bool:
        return operator.mode(link) is not None and not operator.is_held(link)

    _await_all(bus, operator, lambda link: operator.mode(link) is not None)
    operator.step(time.monotonic(), Intent(actions=(Action.RESUME,)))
    if missing := _await_all(bus, operator, is_free):
        raise CohaulError(f"resuming is not confirmed by {missing}: silent, or held by another console")


def _await_all(bus: Bus, operator: Operator, confirms: Callable[[BridgeLink], bool]) -> str:
    """The names of the robots that have not confirmed in time."""
    deadline = time.monotonic() + _PATIENCE
    while True:
        now = time.monotonic()
        operator.step(now, Intent())
        missing = [link.name for link in operator.links if not confirms(link)]
        if not missing or now > deadline:
            return ", ".join(missing)
        bus.wait(_POLL)
