"""Puts captured TCP segments and IP fragments back in order, as their receiver did."""

import heapq
from typing import Any

import dpkt

MAX_HELD_BYTES = 1 << 20
"""Held behind a hole in one TCP stream, before the hole is taken to be lost."""
MAX_HELD_SEGMENTS = 1024
MAX_DATAGRAMS = 256
MAX_FRAGMENTS = 256

_SEQUENCE_SPACE = 1 << 32


class TcpStream:
    """One direction of a connection. Each byte comes out once, in order."""

    def __init__(self) -> None:
        self.opened_at: int | None = None
        """The sequence number of the SYN, if it was captured."""
        self.missing_bytes = 0
        self._next: int | None = None  # a sequence number that never wraps
        self._held: list[tuple[int, bytes]] = []
        self._held_bytes = 0

    def add(self, sequence: int, data: bytes, syn: bool = False) -> bytes:
        """Take a segment, and return the bytes that have become readable."""
        if syn:
            self.opened_at, sequence = sequence, sequence + 1
        if self._next is None:
            self._next = sequence
        if not data:
            return b""
        start = self._unwrap(sequence)
        heapq.heappush(self._held, (start, data))
        self._held_bytes += len(data)
        overfull = self._held_bytes > MAX_HELD_BYTES or len(self._held) > MAX_HELD_SEGMENTS
        return self._release(self._held[0][0] if overfull else self._next)

    def acknowledged(self, sequence: int) -> bytes:
        """The receiver has had all before this, so holes there are the capture's own."""
        return self._release(self._unwrap(sequence) - 1) if self._held else b""

    def flush(self) -> bytes:
        return self._release(max(self._held)[0]) if self._held else b""

    def _unwrap(self, sequence: int) -> int:
        assert self._next is not None
        half = _SEQUENCE_SPACE // 2
        return self._next + (sequence - self._next + half) % _SEQUENCE_SPACE - half

    def _release(self, give_up_before: int) -> bytes:
        assert self._next is not None
        parts = []
        while self._held and self._held[0][0] <= max(self._next, give_up_before):
            start, data = heapq.heappop(self._held)
            self._held_bytes -= len(data)
            self.missing_bytes += max(start - self._next, 0)
            parts.append(data[max(self._next - start, 0) :])
            self._next = max(self._next, start + len(data))
        return b"".join(parts)


class IpFragments:
    """A PDC's frames often outgrow one Ethernet packet, and UDP leaves the cutting to IP."""

    def __init__(self) -> None:
        self._datagrams: dict[tuple[bytes, bytes, int], dict[int, tuple[bytes, bool]]] = {}

    def transport(self, ip: Any) -> Any:
        """The packet's payload, parsed; None for a fragment that completes nothing."""
        if isinstance(ip, dpkt.ip.IP):
            identity, offset, more = ip.id, ip.offset * 8, ip.mf
        elif header := ip.extension_hdrs.get(dpkt.ip.IP_PROTO_FRAGMENT):
            identity, offset, more = header.id, header.frag_off * 8, header.m_flag
        else:
            return ip.data
        if not offset and not more:
            return ip.data
        key = ip.src, ip.dst, identity
        parts = self._datagrams.setdefault(key, {})
        if len(parts) < MAX_FRAGMENTS:
            parts[offset] = bytes(ip.data), bool(more)
        if len(self._datagrams) > MAX_DATAGRAMS:
            del self._datagrams[next(iter(self._datagrams))]
        whole = b""
        while (part := parts.get(len(whole))) and part[0]:
            whole += part[0]
            if not part[1]:
                del self._datagrams[key]
                parser = {dpkt.ip.IP_PROTO_UDP: dpkt.udp.UDP, dpkt.ip.IP_PROTO_TCP: dpkt.tcp.TCP}
                return parser.get(ip.p, bytes)(whole)
        return None
