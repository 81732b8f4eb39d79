"""C37.118 frames out of pcap and pcapng files, on any port."""

import ipaddress
import struct
from collections import OrderedDict
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import dpkt

from gridsplit.errors import InputError
from gridsplit.protocols.c37118.frame import SYNC
from gridsplit.protocols.c37118.splitter import FrameSplitter
from gridsplit.recordings.reassembly import IpFragments, TcpStream
from gridsplit.recordings.recording import Notes
from gridsplit.recordings.streams import Address, Arrival, note_losses

MAX_PACKET_BYTES = 1 << 20
MAX_FLOWS = 4096
"""Followed at once. Past this, the one that has been quiet the longest is closed."""

Packet = tuple[float, int, bytes]  # capture time, link type, bytes

_MALFORMED = (dpkt.Error, struct.error, ValueError, LookupError, AttributeError, RecursionError)


def _bare_ip(packet: bytes) -> Any:
    return (dpkt.ip6.IP6 if packet[0] >> 4 == 6 else dpkt.ip.IP)(packet)


def _cooked(header_bytes: int, protocol_at: int) -> Callable[[bytes], Any]:
    """Linux's `any` device. As Ethernet, so that VLAN tags are handled alike."""
    return lambda packet: dpkt.ethernet.Ethernet(
        bytes(12) + packet[protocol_at : protocol_at + 2] + packet[header_bytes:]
    )


# By tcpdump.org's LINKTYPE numbers.
_LINK_LAYERS: dict[int, Callable[[bytes], Any]] = {
    1: dpkt.ethernet.Ethernet,
    113: _cooked(16, 14),
    276: _cooked(20, 0),
    **dict.fromkeys((0, 108), lambda packet: _bare_ip(packet[4:])),  # BSD and Npcap loopback
    **dict.fromkeys((12, 101, 228, 229), _bare_ip),
}


class _CutShort(Exception):
    pass


class _ExactReads:
    """dpkt believes any length field and takes a short read for a packet; this does neither."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def read(self, count: int) -> bytes:
        if not 0 <= count <= MAX_PACKET_BYTES:
            raise ValueError
        data = self._file.read(count)
        if 0 < len(data) < count:
            raise _CutShort
        return data


def _pcap_packets(file: _ExactReads) -> Iterator[Packet]:
    reader = dpkt.pcap.Reader(file)
    link_type = reader.datalink() & 0xFFFF
    for time_s, packet in reader:
        yield float(time_s), link_type, packet


def _pcapng_packets(file: _ExactReads) -> Iterator[Packet]:
    """Block by block, because dpkt's reader takes every interface to be like the first."""
    ng = dpkt.pcapng
    order = "<"
    interfaces: list[tuple[int, float]] = []  # link type, seconds a tick
    while head := file.read(12):
        if int.from_bytes(head[:4]) == ng.PCAPNG_BT_SHB:
            order, interfaces = ">" if int.from_bytes(head[8:]) == ng.BYTE_ORDER_MAGIC else "<", []
        kind, size = struct.unpack_from(f"{order}II", head)
        block = head + file.read(size - len(head))
        little = order == "<"
        if kind == ng.PCAPNG_BT_IDB:
            idb = (ng.InterfaceDescriptionBlockLE if little else ng.InterfaceDescriptionBlock)(
                block
            )
            code = next((o.data[0] for o in idb.opts if o.code == ng.PCAPNG_OPT_IF_TSRESOL), 6)
            interfaces.append((idb.linktype, (2.0 if code & 0x80 else 10.0) ** -(code & 0x7F)))
        elif kind == ng.PCAPNG_BT_EPB:
            epb = (ng.EnhancedPacketBlockLE if little else ng.EnhancedPacketBlock)(block)
            link_type, tick_s = interfaces[epb.iface_id]
            yield (epb.ts_high << 32 | epb.ts_low) * tick_s, link_type, epb.pkt_data


