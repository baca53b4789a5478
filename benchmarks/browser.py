"""Headless Chromium, driven over its DevTools pipe. The pages' tests and benchmarks share it."""

import base64
import json
import os
import select
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
_FLAGS = (
    "--headless --remote-debugging-pipe --disable-gpu --disable-quic --no-first-run --disable-sync "
    "--disable-background-networking --disable-component-update --disable-dev-shm-usage"
)
_PATIENCE = 120  # seconds
_IDLE = 0.04  # seconds of CPU in two


class Browser:
    """A context manager around one tab. `notices` gathers the DevTools events since the page was opened."""

    def __init__(self, width: int = 1280, height: int = 800) -> None:
        self._profile = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        flags = [*_FLAGS.split(), f"--user-data-dir={self._profile.name}"]
        flags.append("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
        if os.geteuid() == 0:
            flags.append("--no-sandbox")  # Chromium refuses to start as root otherwise
        # Chromium reads commands from descriptor 3 and answers on 4.
        self._process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", str(CHROMIUM), *flags],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
        self._unread, self._calls, self._session = b"", 0, {}
        self._size, self._touch = (width, height), False
        self.notices: list[dict[str, Any]] = []

    def __enter__(self) -> "Browser":
        try:
            target = self.call("Target.createTarget", url="about:blank")
            self._session = self.call("Target.attachToTarget", flatten=True, **target)
            for domain in ("Page", "Runtime", "Network", "Log"):
                self.call(f"{domain}.enable")
            self.resize(*self._size)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.communicate()
        self._profile.cleanup()

    def call(self, method: str, **params: Any) -> Any:
        self._calls += 1
        request = {"id": self._calls, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        while (message := self._receive()).get("id") != self._calls:
            self.notices.append(message)
        if "error" in message:
            raise RuntimeError(f"{method}: {message['error']}")
        return message["result"]

    def _receive(self) -> dict[str, Any]:
        while b"\0" not in self._unread:
            answered, _, _ = select.select([self._process.stdout], [], [], _PATIENCE)
            if not answered or not (chunk := self._process.stdout.read(1 << 20)):
                raise RuntimeError("Chromium does not answer")
            self._unread += chunk
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)

    def resize(self, width: int, height: int, phone: bool = False) -> None:
        self._touch = phone
        self.call("Emulation.setTouchEmulationEnabled", enabled=phone)
        self.call(
            "Emulation.setDeviceMetricsOverride",
            width=width,
            height=height,
            deviceScaleFactor=2 if phone else 1,
            mobile=phone,
        )

    def open(self, page: Path) -> None:
        """Load a replay, and wait until it can play. Scripts then find its controller as `player`."""
        self.visit(page.resolve().as_uri())
        self.evaluate("ready.then((player) => { window.player = player; })")

    def visit(self, address: str) -> None:
        self.notices.clear()
        self.call("Page.navigate", url=address)
        while not any(notice.get("method") == "Page.loadEventFired" for notice in self.notices):
            self.notices.append(self._receive())

    def drag(self, *pixels: Sequence[float]) -> None:
        """Press at the first and let go at the last: with a finger on a phone, or else the mouse."""
        steps = [("start", pixels[0]), *(("move", pixel) for pixel in pixels[1:]), ("end", pixels[-1])]
        for step, (x, y) in steps:
            if self._touch:
                points = [] if step == "end" else [{"x": x, "y": y}]
                self.call("Input.dispatchTouchEvent", type=f"touch{step.title()}", touchPoints=points)
            else:
                kind = {"start": "mousePressed", "move": "mouseMoved", "end": "mouseReleased"}[step]
                self.call("Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=1)

    def tap(self, selector: str) -> None:
        """Where the element is shown, so that whatever covers it would get the tap."""
        box = self.evaluate(f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()")
        self.drag((box["x"] + box["width"] / 2, box["y"] + box["height"] / 2))

    def cpu_seconds(self) -> float:
        """Of all its processes."""
        return sum(
            each["cpuTime"] for each in self._without_session("SystemInfo.getProcessInfo")["processInfo"]
        )

    def settle(self) -> None:
        """Chromium is busy with itself for some seconds after it starts."""
        for _ in range(_PATIENCE // 2):
            before = self.cpu_seconds()
            time.sleep(2)
            if self.cpu_seconds() - before < _IDLE:
                return

    def _without_session(self, method: str) -> Any:
        session, self._session = self._session, {}
        try:
            return self.call(method)
        finally:
            self._session = session

    def send_signal(self, number: int) -> None:
        os.killpg(self._process.pid, number)

    def evaluate(self, script: str) -> Any:
        """The script's value, once the page has drawn what was pending."""
        self.call("Runtime.evaluate", expression="new Promise(requestAnimationFrame)", awaitPromise=True)
        reply = self.call("Runtime.evaluate", expression=script, awaitPromise=True, returnByValue=True)
        if "exceptionDetails" in reply:
            raise RuntimeError(reply["result"].get("description"))
        return reply["result"].get("value")

    def screenshot(self) -> bytes:
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])
