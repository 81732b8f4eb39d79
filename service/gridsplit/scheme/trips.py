"""How trips leave the daemon."""

from gridsplit.scheme.section import Section


class Mqtt(Section):
    """The broker."""

    url: str = "mqtt://127.0.0.1:1883"
    """Its address."""
    topic_prefix: str = "gridsplit"
    """The start of every topic."""


class TripTables(Section):
    """The scheme's tables for the trip path."""

    mqtt: Mqtt = Mqtt()
