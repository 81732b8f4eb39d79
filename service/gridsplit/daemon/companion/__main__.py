"""Started by `gridsplit run` alone: LOG_FORMAT PIPE LISTENER [LOCK], the last as descriptors."""

import signal
import sys

if __name__ == "__main__":
    # A signal sent to the whole service must leave this process to journal the daemon's stop.
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGTTOU):
        signal.signal(number, signal.SIG_IGN)

    from gridsplit.daemon.companion.service import run_companion

    sys.exit(run_companion("text" if sys.argv[1] == "text" else "json", *map(int, sys.argv[2:4])))
