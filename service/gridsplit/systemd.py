"""The service manager's notification protocol, sd_notify(3). Silent when there is no manager."""

import contextlib
import os
import socket


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        period_us = os.environ.get("WATCHDOG_USEC", "")
        for_us = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._period_s = int(period_us) / 1e6 if for_us and period_us.isdecimal() else None
        self._next_feed = 0.0

    def send(self, *assignments: str) -> None:
        if not self._address:
            return
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
            link.setblocking(False)
            link.sendto("\n".join(assignments).encode(), self._address)

    def feed_watchdog(self, now: float) -> None:
        """Call this often, from the loop whose life the watchdog is to prove."""
        if self._period_s and now >= self._next_feed:
            self._next_feed = now + self._period_s / 4
            self.send("WATCHDOG=1")
