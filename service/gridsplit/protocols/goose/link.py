"""The raw socket on the station bus, and whether its cable is in."""

import array
import contextlib
import fcntl
import socket
import struct

from gridsplit.errors import ServiceError, listing, quote

_ETHERTYPE_GOOSE = 0x88B8
_SOL_PACKET, _PACKET_ADD_MEMBERSHIP, _PACKET_MR_PROMISC = 263, 1, 1
_SIOCGIFFLAGS, _IFF_UP, _IFF_RUNNING = 0x8913, 0x1, 0x40
_SIOCETHTOOL, _ETHTOOL_GLINK = 0x8946, 0xA
_IFREQ_BYTES = 40


class Link:
    """Raises `ServiceError` if the interface cannot be opened."""

    def __init__(self, interface: str) -> None:
        place = f"goose: interface {quote(interface)}"
        if not hasattr(socket, "AF_PACKET"):
            raise ServiceError(f"{place}: GOOSE needs Linux.")
        self._interface = interface
        try:
            index = socket.if_nametoindex(interface)
        except OSError:
            known = listing(name for _, name in socket.if_nameindex())
            raise ServiceError(
                f"{place}: there is no such interface (there are {known})."
            ) from None
        try:
            self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        except PermissionError:
            raise ServiceError(f"{place}: raw frames need the capability CAP_NET_RAW.") from None
        try:
            self.socket.bind((interface, _ETHERTYPE_GOOSE))
            # Taking all multicast is not enough: only this turns off a card's VLAN filter.
            membership = struct.pack("iHH8s", index, _PACKET_MR_PROMISC, 0, b"")
            self.socket.setsockopt(_SOL_PACKET, _PACKET_ADD_MEMBERSHIP, membership)
            self.socket.setblocking(False)
        except OSError as error:
            self.socket.close()
            raise ServiceError(f"{place}: {error.strerror}.") from None
        self.mac: str = self.socket.getsockname()[4].hex(":")

    @property
    def is_orphaned(self) -> bool:
        """The interface was removed. One made in its place needs a new socket."""
        return bool(self.socket.getsockname()[0] != self._interface)

    def fault(self) -> str | None:
        """Linux reports a send as done although there is no carrier, so ask."""
        if self.is_orphaned:
            return "the interface is gone"
        try:
            (flags,) = struct.unpack_from("16xH", self._ask(_SIOCGIFFLAGS, 0))
        except OSError as error:
            return error.strerror
        if not flags & _IFF_UP:
            return "the interface is down"
        # The flag follows the carrier up to a second late. The driver, if it answers, knows now.
        answer = array.array("I", [_ETHTOOL_GLINK, bool(flags & _IFF_RUNNING)])
        with contextlib.suppress(OSError):
            self._ask(_SIOCETHTOOL, answer.buffer_info()[0])
        return None if answer[1] else "there is no carrier; check the cable"

    def _ask(self, request: int, pointer: int) -> bytes:
        question = struct.pack("16sP", self._interface.encode(), pointer)
        return fcntl.ioctl(self.socket, request, question.ljust(_IFREQ_BYTES, b"\0"))
