"""Serves the live page, from a process of its own: no browser can delay the coordinator or a bridge."""

import asyncio
import logging
import signal
import socket
import time
from collections.abc import Callable, Sequence

from aiohttp import web
from aiohttp.typedefs import Handler

from cohaul.firmware_bridge.bus import Bus
from cohaul.firmware_bridge.fleet import PERIOD, is_local
from cohaul.runtime.errors import InputError
from cohaul.runtime.jobs.order import Site
from cohaul.runtime.view.guard import Guard
from cohaul.runtime.view.page import live_page
from cohaul.runtime.view.session import Session
from cohaul.runtime.view.watch import Watch

log = logging.getLogger(__name__)

_MOST_COMMAND_BYTES = 16_384
_HEARTBEAT = 20.0  # s; a browser that does not answer by then is dropped
_EVERY_ADDRESS = ("0.0.0.0", "::")
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class LiveServer:
    """`bus` is an operator's. `names` are further host names by which browsers may ask."""

    def __init__(
        self, bus: Bus, site: Site, title: str, host: str, port: int, names: Sequence[str] = ()
    ) -> None:
        self._watch = Watch(bus, len(site.objects))
        self._page = live_page(site, title)
        self._host = host
        self._port = port
        self._guard = Guard(names if host in _EVERY_ADDRESS else [*names, host])
        self._sessions: set[Session] = set()

    def run(self, announce: Callable[[str], None]) -> None:
        """Until a signal ends it. `announce` is given the page's address."""

        async def until_signalled() -> None:
            ended = asyncio.Event()
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                if signal.getsignal(number) != signal.SIG_IGN:
                    asyncio.get_running_loop().add_signal_handler(number, ended.set)
            await self.serve(announce, ended)

        asyncio.run(until_signalled())

    async def serve(self, announce: Callable[[str], None], ended: asyncio.Event) -> None:
        app = web.Application(middlewares=[self._guarded])
        app.add_routes([web.get("/", self._send_page), web.get("/live", self._converse)])
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1)  # a log would hold the token
        await runner.setup()
        try:
            announce(await self._listen(runner))
            while not ended.is_set():
                now = time.monotonic()
                self._watch.step(now)
                for session in self._sessions:
                    session.tick()
                await asyncio.sleep(max(now + PERIOD - time.monotonic(), PERIOD / 10))
        finally:
            await runner.cleanup()

    async def _listen(self, runner: web.AppRunner) -> str:
        try:
            await web.TCPSite(runner, self._host, self._port).start()
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"cannot listen on {self._host}, port {self._port}: {error}; see --port"
            ) from error
        name = socket.gethostname() if self._host in _EVERY_ADDRESS else self._host
        if self._host != "::1" and (":" in self._host or not is_local(f"tcp://{self._host}:1")):
            log.warning("view: the page is not encrypted; whoever can read this network can learn its token")
        host = f"[{name}]" if ":" in name else name
        return f"http://{host}:{runner.addresses[0][1]}/?token={self._guard.token}"

    @web.middleware
    async def _guarded(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        address = request.get_extra_info("sockname", ("",))[0]
        refusal = self._guard.refusal(
            host=request.headers.get("Host", ""),
            origin=request.headers.get("Origin"),
            token=request.query.get("token", ""),
            address=address,
            commands=request.path != "/",
        )
        if refusal is not None:
            return web.Response(status=403, text=refusal, headers=_HEADERS)
        return await handler(request)

    async def _send_page(self, request: web.Request) -> web.Response:
        return web.Response(body=self._page, content_type="text/html", charset="utf-8", headers=_HEADERS)

    async def _converse(self, request: web.Request) -> web.WebSocketResponse:
        line = web.WebSocketResponse(compress=False, max_msg_size=_MOST_COMMAND_BYTES, heartbeat=_HEARTBEAT)
        await line.prepare(request)
        session = Session(line, self._watch)
        self._sessions.add(session)
        try:
            await session.run()
        finally:
            self._sessions.remove(session)
        return line
