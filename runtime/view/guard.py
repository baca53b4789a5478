"""Who may open the page. It drives robots, so even a request from this machine must prove itself."""

import hmac
import re
import secrets
import socket
from collections.abc import Iterable

_HOST = re.compile(r"(?P<name>\[[0-9a-f:.]+\]|[\w.-]+)(:\d{1,5})?")


class Guard:
    def __init__(self, names: Iterable[str]) -> None:
        """`names` are what this machine is called, besides the usual."""
        self.token = secrets.token_urlsafe(24)
        own = socket.gethostname()
        self._names = {
            name.lower() for name in ("localhost", "127.0.0.1", "::1", own, f"{own}.local", *names)
        }

    def refusal(self, host: str, origin: str | None, token: str, address: str, commands: bool) -> str | None:
        """Why a request that came in at our `address` is refused. `commands` need an origin."""
        # A web site can make its own name resolve to this machine.
        match = _HOST.fullmatch(host.lower())
        if match is None or match["name"].strip("[]") not in {*self._names, address}:
            return "This host name is not known here. Add it with --name."
        if (commands or origin is not None) and origin not in (f"http://{host}", f"https://{host}"):
            return "Only the page itself may ask."
        if not hmac.compare_digest(token.encode(errors="replace"), self.token.encode()):
            return "The token is missing or wrong. Open the address that `cohaul view` printed."
        return None
