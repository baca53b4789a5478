"""The ZeroMQ sockets of one process. Only `Bus.wait`, `Bus.ticks` and `Bus.connect` to a host name block.

Each bridge listens on a ROUTER that the coordinator and operators connect to. The tracker publishes poses.
"""

import logging
import math
import re
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import zmq

from cohaul.firmware_bridge import messages
from cohaul.firmware_bridge.errors import InputError
from cohaul.firmware_bridge.fleet import PERIOD, Fleet, Robot, is_local
from cohaul.firmware_bridge.host_names import host_name, resolve
from cohaul.firmware_bridge.keys import operator_keys, read_key
from cohaul.firmware_bridge.messages import BadMessageError, Command, Message, Poses, Status
from cohaul.firmware_bridge.tracker_clock import TrackerClock

log = logging.getLogger(__name__)

Socket = zmq.Socket[bytes]
_MOST_PER_READ = 2000  # a flood must not starve the control loop
_RECONNECT_AFTER = 2.0  # s; after a protocol error ZeroMQ itself never reconnects
_PEER_LIFETIME = 1.0  # s
_MOST_PEERS = 32
_LOOK_UP_AGAIN = 1.0  # s after a host name did not resolve

# Plain integers and the base methods: pyzmq's enums and wrappers cost more than the transfer.
_EVENTS, _READABLE, _NOW, _MORE = int(zmq.EVENTS), int(zmq.POLLIN), int(zmq.DONTWAIT), int(zmq.SNDMORE)
_send = zmq.backend.Socket.send


