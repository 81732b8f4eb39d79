"""`GET /status`: all that the operator page shows. docs/monitoring.md describes each key."""

import json
import math
import time
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from gridsplit import __version__
from gridsplit.core.measurement.reasons import EXPLANATION
from gridsplit.core.status import GeneratorStatus, Levels, Status
from gridsplit.daemon.assembly import Daemon

VERSION = 1
_ITEMS_PER_STEP = 25
_CUTSETS_PER_STEP = 5


def headline(daemon: Daemon, status: Status) -> dict[str, Any]:
    readiness = daemon.readiness(status)
    return {
        "version": VERSION,
        "state": readiness.state,
        "ready": readiness.ready,
        "reasons": readiness.reasons,
        "mode": daemon.arming.mode,
        "mode_set_by": daemon.arming.operator,
    }


class StatusView:
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._cutsets = ""
        self._cutsets_basis: object = None

    async def render(self) -> bytes:
        daemon = self._daemon
        status = daemon.core.status()
        head, events = json.dumps(self._overview(status)), daemon.feed.recent()
        lines = ({"name": name, "closed": closed} for name, closed in status.lines.items())
        arrays = {
            "generators": await self._array(map(_generator, status.generators)),
            "sources": await self._array(map(self._source, daemon.clients)),
            "lines": await self._array(lines),
            "events": await self._array(events),
            "cutsets": await self._cutsets_now(status),
        }
        tail = "".join(f', "{key}": {array}' for key, array in arrays.items())
        return f"{head.removesuffix('}')}{tail}}}".encode()

    def _overview(self, status: Status) -> dict[str, Any]:
        daemon = self._daemon
        return {
            **headline(daemon, status),
            "release": __version__,
            "replica": daemon.loaded.scheme.trip.replica,
            "now": round(time.time(), 3),
            "started": round(daemon.started_unix_s, 3),
            "time": status.time,
            "scheme": {
                "file": daemon.loaded.path.name,
                "hash": daemon.loaded.hash,
                "method": daemon.loaded.scheme.detection.method,
                "reload_waiting": daemon.reload_waiting,
                "reload_fault": daemon.reload_fault,
            },
            "journal": daemon.feed.journal is not None,
            "in_swing": status.in_swing,
            "latch": daemon.core.latch(),
            "visible_inertia": _rounded(status.visible_inertia, 4),
            "arm_deg": _rounded(status.arm_deg, 2),
            "levels": _levels(status.levels),
            "peaks": _levels(daemon.gauges.peaks()),
            **self._trip_path(),
        }

    def _trip_path(self) -> dict[str, Any]:
        path = self._daemon.path.status()
        return {
            "brokers": [{"url": url, "connected": up} for url, up in path.brokers.items()],
            "gateways": [{"name": name, **asdict(each)} for name, each in path.gateways.items()],
            "trips": [asdict(trip) for trip in path.trips],
        }

    def _source(self, name: str) -> dict[str, Any]:
        daemon = self._daemon
        client, gauges = daemon.clients[name], daemon.gauges.sources[name]
        return {
            "name": name,
            "connected": client.connected,
            "detail": client.detail,
            "rate_fps": round(gauges.rate_fps, 1),
            "delay_s": _rounded(gauges.delay_s, 4),
            "clock_offset_s": _rounded(gauges.clock_offset_s, 4),
            "errors": client.errors.total(),
            "dropped": daemon.core.sources[name].dropped.total(),
        }

    async def _cutsets_now(self, status: Status) -> str:
        """These are dear on a large grid, so they are kept until something bears on them."""
        core = self._daemon.core
        left_out = [generator.excluded for generator in status.generators]
        basis = (self._daemon.loaded.hash, status.lines, core.latch(), left_out)
        if basis != self._cutsets_basis:
            sides = {g.name: g.generators for g in self._daemon.loaded.scheme.groupings}
            cutsets = (
                {"grouping": name, "generators": sides[name], "open": lines}
                for name, lines in core.cutsets()
            )
            self._cutsets = await self._array(cutsets, _CUTSETS_PER_STEP)
            self._cutsets_basis = basis
        return self._cutsets

    async def _array(self, items: Iterable[object], step: int = _ITEMS_PER_STEP) -> str:
        batches = self._daemon.pacer.batches(items, step)
        return f"[{', '.join([json.dumps(batch)[1:-1] async for batch in batches])}]"


def _generator(generator: GeneratorStatus) -> dict[str, Any]:
    return {
        "name": generator.name,
        "angle_deg": _rounded(generator.angle_deg, 2),
        "speed_pu": _rounded(generator.speed_pu, 6),
        "excluded": generator.excluded,
        "detail": EXPLANATION.get(generator.excluded or ""),
        "on_backup": generator.on_backup,
        "island": generator.island,
        "oscillation_peaks": generator.oscillation_peaks,
    }


def _levels(levels: Levels) -> dict[str, float | None]:
    return {key: _rounded(value, 8) for key, value in asdict(levels).items()}


def _rounded(value: float | None, digits: int) -> float | None:
    """JSON has no NaN."""
    return round(float(value), digits) if value is not None and math.isfinite(value) else None
