"""STAT's configuration-change bit, on a stream that takes no commands."""

import pytest

from gridsplit.protocols.c37118.config import Configuration, PhasorChannel, Station
from gridsplit.protocols.c37118.config_frames import encode_config
from gridsplit.protocols.c37118.data import DataEncoder, StationData
from gridsplit.protocols.c37118.handshake import Handshake
from gridsplit.protocols.c37118.notices import Doubt

CONFIG = Configuration(7, tuple(Station(x, 8, (PhasorChannel("V"),)) for x in "AB"))
CONFIG_FRAME = encode_config(CONFIG, 100.0)


def frames(stats):
    encode = DataEncoder(CONFIG).encode
    return [
        encode(100 + k / 60, [StationData([1e4], 60.0, stat=x) for x in (stat, 0)])
        for k, stat in enumerate(stats)
    ]


@pytest.mark.parametrize("stored", [True, False], ids=["config_file", "sent"])
@pytest.mark.parametrize(("stat", "doubted"), [(0x0400, True), (0xFFFF, False)])
def test_frames_that_still_fit_are_used(stored, stat, doubted):
    handshake = Handshake(7, commanded=False, stored=[CONFIG_FRAME] * stored)
    data, outputs = frames([0, stat, stat, 0, 0]), handshake.start(0.0)
    for frame in [CONFIG_FRAME] * (not stored) + data:
        outputs += handshake.receive(frame, 0.0)
    assert [x for x in outputs if isinstance(x, bytes)] == data
    assert sum(isinstance(x, Doubt) for x in outputs) == doubted
    assert (Doubt("") in handshake.receive(CONFIG_FRAME, 1.0)) == doubted
