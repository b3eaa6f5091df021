"""Where the two ends meet, who may join, and how long each waits for the other."""

import ipaddress
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TypeAlias

import zmq

from mpc_runtime import InputError, MpcError
from mpc_runtime import _checks as check

from .protocol import LARGEST_MESSAGE

DEFAULT_ENDPOINT = "tcp://127.0.0.1:7455"
BEAT = 0.25  # seconds between two signs of life
LINGER_MS = 500  # for the last message to leave
Socket: TypeAlias = "zmq.Socket[bytes]"

# Plain integers, because pyzmq's flag enums cost a microsecond at each use.
NOBLOCK, MORE_TO_SEND, HAS_MORE = int(zmq.NOBLOCK), int(zmq.NOBLOCK | zmq.SNDMORE), int(zmq.RCVMORE)


@dataclass(frozen=True)
class Link:
    """One end's view of the connection.

    Attributes:
        endpoint: tcp://HOST:PORT or ipc://PATH.
        key: This end's secret CURVE key file.
        peers: Public key files: those of the controllers that a plant admits, or that of the plant.
        insecure: Allows an endpoint beyond this machine without keys.
        wait: Seconds to wait for the other end to appear, and for a connected controller to answer.
        timeout: Seconds to wait for an end that was there and has gone.
    """

    endpoint: str = DEFAULT_ENDPOINT
    _: KW_ONLY
    key: str | Path | None = None
    peers: Sequence[str | Path] = ()
    insecure: bool = False
    wait: float = 60.0
    timeout: float = 5.0

    def __post_init__(self) -> None:
        check.positive("wait", self.wait)
        check.number("timeout", self.timeout, least=4 * BEAT)
        if isinstance(self.peers, str | Path):
            object.__setattr__(self, "peers", (self.peers,))
        if (self.key is None) == bool(self.peers):
            raise InputError("CURVE needs both this end's secret key and the public key of the other end.")
        if not _is_local(self.endpoint) and self.key is None and not self.insecure:
            raise InputError(
                f"{self.endpoint} reaches beyond this machine. Give CURVE keys (--key and --peer; "
                "`mpc-runtime keygen` makes them), or --insecure to trust everyone on the network."
            )


def _is_local(endpoint: str) -> bool:
    if re.fullmatch(r"ipc://.+", endpoint):
        return True
    match = re.fullmatch(r"tcp://([^;]+):(\d{1,5})", endpoint)
    if not match or not 0 < int(match[2]) < 2**16:
        raise InputError(f"An endpoint is tcp://HOST:PORT or ipc://PATH, not {endpoint!r}.")
    try:
        return ipaddress.ip_address(match[1].strip("[]")).is_loopback
    except ValueError:
        return match[1] == "localhost"


@contextmanager
def open_socket(link: Link, *, plant: bool) -> Iterator[Socket]:
    """The plant's bound ROUTER, or the controller's connected DEALER."""
    with ExitStack() as stack:
        context: zmq.Context[Socket] = zmq.Context()
        stack.callback(context.term)
        if plant and link.key is not None:
            stack.enter_context(_admitting(context, {_read_key(path)[0] for path in link.peers}))
        socket = context.socket(zmq.ROUTER if plant else zmq.DEALER)
        stack.callback(socket.close, LINGER_MS)
        # Up to this size, an oversized message is counted. A larger one never reaches memory.
        socket.maxmsgsize = 16 * LARGEST_MESSAGE
        socket.rcvhwm = 64 if plant else 1000
        socket.rcvtimeo = int(1000 * BEAT)
        socket.ipv6 = "[" in link.endpoint
        # ZeroMQ's own thread answers these, so they tell a cut cable from a peer in a long step.
        socket.heartbeat_ivl, socket.heartbeat_timeout = 1000, int(1000 * min(link.timeout, 3600))
        if link.key is not None:
            _secure(socket, link.key, None if plant else link.peers)
        _attach(socket, link.endpoint.replace("tcp://localhost:", "tcp://127.0.0.1:"), plant)
        yield socket


def _attach(socket: Socket, endpoint: str, plant: bool) -> None:
    try:
        if plant:
            socket.router_mandatory = True  # so that a send to a controller that has gone says so
            socket.bind(endpoint)
        else:
            socket.immediate, socket.reconnect_ivl = True, 20
            socket.connect(endpoint)
    except zmq.ZMQError as error:
        if error.errno == zmq.EADDRINUSE:
            raise MpcError(f"{endpoint} is in use. Stop what listens there, or choose another.") from None
        raise InputError(f"The endpoint {endpoint} cannot be used: {error.strerror}.") from None


def _secure(socket: Socket, key: str | Path, plant_keys: Sequence[str | Path] | None) -> None:
    public, secret = _read_key(key)
    if secret is None:
        raise InputError(f"{key} holds no secret key. Give the file that ends in .key_secret.")
    socket.curve_publickey, socket.curve_secretkey = public, secret
    if plant_keys is None:
        socket.curve_server, socket.zap_domain = True, b"plant"
    elif len(plant_keys) == 1:
        socket.curve_serverkey = _read_key(plant_keys[0])[0]
    else:
        raise InputError("A controller takes one peer key: the public key of its plant.")


@dataclass(frozen=True)
class _AllowList:
    keys: set[bytes]

    def callback(self, domain: str, key: bytes) -> bool:
        return key in self.keys


@contextmanager
def _admitting(context: "zmq.Context[Socket]", keys: set[bytes]) -> Iterator[None]:
    import logging

    from zmq.auth.thread import ThreadAuthenticator  # slow to import

    authenticator = ThreadAuthenticator(context, log=logging.Logger("zap", logging.CRITICAL))
    authenticator.start()
    try:
        authenticator.configure_curve_callback("plant", _AllowList(keys))
        yield
    finally:
        authenticator.stop()


def _read_key(path: str | Path) -> tuple[bytes, bytes | None]:
    from zmq.auth import load_certificate

    try:
        public, secret = load_certificate(path)
    except (OSError, ValueError):
        public, secret = b"", None
    z85 = rb"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}"
    if not all(re.fullmatch(z85, each) for each in (public, secret or public)):
        raise InputError(f"{path} is not a readable key file. `mpc-runtime keygen` makes a pair.")
    return public, secret


def make_keys(stem: str | Path) -> tuple[Path, Path]:
    """Writes a new key pair to STEM.key and STEM.key_secret, and returns those paths."""
    paths = Path(f"{stem}.key"), Path(f"{stem}.key_secret")
    for path in paths:
        if path.exists():
            raise InputError(f"{path} exists already. Choose another name.")
    public, secret = (key.decode() for key in zmq.curve_keypair())
    text = f'curve\n    public-key = "{public}"\n'
    # Written here because pyzmq's own writer leaves the secret readable by everyone.
    for path, content, mode in zip(
        paths, (text, f'{text}    secret-key = "{secret}"\n'), (0o644, 0o600), strict=True
    ):
        try:
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
                file.write(content)
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    return paths


def discard_rest(socket: Socket) -> bool:
    """Reads the further frames of the current message, and tells whether it had any."""
    had_more = False
    while socket.get(HAS_MORE):
        had_more = True
        socket.recv(NOBLOCK)
    return had_more
