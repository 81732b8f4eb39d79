"""IEEE C37.118 frames to and from bytes, and the command handshake. No I/O."""
