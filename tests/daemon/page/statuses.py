"""Answers to `GET /status` for states that are slow or hard to bring about in a live daemon."""

import math


def generator(name, angle_deg, **changes):
    usual = {"speed_pu": 0.0, "excluded": None, "detail": None, "on_backup": False, "island": 0}
    return {"name": name, "angle_deg": angle_deg, "oscillation_peaks": 0, **usual, **changes}


def left_out(name):
    detail = "its PMU repeats one value while the grid moves"
    return generator(name, None, speed_pu=None, excluded="frozen", detail=detail)


def event(message, level="info", at="2026-01-01T00:00:00.816Z"):
    return {"at": at, "level": level, "event": "any", "message": message}


def source(name, **changes):
    usual = {"connected": True, "detail": "", "rate_fps": 60.0, "delay_s": 0.021}
    return {"name": name, "clock_offset_s": -0.02, "errors": 0, "dropped": 0, **usual, **changes}


def status(count=10, **changes):
    """An armed daemon with `count` generators and nothing wrong."""
    names = [f"G{n + 1}" for n in range(count)]
    levels = {"spread_deg": 40.0, "kinetic_energy": 1e-6, "gamma": 1e-7}
    scheme = {"file": "scheme.toml", "hash": "0123456789ab", "method": "margin"}
    return {
        "version": 1,
        "state": "protecting",
        "ready": True,
        "reasons": [],
        "mode": "armed",
        "replica": "main",
        "now": 1767225600.0,
        "time": 1767225600.0,
        "scheme": {**scheme, "reload_waiting": False},
        "in_swing": False,
        "visible_inertia": 1.0,
        "arm_deg": 120.0,
        "levels": levels,
        "peaks": levels,
        "generators": [generator(name, 20 * math.sin(n)) for n, name in enumerate(names)],
        "sources": [source(f"pdc{n + 1}") for n in range(max(1, count // 20))],
        "brokers": [{"url": "mqtt://127.0.0.1:1883", "connected": True}],
        "gateways": [{"name": "north", "alive": True, "lines": {}, "problems": [], "warnings": []}],
        "trips": [],
        "logic": None,
        "lines": [{"name": f"{n}-{n + 1}", "closed": True} for n in range(count)],
        "cutsets": [
            {"grouping": f"{name}-alone", "generators": [name], "open": [f"{n}-{n + 1}"]}
            for n, name in enumerate(names)
        ],
        "events": [event("Ready to protect.")],
        **changes,
    }
