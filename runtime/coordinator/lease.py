"""One coordinator holds the fleet: it leases every robot, and gives way to a coordinator that was first."""

import math
import secrets
from collections import Counter
from collections.abc import Sequence

from cohaul.firmware_bridge.bus import BridgeLink
from cohaul.firmware_bridge.messages import MAX_NOTE, Holder, Lease
from cohaul.runtime.coordinator.troubles import Trouble

_LASTS = 1.0  # s, besides a command's life
_RENEW_AFTER = 0.2  # s
_ALIVE = 0.15  # s by which a rival's renewals must advance to show that it has not died


class FleetLease:
    def __init__(self, links: Sequence[BridgeLink], timeout: float) -> None:
        self._links = links
        self._timeout = timeout
        self._number = 1 + secrets.randbits(52)  # names this coordinator, and is exact as a double
        self._renewed_at = -math.inf
        self._waiting = ""
        self._rivals: dict[int, Holder] = {}  # by robot, as first seen
        self._beaten = False

    def holds(self, link: BridgeLink) -> bool:
        """A bridge that knows no leases takes anyone's setpoints."""
        return link.status is None or "lease" not in link.status.takes or self._has_leased(link)

    def renew(self, now: float, waiting: str) -> None:
        """Call on every tick. `waiting` tells operators why the team stands."""
        if self._beaten or (self._rivals and not any(map(self._has_leased, self._links))):
            self.release()
            return
        due = now - self._renewed_at >= _RENEW_AFTER or bool(waiting) != bool(self._waiting)
        if due:
            self._renewed_at = now
            self._waiting = waiting
        note = waiting if len(waiting) <= MAX_NOTE else waiting[: MAX_NOTE - 1] + "…"
        for link in self._links:
            if link.status is not None and "lease" in link.status.takes and (due or not self.holds(link)):
                link.command(Lease, self._number, _LASTS + self._timeout, note)

    def release(self) -> None:
        for link in self._links:
            if self._has_leased(link):
                link.command(Lease, self._number, 0.0)

    def contest(self, now: float) -> Trouble | None:
        """Call on every tick. Of two coordinators that start together, the one with more robots stays."""
        holders = {
            index: link.status.holder
            for index, link in enumerate(self._links)
            if link.status is not None and link.status.holder and now - link.heard <= self._timeout
        }
        others = {index: holder for index, holder in holders.items() if holder.coordinator != self._number}
        self._rivals = {index: self._first_seen(index, holder) for index, holder in others.items()}
        self._beaten = False
        for index, holder in others.items():
            if holder.renewed - self._rivals[index].renewed > _ALIVE:
                counts = Counter(each.coordinator for each in holders.values())
                if (counts[holder.coordinator], holder.coordinator) > (counts[self._number], self._number):
                    self._beaten = True
                    reason = f"another coordinator holds {self._links[index].name}: end it, or let it finish"
                    return Trouble(reason, "contested", lasting=True)
        return None

    def _has_leased(self, link: BridgeLink) -> bool:
        holder = None if link.status is None else link.status.holder
        return holder is not None and holder.coordinator == self._number

    def _first_seen(self, index: int, holder: Holder) -> Holder:
        earlier = self._rivals.get(index, holder)
        return earlier if earlier.coordinator == holder.coordinator else holder
