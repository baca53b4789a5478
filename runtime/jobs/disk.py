"""Keeps the disk's delays off the control loop."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

_Value = TypeVar("_Value")


class DiskThread:
    """Does chores in order. In `lockstep` each is waited for, so that one seed gives one run."""

    def __init__(self, name: str, lockstep: bool) -> None:
        self._pool = ThreadPoolExecutor(1, name)
        self._lockstep = lockstep
        self._pending: deque[tuple[Future[Any], Callable[[Any], None]]] = deque()

    @property
    def backlog(self) -> int:
        return len(self._pending)

    def do(self, chore: Callable[[], _Value], then: Callable[[Future[_Value]], None]) -> None:
        future = self._pool.submit(chore)
        self._pending.append((future, then))
        if self._lockstep:
            wait([future])

    def collect(self) -> None:
        """Call `then` for each chore that is done, on the caller's thread."""
        while self._pending and self._pending[0][0].done():
            future, then = self._pending.popleft()
            then(future)

    def close(self) -> None:
        self._pool.shutdown()
