"""Host names, looked up by us and never by ZeroMQ.

ZeroMQ would wait for the resolver on the one thread that serves every socket of the process. An absent
`.local` host takes five seconds to fail, and no stop would leave meanwhile.
"""

import ipaddress
import socket
from contextlib import suppress

_TCP = "tcp://"


def host_name(endpoint: str) -> str | None:
    """The name that must be looked up to reach `endpoint`, if there is one."""
    host = endpoint.removeprefix(_TCP).rpartition(":")[0]
    if not endpoint.startswith(_TCP) or host == "localhost":
        return None
    with suppress(ValueError):
        ipaddress.ip_address(host)
        return None
    return host


def resolve(endpoint: str) -> str:
    """The endpoint with an address for its host. This may wait for seconds. Raises OSError."""
    host = host_name(endpoint)
    if host is None:
        return endpoint.replace(f"{_TCP}localhost:", f"{_TCP}127.0.0.1:")
    try:
        answers = socket.getaddrinfo(host, None, socket.AF_INET, socket.SOCK_STREAM)
    except UnicodeError as error:  # an empty or overlong part between dots
        raise OSError("not a host name") from error
    address = answers[0][4][0]
    return f"{_TCP}{address}:{endpoint.rpartition(':')[2]}"
