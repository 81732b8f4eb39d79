import json

from gridsplit.protocols.mqtt.messages import TripMessage, encode_cut, read, write, write_trip


def test_the_quick_way_of_writing_a_trip_gives_the_same_bytes():
    head = "trip", "a-1", "a", 1767225600.816667, 1767225600.9, 1767225602.0, 1
    cut = encode_cut('Süd "1"', ("G\\1", "G2"), ("14-15",), ("16-17",))
    for key in (None, b"k" * 32):
        payload = write_trip("gridsplit/trip", head, cut, key)
        assert read(TripMessage, "gridsplit/trip", payload, key).grouping == 'Süd "1"'
        members = {k: x for k, x in json.loads(payload).items() if k != "signature"}
        assert payload == write("gridsplit/trip", members, key)