class Bus:
    """Makes and owns the sockets of the part called `name`, which also selects its key.

    Parts that share a `context` can meet on inproc endpoints.
    """

    def __init__(self, fleet: Fleet, name: str, context: "zmq.Context[Socket] | None" = None) -> None:
        self.fleet, self.name = fleet, name
        self.dropped: Counter[str] = Counter()
        # Gets the name of the tracker or robot, and each frame from it as it came, sound or not.
        self.tap: Callable[[str, bytes], None] | None = None
        self.closed = threading.Event()
        self.keys = None if fleet.keys is None else Path(fleet.keys)
        self._secret = None if self.keys is None else read_key(self.keys / f"{name}.key_secret")
        self._owns_context = context is None
        self._context = context or zmq.Context()
        self._poller = zmq.Poller()
        self._sockets: set[Socket] = set()
        self._sockets_lock = threading.Lock()  # the threads that look up names make sockets too
        self._dialled_inproc: set[str] = set()
        self._doorman: Any = None
        self._on_wall_clock = False

    def __enter__(self) -> "Bus":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Gives last messages a tenth of a second to leave."""
        with self._sockets_lock:
            self.closed.set()
            self._settle_inproc()
            for socket in self._sockets:
                socket.close(linger=100)
            self._sockets.clear()
        if self._doorman is not None:
            self._doorman.stop()
            self._doorman = None
        if self._owns_context:
            self._context.term()

    def wait(self, seconds: float) -> None:
        """Sleep until a message arrives or `seconds` have passed."""
        self._poller.poll(max(0, math.ceil(seconds * 1000)))

    def ticks(self, on_message: Callable[[float], None]) -> Iterator[float]:
        """The wall clock at 50 Hz, skipping missed ticks. In between, messages are handled at once."""
        self._on_wall_clock = True
        due = time.monotonic()
        while True:
            while (now := time.monotonic()) < due:
                if self._poller.poll(math.ceil((due - now) * 1000)):
                    on_message(time.monotonic())
            yield now
            due += PERIOD * (1 + (now - due) // PERIOD)

    def latest(self, now: float) -> float:
        """The time by which all that was read had arrived; on the wall clock `now` may be long past."""
        return time.monotonic() if self._on_wall_clock else now

    def listen(self, kind: int, endpoint: str, clients: Iterable[str]) -> Socket:
        """With keys, only `clients` and the operators get in."""
        socket = self.watch(self._open(kind))
        if self.keys is not None:
            self._admit({read_key(self.keys / f"{name}.key") for name in clients} | operator_keys(self.keys))
            socket.curve_server = True
        address = endpoint.replace("//localhost:", "//127.0.0.1:")
        if not is_local(endpoint):  # a host name cannot be bound
            address = re.sub(r"//.*[A-Za-z].*:", "//*:", endpoint)
        try:
            socket.bind(address)
        except zmq.ZMQError as error:
            raise InputError(f"{self.name}: cannot listen on {endpoint}: {error}") from error
        return socket

    def connect(self, kind: int, endpoint: str, server: str) -> Socket:
        """Waits for the resolver if `endpoint` has a host name, which a `Client` never does."""
        try:
            address = resolve(endpoint)
        except OSError as error:
            raise InputError(f"{self.name}: cannot find the host of {endpoint}: {error}") from error
        return self.watch(self.dial(kind, address, server))

    def dial(self, kind: int, address: str | None, server: str) -> Socket:
        """For any thread. The socket is not yet watched, and without an `address` it leads nowhere."""
        with self._sockets_lock:
            if self.closed.is_set():
                raise InputError(f"{self.name}: the bus is closed")
            return self._dial(kind, address, server)

    def watch(self, socket: Socket) -> Socket:
        """Let its messages end a `wait`."""
        if socket.type != zmq.PUB:
            self._poller.register(socket, zmq.POLLIN)
        return socket

    def discard(self, socket: Socket) -> None:
        self._poller.unregister(socket)
        self._sockets.remove(socket)
        socket.close()

    def read(self, frame: bytes, max_bytes: int = messages.MAX_FRAME_BYTES) -> Message | None:
        """The message in a frame; None if it is refused."""
        try:
            return messages.decode(frame, max_bytes)
        except BadMessageError as error:
            self.refuse(error.reason, str(error))
            return None

    def refuse(self, reason: str, detail: str) -> None:
        """Count a dropped message; only the first of each kind is logged."""
        if reason not in self.dropped:
            log.warning("%s: dropped a message (%s): %.200s", self.name, reason, detail)
        self.dropped[reason] += 1

    def _open(self, kind: int) -> Socket:
        socket = self._context.socket(kind)
        self._sockets.add(socket)
        socket.linger = 0
        socket.maxmsgsize = messages.MAX_FRAME_BYTES
        if self._secret is not None:
            socket.curve_secretkey, socket.curve_publickey = self._secret, zmq.curve_public(self._secret)
        return socket

    def _dial(self, kind: int, address: str | None, server: str) -> Socket:
        socket = self._open(kind)
        socket.immediate = True  # never queue for an absent peer
        if self.keys is not None:
            socket.curve_serverkey = read_key(self.keys / f"{server}.key")
        if kind == zmq.SUB:
            socket.subscribe(b"")
        try:
            if address is not None:
                socket.connect(address)
                if address.startswith("inproc"):
                    self._dialled_inproc.add(address)
        except zmq.ZMQError as error:
            raise InputError(f"{self.name}: cannot connect to {address}: {error}") from error
        return socket

    def _settle_inproc(self) -> None:
        """Listen for a moment wherever our sockets still wait for a listener in this process.

        libzmq would do it as the context ends, while another thread frees those sockets, and can then crash.
        Other parts that wait at such an address lose their line too, so bind before you connect.
        """
        if not self._dialled_inproc:
            return
        # Closing must go on even if no socket is left for this.
        with suppress(zmq.ZMQError), self._context.socket(zmq.ROUTER) as stand_in:
            while self._dialled_inproc:
                address = self._dialled_inproc.pop()
                with suppress(zmq.ZMQError):  # it has a listener
                    stand_in.bind(address)
                    stand_in.unbind(address)

    def _admit(self, keys: set[bytes]) -> None:
        """CURVE alone lets in any client that knows the server's public key."""
        from zmq.auth.thread import ThreadAuthenticator

        silent = logging.Logger("keys", logging.CRITICAL)  # its debug lines quote keys
        self._doorman = ThreadAuthenticator(self._context, log=silent)
        self._doorman.start()
        self._doorman.configure_curve_callback("*", _AllowList(keys))


