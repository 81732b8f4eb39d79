"""What all frames share: SYNC, FRAMESIZE, IDCODE, SOC and FRACSEC in front, and a CRC behind."""

import struct
from binascii import crc_hqx
from enum import IntEnum

from gridsplit.protocols.c37118.config import CRC_BYTES, HEADER_BYTES

SYNC = 0xAA
MIN_FRAME_BYTES = HEADER_BYTES + CRC_BYTES
MAX_FRAME_BYTES = 0xFFFF
IDENTITY_BYTES = 6  # SYNC, FRAMESIZE and IDCODE, which are the same in all of a stream's data
CRC_START = 0xFFFF
LOW_24_BITS = 0xFFFFFF  # of FRACSEC, TIME_BASE and PHUNIT; their top bytes hold flags
VERSION_2005, VERSION_2011, VERSION_2024 = 1, 2, 3

_HEADER = struct.Struct(">BBHHII")
_STAMP = struct.Struct(">6xII")


class ProtocolError(Exception):
    """The peer sent something that the standard, or a limit of ours, does not allow."""


class UnsupportedEdition(ProtocolError):
    """The peer speaks an edition with another frame format."""


class FrameType(IntEnum):
    DATA = 0
    HEADER = 1
    CFG1 = 2
    CFG2 = 3
    COMMAND = 4
    CFG3 = 5


CONFIG_TYPES = frozenset({FrameType.CFG1, FrameType.CFG2, FrameType.CFG3})
_TYPE_BY_SECOND_BYTE = {
    kind << 4 | version: kind for kind in FrameType for version in (VERSION_2005, VERSION_2011)
}


def frame_type(frame: bytes) -> FrameType:
    """The kind of a whole frame. Raises ProtocolError for other editions than 2005 and 2011."""
    kind = _TYPE_BY_SECOND_BYTE.get(frame[1])
    if kind is not None:
        return kind
    if frame[1] & 0x0F == VERSION_2024:
        raise UnsupportedEdition(
            "the stream uses the 2024 edition of IEEE C37.118.2, which gridsplit does not read; "
            "set the device to the 2005 or 2011 edition"
        )
    raise ProtocolError(f"0x{frame[0]:02X}{frame[1]:02X} is not a C37.118 sync word")


def frame_idcode(frame: bytes) -> int:
    return frame[4] << 8 | frame[5]


def frame_time(frame: bytes, time_base: int) -> float:
    """The frame's timestamp in Unix seconds."""
    second, fraction = _STAMP.unpack_from(frame)
    return float(second + (fraction & LOW_24_BITS) / time_base)


def frame_body(frame: bytes) -> bytes:
    return frame[HEADER_BYTES:-CRC_BYTES]


def encode_frame(
    kind: FrameType,
    idcode: int,
    time_s: float,
    body: bytes,
    *,
    time_base: int = 1_000_000,
    time_flags: int = 0,
) -> bytes:
    """Put the header and the CRC around a body. `time_flags` is the top byte of FRACSEC."""
    size = MIN_FRAME_BYTES + len(body)
    if size > MAX_FRAME_BYTES:
        raise ValueError(f"a {kind.name} frame of {size} bytes is over {MAX_FRAME_BYTES}")
    second = int(time_s)
    carry, fraction = divmod(round((time_s - second) * time_base), time_base)
    version = VERSION_2011 if kind is FrameType.CFG3 else VERSION_2005
    header = _HEADER.pack(
        SYNC, kind << 4 | version, size, idcode, second + carry, time_flags << 24 | fraction
    )
    return with_crc(header + body)


def with_crc(content: bytes) -> bytes:
    return content + crc_hqx(content, CRC_START).to_bytes(CRC_BYTES)