class _Flow:
    """What one address sends to another by one protocol."""

    def __init__(self, sender: Address) -> None:
        self.sender = sender
        self.tcp = TcpStream()
        self.splitter = FrameSplitter()
        self.carries_frames = False

    def frames(self, data: bytes) -> Iterator[tuple[Address, bytes]]:
        for frame in self.splitter.feed(data):
            self.carries_frames = True
            yield self.sender, frame

    def close(self, notes: Notes) -> Iterator[tuple[Address, bytes]]:
        yield from self.frames(self.tcp.flush())
        if self.carries_frames:
            note_losses(self.splitter, notes, f"the stream from {self.sender}")
            if self.tcp.missing_bytes:
                notes.add(f"the capture lacks {self.tcp.missing_bytes} bytes from {self.sender}")


class _Network:
    """Follows every TCP and UDP flow, since any of them may turn out to carry frames."""

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._flows: OrderedDict[tuple[Any, ...], _Flow] = OrderedDict()
        self._fragments = IpFragments()

    def take(self, link_type: int, packet: bytes) -> Iterator[tuple[Address, bytes]]:
        if link_type not in _LINK_LAYERS:
            self._notes.add(f"skipped a packet of link type {link_type}, which is not supported")
            return
        try:
            ip = _LINK_LAYERS[link_type](packet)
            while isinstance(ip, dpkt.Packet) and not isinstance(ip, dpkt.ip.IP | dpkt.ip6.IP6):
                ip = ip.data
            segment = self._fragments.transport(ip) if isinstance(ip, dpkt.Packet) else None
        except _MALFORMED:
            self._notes.add("skipped a malformed packet")
            return
        if isinstance(segment, dpkt.tcp.TCP | dpkt.udp.UDP):
            yield from self._take_segment(ip.src, ip.dst, segment)

    def close(self) -> Iterator[tuple[Address, bytes]]:
        for flow in self._flows.values():
            yield from flow.close(self._notes)

    def _take_segment(
        self, src: bytes, dst: bytes, segment: Any
    ) -> Iterator[tuple[Address, bytes]]:
        is_tcp = isinstance(segment, dpkt.tcp.TCP)
        key = is_tcp, src, segment.sport, dst, segment.dport
        data, flow = bytes(segment.data), self._flows.get(key)
        opens = is_tcp and bool(segment.flags & dpkt.tcp.TH_SYN)
        if flow and opens and flow.tcp.opened_at != segment.seq:
            yield from self._flows.pop(key).close(self._notes)
            flow = None
        if is_tcp and segment.flags & dpkt.tcp.TH_ACK:
            peer = self._flows.get((True, dst, segment.dport, src, segment.sport))
            if peer and (released := peer.tcp.acknowledged(segment.ack)):
                yield from peer.frames(released)
        if flow is None:
            if not (opens or (data if is_tcp else data[:1] == bytes([SYNC]))):
                return
            flow = self._flows[key] = _Flow(Address(str(ipaddress.ip_address(src)), segment.sport))
            if len(self._flows) > MAX_FLOWS:
                yield from self._flows.popitem(last=False)[1].close(self._notes)
        self._flows.move_to_end(key)
        yield from flow.frames(flow.tcp.add(segment.seq, data, opens) if is_tcp else data)


def captured_frames(
    file: BinaryIO, is_pcapng: bool, arrival_times: bool, notes: Notes
) -> Iterator[Arrival]:
    """Frames in the order in which their receiver could have read them."""
    packets = (_pcapng_packets if is_pcapng else _pcap_packets)(_ExactReads(file))
    network = _Network(notes)
    now: float | None = None
    count, damaged = 0, False
    while True:
        try:
            time_s, link_type, packet = next(packets)
        except StopIteration:
            break
        except (_CutShort, dpkt.NeedData):
            notes.add(f"the capture is truncated in packet {count + 1}")
            break
        except _MALFORMED:
            damaged = True
            break
        count += 1
        if arrival_times:
            now = max(time_s, now or time_s)
        for sender, frame in network.take(link_type, packet):
            yield sender, frame, now
    for sender, frame in network.close():
        yield sender, frame, now
    if damaged:
        raise InputError(f"the capture is damaged after packet {count}. Try Wireshark's editcap.")
