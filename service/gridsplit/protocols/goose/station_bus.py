"""Real breakers, reached by GOOSE on a network interface."""

import asyncio
import contextlib
import socket
import struct
import time
from collections.abc import AsyncIterator, Callable, Collection

from gridsplit.errors import ServiceError, listing, quote
from gridsplit.protocols.goose import frames as goose
from gridsplit.protocols.mqtt.messages import LineState
from gridsplit.scheme.goose import Goose

MAX_FRAMES_A_TURN = 16
MAX_TIME_TO_LIVE_S = 180.0
CHECK_S = 0.25

_ETHERTYPE_GOOSE = 0x88B8
_SOL_PACKET, _PACKET_ADD_MEMBERSHIP, _PACKET_MR_ALLMULTI = 263, 1, 2


class StationBus:
    """`on_change()` is called when a position or a problem changes."""

    def __init__(self, settings: Goose, on_change: Callable[[], None]) -> None:
        self._settings = settings
        self._points = settings.lines
        self._on_change = on_change
        self._publisher: goose.TripPublisher | None = None
        self._pulses: dict[tuple[str, bool], object] = {}  # by line and test: the pulse's owner
        self._states: list[LineState] = ["unknown"] * len(self._points)
        self._good_until = [0.0] * len(self._points)
        self._watched = {
            index: breaker.position
            for index, breaker in enumerate(settings.breakers)
            if breaker.position
        }
        self._control_blocks = {x.control_block.encode() for x in self._watched.values()}
        self._reported: object = None

    def operate(self, lines: Collection[str], test: bool) -> bool:
        """Set the lines' points for `pulse_s`. Says whether the frame was sent."""
        if self._publisher is None:
            return False
        pulse = object()
        self._pulses.update({(line, test): pulse for line in lines})
        self._publish()
        asyncio.get_running_loop().call_later(self._settings.pulse_s, self._end, pulse)
        return self._publisher.fault is None

    def positions(self) -> dict[str, LineState]:
        """A line is open here once all of its breakers are."""
        states: dict[str, set[LineState]] = {}
        for line, state in zip(self._points, self._states, strict=True):
            states.setdefault(line, set()).add(state)
        return {
            line: "closed" if "closed" in seen else "open" if seen == {"open"} else "unknown"
            for line, seen in states.items()
        }

    def problems(self) -> list[str]:
        fault = self._publisher.fault if self._publisher else "it is not open"
        found = [f"GOOSE cannot be sent on {quote(self._settings.interface)}: {fault}"] * bool(
            fault
        )
        if self._settings.simulation:
            found.append("GOOSE is marked as simulated, so relays in service ignore it")
        return found

    def warnings(self) -> list[str]:
        lost = {self._points[i] for i in self._watched if self._states[i] == "unknown"}
        return [f"no valid breaker position for {listing(sorted(lost))}"] if lost else []

    @contextlib.asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        """Publish and listen while the block runs. Raises `ServiceError` if that cannot be done."""
        loop = asyncio.get_running_loop()
        with _open_socket(self._settings.interface) as link:
            source_mac = link.getsockname()[4].hex(":")
            self._publisher = publisher = goose.TripPublisher(self._settings, source_mac, link.send)
            publisher.start()
            loop.add_reader(link.fileno(), self._read, link)
            watch = asyncio.create_task(self._watch(publisher))
            try:
                yield
            finally:
                watch.cancel()
                loop.remove_reader(link.fileno())
                try:
                    if self._pulses:  # neither cut a trip short nor leave it as the last word
                        await asyncio.sleep(self._settings.pulse_s + 0.05)
                finally:
                    self._publisher = None
                    publisher.stop()

    def _end(self, pulse: object) -> None:
        if pulse in self._pulses.values():
            self._pulses = {point: x for point, x in self._pulses.items() if x is not pulse}
            self._publish()

    def _publish(self) -> None:
        if self._publisher:
            self._publisher.publish(
                [(line, False) in self._pulses for line in self._points],
                [(line, True) in self._pulses for line in self._points],
            )

    def _read(self, link: socket.socket) -> None:
        for _ in range(MAX_FRAMES_A_TURN):
            try:
                frame = link.recv(2048)
            except OSError:  # nothing more, or the link went down, which sending reports
                break
            if any(name in frame for name in self._control_blocks):  # spares decoding the rest
                self._receive(goose.decode(frame))
        self._report()

    def _receive(self, message: goose.RelayMessage | None) -> None:
        if message is None or (message.simulated and not self._settings.simulation):
            return
        for index, position in self._watched.items():
            if position.control_block == message.control_block:
                self._states[index] = message.state(position)
                time_to_live_s = min(message.time_to_live_s, MAX_TIME_TO_LIVE_S)
                self._good_until[index] = time.monotonic() + max(time_to_live_s, CHECK_S)

    async def _watch(self, publisher: goose.TripPublisher) -> None:
        while True:
            await asyncio.sleep(CHECK_S)
            publisher.refresh_time_quality()
            for index in self._watched:
                if self._good_until[index] < time.monotonic():
                    self._states[index] = "unknown"
            self._report()

    def _report(self) -> None:
        current = (list(self._states), self._publisher and self._publisher.fault)
        if current != self._reported:
            self._reported = current
            self._on_change()


def _open_socket(interface: str) -> socket.socket:
    place = f"goose: interface {quote(interface)}"
    if not hasattr(socket, "AF_PACKET"):
        raise ServiceError(f"{place}: GOOSE needs Linux.")
    try:
        index = socket.if_nametoindex(interface)
    except OSError:
        known = listing(name for _, name in socket.if_nameindex())
        raise ServiceError(f"{place}: there is no such interface (there are {known}).") from None
    try:
        link = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    except PermissionError:
        raise ServiceError(f"{place}: raw frames need the capability CAP_NET_RAW.") from None
    try:
        link.bind((interface, _ETHERTYPE_GOOSE))
        membership = struct.pack("iHH8s", index, _PACKET_MR_ALLMULTI, 0, b"")
        link.setsockopt(_SOL_PACKET, _PACKET_ADD_MEMBERSHIP, membership)
        link.setblocking(False)
    except OSError as error:
        link.close()
        raise ServiceError(f"{place}: {error.strerror}.") from None
    return link
