"""One browser. It is sent a frame only when it has asked for more, so a stalled one costs nothing."""

import asyncio
import time
from collections import deque
from contextlib import suppress

import msgspec
from aiohttp import WSMsgType, web

from cohaul.firmware_bridge.teleop.intent import Action
from cohaul.runtime.jobs import wire
from cohaul.runtime.jobs.client import new_request
from cohaul.runtime.view.watch import Watch

_IN_FLIGHT = 4  # frames, so that a slow network does not lower the rate
_MOST_NOTICES = 8  # waiting to be sent
_LONGEST_NOTICE = 400  # characters
_OLDEST_PICTURE = 2.0  # s; what would set robots moving must come from a page that shows the present


class _Command(msgspec.Struct, tag_field="do", tag=lambda name: name.strip("_").lower(), kw_only=True):
    stamp: float = -1e9  # of the newest frame that the page had


class _More(_Command):
    pass


class _Stop(_Command):
    pass


class _Reset(_Command):
    pass


class _Resume(_Command):
    pass


class _Cancel(_Command):
    id: wire.Id


class _Submit(_Command):
    goals: wire.Goals


_decode = msgspec.json.Decoder(_More | _Stop | _Reset | _Resume | _Cancel | _Submit).decode


class Session:
    def __init__(self, socket: web.WebSocketResponse, watch: Watch) -> None:
        self.socket = socket
        self._watch = watch
        self._credit = _IN_FLIGHT  # frames that may be sent before the page asks for more
        self._due = asyncio.Event()
        self._notices: deque[dict[str, object]] = deque(maxlen=_MOST_NOTICES)
        self._panel = b""  # the last that was sent

    def tick(self) -> None:
        if self._credit > 0:
            self._due.set()

    async def run(self) -> None:
        sender = asyncio.create_task(self._send_frames())
        try:
            async for message in self.socket:
                if message.type is WSMsgType.TEXT:
                    self._hear(message.data)
        finally:
            sender.cancel()

    def _hear(self, text: str) -> None:
        try:
            command = _decode(text)
        except (msgspec.DecodeError, RecursionError) as error:
            self._tell(f"Not understood: {error}", failed=True)
            return
        now = time.monotonic()
        watch = self._watch
        if isinstance(command, _Stop):
            watch.act(now, Action.STOP)
        elif isinstance(command, _More):
            self._credit = min(self._credit + 1, _IN_FLIGHT)
        elif isinstance(command, _Cancel):
            watch.ask(now, wire.Cancel(command.id, request=new_request()), self._pass_on)
        elif not 0 <= now - command.stamp <= _OLDEST_PICTURE:
            self._tell("That arrived too late, and was not done. Look again, and repeat it.", failed=True)
        elif isinstance(command, _Reset):
            watch.act(now, Action.RESET)
        elif isinstance(command, _Resume):
            watch.ask(now, wire.Resume(request=new_request()), self._pass_on)
        else:
            watch.ask(now, wire.Submit(command.goals, request=new_request()), self._pass_on)

    def _pass_on(self, reply: wire.Reply) -> None:
        if isinstance(reply, wire.Refusal):
            self._tell(f"Refused: {reply.reason}", failed=True)
        elif reply.jobs:
            self._tell(f"Job {reply.jobs[0].id} is {reply.jobs[0].state}.")

    def _tell(self, text: str, failed: bool = False) -> None:
        self._notices.append({"text": text[:_LONGEST_NOTICE], "failed": failed})

    async def _send_frames(self) -> None:
        with suppress(ConnectionError):
            while await self._due.wait():
                self._due.clear()
                self._credit -= 1
                frame = {"stamp": time.monotonic(), "poses": msgspec.Raw(self._watch.poses)}
                if self._panel is not self._watch.panel:
                    self._panel = self._watch.panel
                    frame["panel"] = msgspec.Raw(self._panel)
                if self._notices:
                    frame["notice"] = self._notices.popleft()
                await self.socket.send_str(msgspec.json.encode(frame).decode())
