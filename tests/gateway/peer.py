"""Prints each new state that libiec61850 receives by GOOSE. Run as a program, for its licence."""

import json
import sys
import time

from pyiec61850.goose import GooseSubscriber

interface, control_block = sys.argv[1:]
subscriber = GooseSubscriber(interface, control_block)
subscriber.set_app_id(0x8001)
subscriber.set_listener(
    lambda x: print(
        json.dumps({"event": "goose", "state": x.st_num, "values": x.values}, default=str),
        flush=True,
    )
)
subscriber.start()
time.sleep(120)