class _AllowList(NamedTuple):
    keys: set[bytes]

    def callback(self, domain: str, key: bytes) -> bool:
        return key in self.keys


class Client:
    """A connecting socket that is rebuilt after a long silence. A thread looks up its host's name."""

    def __init__(self, bus: Bus, kind: int, endpoint: str, server: str) -> None:
        self._bus, self._kind, self.endpoint, self._server = bus, kind, endpoint, server
        self.unresolved = False  # the last look-up of the host's name failed
        self._address = None if host_name(endpoint) else resolve(endpoint)
        self._socket = bus.watch(bus.dial(kind, self._address, server))
        self._found: deque[tuple[str, Socket]] = deque()  # from the look-up's thread
        self._look_up: threading.Thread | None = None
        self._quiet_since: float | None = None
        self._start_look_up()

    def _arrivals(self, now: float) -> list[Message]:
        return [message for message in map(self._bus.read, self._frames(now)) if message is not None]

    def _frames(self, now: float) -> list[bytes]:
        arrived: list[bytes] = []
        socket, tap = self._newest_socket(), self._bus.tap
        for _ in range(_MOST_PER_READ):
            if not socket.get(_EVENTS) & _READABLE:  # type: ignore[operator]
                break
            arrived.append(socket.recv())
            if tap is not None:
                tap(self._server, arrived[-1])
            self._quiet_since = now
        if self._quiet_since is None:
            self._quiet_since = now
        elif now - self._quiet_since > _RECONNECT_AFTER and not self.endpoint.startswith("inproc"):
            self._replace_socket(self._bus.dial(self._kind, self._address, self._server))
            self._quiet_since = now
            self._start_look_up()  # the host may have a new address; the old one serves meanwhile
        return arrived

    def _newest_socket(self) -> Socket:
        while self._found:
            self._address, socket = self._found.popleft()
            self._replace_socket(socket)
            self._quiet_since = None
        return self._socket

    def _replace_socket(self, socket: Socket) -> None:
        self._bus.discard(self._socket)
        self._socket = self._bus.watch(socket)

    def _start_look_up(self) -> None:
        if host_name(self.endpoint) and not (self._look_up and self._look_up.is_alive()):
            self._look_up = threading.Thread(target=self._find_host, name="look-up", daemon=True)
            self._look_up.start()

    def _find_host(self) -> None:
        """Connects too, so that the line is up by the time that its owner first uses it."""
        bus = self._bus
        while True:
            try:
                address = resolve(self.endpoint)
                self.unresolved = False
                if address != self._address:
                    self._found.append((address, bus.dial(self._kind, address, self._server)))
                return
            except (OSError, InputError) as error:
                if not (self.unresolved or bus.closed.is_set()):
                    log.warning("%s: cannot find %s: %s; still trying", bus.name, self.endpoint, error)
                self.unresolved = True
            if bus.closed.wait(_LOOK_UP_AGAIN):
                return


class BridgeLink(Client):
    """A coordinator's or an operator's line to one bridge. Send something every tick to get its status."""

    def __init__(self, bus: Bus, robot: Robot) -> None:
        super().__init__(bus, zmq.DEALER, robot.endpoint, robot.name)
        self.name = robot.name
        self.status: Status | None = None  # the newest
        self.heard = -math.inf  # when it arrived
        self._sequence = 0

    def receive(self, now: float) -> None:
        for message in self._arrivals(now):
            if isinstance(message, Status) and message.robot == self.name:
                self.status, self.heard = message, now
            else:
                self._bus.refuse("unexpected", f"{self.endpoint} is not the bridge of {self.name}")

    def send(self, message: Message) -> None:
        """Lost if the bridge is away, so repeat whatever matters."""
        try:
            _send(self._newest_socket(), messages.encode(message), _NOW)
        except zmq.Again:
            return

    def command(self, kind: Callable[..., Command], *fields: Any) -> None:
        """Send a command that echoes the newest status, as in `command(Teleop, forward, left, turn)`."""
        self._sequence += 1
        if self.status is None:
            self.send(messages.Hello())
        else:
            self.send(kind(self.status.session, self.status.stamp, self._sequence, *fields))  # type: ignore[arg-type]


