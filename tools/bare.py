"""The baseline: a uvloop program that reads the sockets, and does as little else as it can.

    python -m tools.bare FRAME_BYTES BROKER_PORT FRAMES_AN_EVENT PMU_PORT...

With a broker, it publishes as soon as every socket has brought an event's last frame.
"""

import asyncio
import socket
import sys

import aiomqtt
import uvloop

TRIP = b"x" * 300


async def main(frame_bytes, broker_port, frames_an_event, *ports):
    event_bytes, received = frame_bytes * frames_an_event * len(ports), 0
    due = asyncio.Queue()

    class Reader(asyncio.Protocol):
        def data_received(self, data):
            nonlocal received
            received += len(data)
            if received == event_bytes:
                received = 0
                due.put_nowait(None)

    for port in ports:
        await asyncio.get_running_loop().create_connection(Reader, "127.0.0.1", port)
    if not broker_port:
        await asyncio.Event().wait()
    options = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    async with aiomqtt.Client("127.0.0.1", broker_port, socket_options=options) as client:
        while True:
            await due.get()
            await client.publish("gridsplit/trip", TRIP, qos=1)


if __name__ == "__main__":
    uvloop.run(main(*map(int, sys.argv[1:])))
