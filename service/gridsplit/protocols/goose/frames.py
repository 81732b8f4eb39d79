"""The one adapter to open61850: trip points out, breaker positions in.

The data set holds `Tr.general` and `Tr.q` for each breaker, then a test point for each, and then
if asked a point for each that blocks reclosing. A test trip sets only test points, so even a relay
that ignores the simulation flag cannot act on one.
"""

import ctypes
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from open61850.data import BitStringData, BoolData, IECData, StructureData
from open61850.goose import GooseDecodeError, decode_goose_frame
from open61850.goose_publisher import GooseControl, GoosePublisher

from gridsplit.protocols.mqtt.messages import LineState
from gridsplit.scheme.goose import CONTROL_BLOCK, DATA_SET, LOGICAL_DEVICE, Goose, Position

MIN_TIME_TO_LIVE_MS = 100
"""A busy host can send a repeat tens of milliseconds late, which must not look like a lost link."""

_RESERVED_1 = 22  # its offset in a tagged frame
_SIMULATED = 0x80
_QUALITY_BITS = 13
_QUALITY_TEST = 0x0010
_QUALITY_NOT_MEASURED = 0xC000 | 0x0100 | 0x0020 | 0x0008  # not valid, old, substituted, blocked
_DOUBLE_POINT: dict[int, LineState] = {0b01: "open", 0b10: "closed"}
_ACCURACY_UNSPECIFIED = 0x1F
_CLOCK_NOT_SYNCHRONISED = 0x20
_TIME_ERROR = 5


class _Publisher(GoosePublisher):  # type: ignore[misc,unused-ignore]
    def frame(self, time_allowed_to_live: int) -> bytes:
        frame = bytearray(super().frame(max(time_allowed_to_live, MIN_TIME_TO_LIVE_MS)))
        if self.control.simulation:
            frame[_RESERVED_1] |= _SIMULATED  # the library sets the flag in the PDU only
        return bytes(frame)


class TripPublisher:
    """One control block. Changes are sent by the caller, and repeats by the library's thread."""

    def __init__(self, settings: Goose, source_mac: str, send: Callable[[bytes], object]) -> None:
        self.fault: str | None = None
        """Why the latest frame could not be sent."""
        self._send = send
        self._blocks = len(settings.breakers) if settings.block_reclose_s else 0
        quality = _QUALITY_TEST if settings.simulation else 0
        self._quality = BitStringData(quality.to_bytes(2), 16 - _QUALITY_BITS)
        node = f"{settings.ied_name}{LOGICAL_DEVICE}/LLN0"
        control = GooseControl(
            gocb_ref=f"{node}$GO${CONTROL_BLOCK}",
            dat_set=f"{node}${DATA_SET}",
            go_id=settings.ied_name,
            app_id=settings.app_id,
            dst_mac=settings.mac,
            src_mac=source_mac,
            conf_rev=settings.conf_rev,
            vlan_id=settings.vlan_id,
            vlan_priority=settings.vlan_priority,
            min_time_ms=settings.min_time_ms,
            max_time_ms=settings.max_time_ms,
            simulation=settings.simulation,
            time_quality=_time_quality(),
        )
        clear = [False] * len(settings.breakers)
        self._publisher = _Publisher(
            "", control, self._values(clear, clear, clear), send=self._transmit
        )

    def start(self) -> None:
        self._publisher.start()

    def stop(self) -> None:
        self._publisher.stop()

    def publish(
        self, trips: Sequence[bool], tests: Sequence[bool], blocks: Sequence[bool] = ()
    ) -> None:
        """Send a new state before returning, so that no two states can merge."""
        self._publisher.publish(self._values(trips, tests, blocks), send_now=True)

    def refresh_time_quality(self) -> None:
        self._publisher.control = replace(self._publisher.control, time_quality=_time_quality())

    def _values(
        self, trips: Sequence[bool], tests: Sequence[bool], blocks: Sequence[bool]
    ) -> list[IECData]:
        values: list[IECData] = []
        for trip in trips:
            values += BoolData(trip), self._quality
        return values + [BoolData(point) for point in (*tests, *blocks[: self._blocks])]

    def _transmit(self, frame: bytes) -> None:
        try:
            self._send(frame)
        except OSError as error:  # the library would only count it
            self.fault = error.strerror or str(error)
        else:
            self.fault = None


def _time_quality() -> int:
    """Claim a synchronised clock only while the kernel says that it is."""
    adjtimex = getattr(ctypes.CDLL(None), "adjtimex", None)
    state = adjtimex(ctypes.create_string_buffer(512)) if adjtimex else -1  # modes 0: only reads
    return _ACCURACY_UNSPECIFIED | (0 if 0 <= state < _TIME_ERROR else _CLOCK_NOT_SYNCHRONISED)


@dataclass(frozen=True, slots=True)
class RelayMessage:
    """Another device's GOOSE message."""

    control_block: str
    conf_rev: int
    time_to_live_s: float
    simulated: bool
    needs_commissioning: bool
    entries: Sequence[IECData]
    state_number: int
    sequence_number: int

    def state(self, position: Position) -> LineState:
        """The position that it reports; unknown for anything short of a plain, valid one."""
        if self.conf_rev != position.conf_rev or self.needs_commissioning:
            return "unknown"
        if max(position.index, position.quality_index or 0) >= len(self.entries):
            return "unknown"
        entry = self.entries[position.index]
        parts = entry.members if isinstance(entry, StructureData) else [entry]
        qualities = [part for part in parts if _bits(part) == _QUALITY_BITS]
        if position.quality_index is not None:
            qualities.append(self.entries[position.quality_index])
        if not all(map(_is_good, qualities)):
            return "unknown"
        for part in parts:
            if isinstance(part, BoolData):
                return "closed" if part.value else "open"
            if isinstance(part, BitStringData) and _bits(part) == 2:
                return _DOUBLE_POINT.get(part.value[0] >> 6, "unknown")
        return "unknown"


def _bits(value: IECData) -> int:
    return 8 * len(value.value) - value.unused_bits if isinstance(value, BitStringData) else 0


def _is_good(quality: IECData) -> bool:
    if not isinstance(quality, BitStringData) or _bits(quality) != _QUALITY_BITS:
        return False
    return not int.from_bytes(quality.value) & (_QUALITY_NOT_MEASURED | _QUALITY_TEST)


def decode(frame: bytes) -> RelayMessage | None:
    """None for anything but well-formed GOOSE."""
    try:
        decoded = decode_goose_frame(frame, strict=True)
    except (GooseDecodeError, ValueError, RecursionError):
        return None
    if decoded is None:
        return None
    header, pdu = decoded
    simulated = pdu.simulation or bool(header.reserved1 >> 8 & _SIMULATED)
    time_to_live_s = pdu.time_allowed_to_live / 1000
    return RelayMessage(
        pdu.gocb_ref, pdu.conf_rev, time_to_live_s, simulated, pdu.nds_com, pdu.all_data,
        pdu.st_num, pdu.sq_num,
    )  # fmt: skip
