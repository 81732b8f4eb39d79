"""Trip messages as a replica would write them."""

import itertools
import time

from gridsplit.protocols.mqtt.messages import write
from tests.plant import key_of

_IDS = itertools.count()


def command(replica="main", lines=("14-15",), *, at=None, topic="gridsplit/trip", key=..., **more):
    issued = time.time() if at is None else at
    members = {
        "event": topic.rpartition("/")[2],
        "id": f"{replica}-{next(_IDS)}",
        "replica": replica,
        "time": issued,
        "issued": issued,
        "expires": issued + 1,
        "grouping": "south",
        "generators": ["G4"],
        "open": list(lines),
        "split": 1,
    }
    return topic, write(topic, members | more, key_of(replica) if key is ... else key)
