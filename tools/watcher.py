"""Asks a daemon what an open operator page and a Prometheus would: python -m tools.watcher PORT"""

import sys
import time

from tests.support import fetch

SCRAPE_S = 2.0

if __name__ == "__main__":
    port, scraped = int(sys.argv[1]), 0.0
    while True:
        generators = fetch(port, "/status")[1].count("oscillation_peaks")
        if time.monotonic() - scraped > SCRAPE_S:
            scraped = time.monotonic()
            fetch(port, "/metrics")
        time.sleep(0.25 if generators <= 100 else 1.0)
