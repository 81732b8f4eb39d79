"""Command frames, which go from the data's receiver to the device."""

from enum import IntEnum

from gridsplit.protocols.c37118.frame import (
    FrameType,
    ProtocolError,
    encode_frame,
    frame_body,
    frame_type,
)


class Command(IntEnum):
    STOP = 1
    START = 2
    SEND_HEADER = 3
    SEND_CFG1 = 4
    SEND_CFG2 = 5
    SEND_CFG3 = 6
    EXTENDED = 8


def encode_command(idcode: int, command: Command, time_s: float) -> bytes:
    """The stamp is a whole second, because the device's TIME_BASE may not be known yet."""
    return encode_frame(FrameType.COMMAND, idcode, int(time_s), command.to_bytes(2))


def decode_command(frame: bytes) -> Command:
    body = frame_body(frame)
    if frame_type(frame) is not FrameType.COMMAND or len(body) < 2:
        raise ProtocolError("the frame holds no command")
    code = int.from_bytes(body[:2])
    try:
        return Command(code)
    except ValueError:
        raise ProtocolError(f"command 0x{code:04X} is reserved or user-defined") from None
