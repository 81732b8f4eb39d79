"""Prometheus's text format, written a few samples at a time."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from prometheus_client import Metric, generate_latest
from prometheus_client.registry import Collector

from gridsplit.daemon.pacing import Pacer

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
PREFIX = "gridsplit_"
_SAMPLES_PER_STEP = 25

Row = tuple[Sequence[str], float | None]
"""Label values, and the sample's value. None leaves the sample out."""


Item = TypeVar("Item")


@dataclass(frozen=True)
class Family:
    """A counter if its name ends in `_total`, else a gauge. Rows are made as they are written."""

    name: str
    help: str
    labels: Sequence[str]
    rows: Iterable[Row]


def single(name: str, help: str, value: float) -> Family:
    return Family(name, help, (), [((), value)])


def tally(
    name: str, help: str, label: str, values: Mapping[str, float], known: Iterable[str] = ()
) -> Family:
    """A series for each key, and a zero for each known word that is not among them."""
    rows = {**dict.fromkeys(known, 0.0), **values}
    return Family(name, help, [label], [((key,), value) for key, value in rows.items()])


def one_hot(name: str, help: str, label: str, words: Iterable[str], word: str | None) -> Family:
    return tally(name, help, label, {word: 1} if word else {}, words)


def each(
    label: str, items: Mapping[str, Item]
) -> Callable[[str, str, Callable[[Item], float | None]], Family]:
    """A maker of families that have a series for each of these named things."""

    def family(name: str, help: str, read: Callable[[Item], float | None]) -> Family:
        return Family(name, help, [label], (((key,), read(item)) for key, item in items.items()))

    return family


class _Given(Collector):
    def __init__(self, metric: Metric) -> None:
        self._metric = metric

    def collect(self) -> list[Metric]:
        return [self._metric]


async def expose(families: Iterable[Family | Metric], pacer: Pacer) -> bytes:
    parts = []
    for family in families:
        if isinstance(family, Metric):
            family.samples = [s for s in family.samples if not s.name.endswith("_created")]
            parts.append(generate_latest(_Given(family)))
            await pacer.turn()
            continue
        name = PREFIX + family.name
        kind = "counter" if name.endswith("_total") else "gauge"
        metric = Metric(name.removesuffix("_total"), family.help, kind)
        parts.append(head := generate_latest(_Given(metric)))
        async for rows in pacer.batches(family.rows, _SAMPLES_PER_STEP):
            metric.samples = []
            for labels, value in rows:
                if value is not None:
                    metric.add_sample(name, dict(zip(family.labels, labels, strict=True)), value)
            parts.append(generate_latest(_Given(metric)).removeprefix(head))
    return b"".join(parts)
