"""A simulated day through the core: noise, wandering frequency, gaps, and a swing an hour."""

import argparse
import math
import os
import random
from collections import Counter

from tools.load import CALM, EPOCH_S, FPS, SWING, Load, frames, readings
from tools.speed_sources import usage


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--generators", type=int, default=10)
    parser.add_argument("--hours", type=int, default=24)
    args = parser.parse_args()
    load, chance = Load(args.generators, min(args.generators, 100)), random.Random(0)
    core, kinds, memory_mb, turn_rad = load.core(), Counter(), [], 0.0
    calm, swing = readings(CALM, 0.1)[0], readings(SWING, 6.0)
    for k in range(args.hours * 3600 * FPS):
        offset_hz = 0.05 + 0.1 * math.sin(k / FPS / 600)
        turn_rad = (turn_rad + math.tau * offset_hz / FPS) % math.tau
        place = (k + 1800 * FPS) % (3600 * FPS)
        if place == 0:
            memory_mb.append(usage(os.getpid())[1])
        # The recorded swing ends away from where it began, so the link drops out after it.
        if len(swing) <= place < len(swing) + 3 * FPS or chance.random() < 0.002:
            continue
        bodies = load.bodies(swing[place] if place < len(swing) else calm, turn_rad, offset_hz)
        for pair in zip(load.sources, frames(bodies, EPOCH_S * FPS + k), strict=True):
            if events := core.receive(*pair, None):
                kinds.update(event.kind for event in events)
    print(f"{args.generators} generators, {args.hours} h: {kinds['trip']} trips; {dict(kinds)}")
    print(f"Memory: {memory_mb[0]:.1f} MB in the first hour, {memory_mb[-1]:.1f} MB in the last")
    print(f"At the end: {core.status().state}")


if __name__ == "__main__":
    main()