class PoseFeed(Client):
    """The tracker's frames, dated on our own clock."""

    def __init__(self, bus: Bus) -> None:
        super().__init__(bus, zmq.SUB, bus.fleet.poses, "tracker")
        self._session, self._clock = -1, TrackerClock(0.0, 0.0)

    def receive(self, now: float) -> list[tuple[float, Poses]]:
        """New frames, oldest first, each with the time of its measurement. Time in a queue counts as age."""
        fresh: list[Poses] = []
        arrivals = self._arrivals(now)
        now = self._bus.latest(now)
        for poses in arrivals:
            if not isinstance(poses, Poses):
                self._bus.refuse("unexpected", f"{self.endpoint} is not a tracker")
                continue
            if poses.session != self._session:
                self._session, self._clock, fresh = poses.session, TrackerClock(now, poses.stamp), []
            elif not self._clock.admit(now, poses.stamp):
                self._bus.refuse("reordered", "a pose frame is no newer than the last")
                continue
            elif self._clock.may_have_slipped:  # a pose with a wrong date would lead a robot off its way
                continue
            elif self._clock.just_slipped:
                log.warning("%s: the tracker's clock has slipped; its poses count again", self._bus.name)
                fresh = []
            fresh.append(poses)
        return [(poses.stamp + self._clock.offset - poses.age, poses) for poses in fresh]


class PosePublisher:
    """The tracker's end. Its bus must be named "tracker"."""

    def __init__(self, bus: Bus) -> None:
        readers = ["coordinator", *(robot.name for robot in bus.fleet.robots)]
        self._socket = bus.listen(zmq.PUB, bus.fleet.poses, readers)

    def publish(self, poses: Poses) -> None:
        self._socket.get(_EVENTS)  # takes in new subscribers, which sending does only now and then
        _send(self._socket, messages.encode(poses), _NOW)


class BridgePort:
    """The bridge's end of every BridgeLink."""

    def __init__(self, bus: Bus, robot: Robot) -> None:
        self.bus, self.robot = bus, robot
        self._socket = bus.listen(zmq.ROUTER, robot.endpoint, ["coordinator"])
        self._operators = None if bus.keys is None else {key.decode() for key in operator_keys(bus.keys)}
        self.peers: dict[bytes, float] = {}  # when each last spoke

    def receive(self, now: float) -> Iterator[tuple[bytes, bool, Message]]:
        """Each message with its sender and whether that is an operator. Without keys, everyone is."""
        socket = self._socket
        for _ in range(_MOST_PER_READ):
            if not socket.get(_EVENTS) & _READABLE:  # type: ignore[operator]
                return
            peer, frame = socket.recv(), socket.recv(copy=False)
            if frame.more:
                socket.recv_multipart()
                self.bus.refuse("malformed", "a message is one frame")
                continue
            message = self.bus.read(frame.bytes, messages.MAX_COMMAND_BYTES)
            if message is not None:
                if peer in self.peers or len(self.peers) < _MOST_PEERS:
                    self.peers[peer] = now
                yield peer, self._operators is None or frame.get("User-Id") in self._operators, message

    def publish(self, now: float, status: Status) -> None:
        frame = messages.encode(status)
        for peer, spoke in tuple(self.peers.items()):
            if now - spoke > _PEER_LIFETIME:
                del self.peers[peer]
            else:
                _send(self._socket, peer, _MORE | _NOW)
                _send(self._socket, frame, _NOW)
