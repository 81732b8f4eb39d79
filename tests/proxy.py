"""A TCP link on loopback that can be slow, or send frames of its own in place of the device's."""

import contextlib
import queue
import socket
import threading
import time

from gridsplit.protocols.c37118.frame import FrameType, frame_type
from gridsplit.protocols.c37118.splitter import FrameSplitter


class Proxy(contextlib.ExitStack):
    def __init__(self, device_port, delay_s=0.0):
        super().__init__()
        self.delay_s, self.instead = delay_s, []
        self._device_port, self._links = device_port, []
        self._server = self.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.port = self._server.getsockname()[1]
        self.callback(self.drop)
        self.callback(self._server.shutdown, socket.SHUT_RDWR)
        _spawn(self._accept)

    def drop(self):
        while self._links:
            with contextlib.suppress(OSError), self._links.pop() as link:
                link.shutdown(socket.SHUT_RDWR)

    def _accept(self):
        while True:
            client, due = self._server.accept()[0], queue.SimpleQueue()
            try:
                device = socket.create_connection(("127.0.0.1", self._device_port))
            except ConnectionError:
                client.close()
                continue
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._links += [client, device]
            (
                _spawn(_copy, client, device),
                _spawn(self._read, device, due),
                _spawn(_write, due, client),
            )

    def _read(self, device, due):
        splitter = FrameSplitter()
        try:
            while data := device.recv(65536):
                for frame in splitter.feed(data):
                    if self.instead and frame_type(frame) is FrameType.DATA:
                        frame = self.instead.pop(0)
                    due.put((time.monotonic() + self.delay_s, frame))
        finally:
            due.put(None)


def _copy(source, target):
    while data := source.recv(65536):
        target.sendall(data)
    target.shutdown(socket.SHUT_RDWR)


def _write(due, client):
    for at, frame in iter(due.get, None):
        time.sleep(max(at - time.monotonic(), 0))
        client.sendall(frame)


def _spawn(work, *given):
    def run():
        with contextlib.suppress(OSError):
            work(*given)

    threading.Thread(target=run, daemon=True).start()
