"""UDP sockets. Many devices may send to one port or group, so sources share a socket."""

import asyncio
import contextlib
import socket
import sys
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from typing import Any

from gridsplit.protocols.c37118.frame import IDENTITY_BYTES, SYNC, frame_idcode
from gridsplit.scheme.sources import Endpoint

RECEIVE_BUFFER_BYTES = 4 << 20  # the kernel may grant less
_IP_MULTICAST_ALL = 49  # Linux: when off, a socket gets only what it joined, where it joined it

Address = tuple[Any, ...]


@dataclass(eq=False)
class Subscriber:
    idcode: int
    sender: str | None
    """The only IP address to take datagrams from."""
    deliver: Callable[[bytes], None]
    last_origin: Address | None = None


class Port(asyncio.DatagramProtocol):
    """Hands each datagram to the sources whose IDCODE it bears."""

    def __init__(self, sock: socket.socket) -> None:
        self.subscribers: dict[int, list[Subscriber]] = {}
        self._socket = sock
        loop = asyncio.get_running_loop()
        self.opening = loop.create_task(loop.create_datagram_endpoint(lambda: self, sock=sock))

    def datagram_received(self, data: bytes, addr: Address) -> None:
        if len(data) >= IDENTITY_BYTES and data[0] == SYNC:
            named = self.subscribers.get(frame_idcode(data), ())
            taken = [each for each in named if each.sender in (None, addr[0])]
            for each in taken:
                each.last_origin = addr
                each.deliver(data)
            if taken:
                return
        # The rest of a long frame, or a stream that a source not yet fed may want to report.
        for group in self.subscribers.values():
            for each in group:
                if each.last_origin in (None, addr) and each.sender in (None, addr[0]):
                    each.deliver(data)

    def send(self, data: bytes, address: Address) -> None:
        with contextlib.suppress(OSError):  # as good as lost on the way, and the timeout tells
            self._socket.sendto(data, address)

    async def close(self) -> None:
        transport, _ = await asyncio.shield(self.opening)
        transport.abort()
        await asyncio.sleep(0)  # the socket closes on the loop's next turn


_ports: dict[object, Port] = {}


@contextlib.asynccontextmanager
async def subscribed(
    local: Endpoint, interface: str | None, subscriber: Subscriber
) -> AsyncIterator[Port]:
    """Receive at a local address or from a group. Port 0 is a socket of the subscriber's own."""
    key = (asyncio.get_running_loop(), local, interface) if local.port else subscriber
    if key not in _ports:
        _ports[key] = Port(_bind(local, interface))
    port = _ports[key]
    port.subscribers.setdefault(subscriber.idcode, []).append(subscriber)
    try:
        await asyncio.shield(port.opening)
        yield port
    finally:
        port.subscribers[subscriber.idcode].remove(subscriber)
        if not any(port.subscribers.values()):
            del _ports[key]
            await port.close()


async def route_to(device: Endpoint) -> tuple[Address, Endpoint]:
    """The device's socket address, and the local address, with any port, that faces it."""
    family, kind, _, _, address = (
        await asyncio.get_running_loop().getaddrinfo(
            device.host, device.port, type=socket.SOCK_DGRAM
        )
    )[0]
    with socket.socket(family, kind) as sock:
        sock.connect(address)  # sends nothing
        return address, Endpoint("udp-listen", sock.getsockname()[0], 0)


def _bind(local: Endpoint, interface: str | None) -> socket.socket:
    sock = socket.socket(
        socket.AF_INET6 if ":" in local.host else socket.AF_INET, socket.SOCK_DGRAM
    )
    try:
        sock.setblocking(False)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
        if sock.family == socket.AF_INET6:
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        if local.transport == "multicast":
            # Others may listen to a group too. A second unicast socket would steal the data.
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            if sys.platform == "linux":
                sock.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
            membership = socket.inet_aton(local.host) + socket.inet_aton(interface or "0.0.0.0")
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        sock.bind((local.host, local.port))
    except OSError:
        sock.close()
        raise
    return sock
