"""A simulated day through the core: noise, wandering frequency, gaps, and a swing an hour."""

import argparse
import math
import os
import random
from collections import Counter

import numpy as np

from tools.host import usage
from tools.load import CALM, EPOCH_S, FPS, SWING, Load, frames, readings

NOISY_SAMPLES = 300  # drawn once and dealt at random: making noise costs as much as judging it
HOUR = 3600 * FPS


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--generators", type=int, default=1000)
    parser.add_argument("--hours", type=int, default=24)
    args = parser.parse_args()
    load, chance = Load(args.generators, min(args.generators, 100)), random.Random(0)
    core, kinds, turn_rad = load.core(), Counter(), 0.0
    calm = [load.values(readings(CALM, 0.1)[0]) for _ in range(NOISY_SAMPLES)]
    swing = readings(SWING, 6.0)
    for k in range(args.hours * HOUR):
        offset_hz = 0.05 + 0.1 * math.sin(k / FPS / 600)
        turn_rad = math.remainder(turn_rad + math.tau * offset_hz / FPS, math.tau)
        place = (k + HOUR // 2) % HOUR
        if (k + 1) % HOUR == 0:
            memory_mb, state = usage(os.getpid())[1], core.status().state
            print(f"Hour {k // HOUR + 1}: {memory_mb:.1f} MB, {state}", flush=True)
        # The recorded swing ends away from where it began, so the link drops out after it.
        if len(swing) <= place < len(swing) + 3 * FPS or chance.random() < 0.002:
            continue
        values = load.values(swing[place]) if place < len(swing) else chance.choice(calm).copy()
        angles_rad = values[1:4:2]
        angles_rad += turn_rad
        angles_rad -= math.tau * np.rint(angles_rad / math.tau)
        values[4] += offset_hz
        for pair in zip(load.sources, frames(load.pack(values), EPOCH_S * FPS + k), strict=True):
            if events := core.receive(*pair, None):
                kinds.update(event.kind for event in events)
    print(f"{args.generators} generators, {args.hours} h: {kinds['trip']} trips; {dict(kinds)}")


if __name__ == "__main__":
    main()
