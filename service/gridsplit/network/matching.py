"""Finds the branch or machine that each line or generator of a scheme stands for.

Buses and an id settle it. Schemes without ids numbered the equipment that was in service at each
place, as 4-5, 4-5_2 and so on, so their names are laid against the file's records in that order.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from gridsplit.errors import InputError, listing, quote
from gridsplit.network.model import Network
from gridsplit.network.names import unused
from gridsplit.network.provenance import Equipment

Place = frozenset[str]

SHORTEST_GLOBAL_ID = 5
"""PSS/E's ids are shorter, and count only at their buses. Those of CGMES hold across the file."""


@dataclass(frozen=True, slots=True)
class Listed:
    """A line or a generator, with as much as the scheme says of it."""

    name: str
    buses: Sequence[int | str] = ()
    id: str | None = None
    """Its circuit or unit id."""
    rated_mva: float | None = None
    """Helps to tell apart the units at a bus where there is no id."""


@dataclass(frozen=True, slots=True)
class Pairing:
    names: list[str]
    """For each branch or machine in order, the scheme's name, or else a new one that is free."""
    out_of_service: dict[str, Equipment] = field(default_factory=dict)
    """The scheme's names for what the file lists, but not in service."""
    unknown: list[str] = field(default_factory=list)
    """The scheme's names for what the file does not list at all."""
    doubts: list[str] = field(default_factory=list)
    """Sentences for the user, about each pair that the scheme left open."""


def match_lines(network: Network, lines: Iterable[Listed]) -> Pairing:
    label = {bus.number: bus.label for bus in network.buses}
    live = [
        Equipment(x.name, (label[x.from_bus], label[x.to_bus]), x.circuit) for x in network.branches
    ]
    listed = _with_star_labels(list(lines), network.provenance.branches or live)
    return _match(live, network.provenance.branches, listed, "circuit")


def match_generators(network: Network, generators: Iterable[Listed]) -> Pairing:
    live = [Equipment(x.name, (x.bus,), x.unit, True, x.rated_mva) for x in network.machines]
    return _match(live, network.provenance.machines, list(generators), "unit")


def _place(thing: Listed | Equipment) -> Place:
    return frozenset(map(str, thing.buses))


def _match(
    live: list[Equipment], records: Sequence[Equipment], listed: list[Listed], id_key: str
) -> Pairing:
    rank = {(_place(x), x.id): position for position, x in enumerate(records)}
    known = live + [x for x in records if not x.in_service]
    known.sort(key=lambda x: rank.get((_place(x), x.id), len(rank)))
    by_name = {x.name: x for x in reversed(known)}
    there: dict[Place, list[Equipment]] = defaultdict(list)
    for thing in known:
        there[_place(thing)].append(thing)
    claims: dict[Place, list[Listed]] = defaultdict(list)
    ids = Counter(thing.id for thing in known)
    unique = {x.id: x for x in known if x.id and len(x.id) >= SHORTEST_GLOBAL_ID and ids[x.id] == 1}
    for entry in listed:
        namesake = None if entry.buses else by_name.get(entry.name)
        claims[_place(unique.get(entry.id or "") or namesake or entry)].append(entry)
    paired: dict[Equipment, str] = {}
    doubts: list[str] = []
    for place, entries in claims.items():
        paired |= _pair(entries, there[place], id_key, doubts)
    scheme_names = {entry.name for entry in listed}
    taken = scheme_names | by_name.keys()
    names = []
    for thing in live:
        name = paired.get(thing, thing.name)
        if thing not in paired and name in scheme_names:
            taken.add(name := unused(f"{name}_{thing.id}" if thing.id else name, taken))
        names.append(name)
    idle = {name: thing for thing, name in paired.items() if not thing.in_service}
    return Pairing(names, idle, sorted(scheme_names - set(paired.values())), doubts)


def _pair(
    entries: list[Listed], things: list[Equipment], id_key: str, doubts: list[str]
) -> dict[Equipment, str]:
    """Pair what the scheme and the file have at one place."""
    paired: dict[Equipment, str] = {}
    by_id = {thing.id: thing for thing in things if thing.id is not None}
    for entry in entries:
        if entry.id is not None and (thing := by_id.get(entry.id)):
            if thing in paired:
                raise InputError(
                    f"The scheme gives {quote(paired[thing])} and {quote(entry.name)} the same "
                    f"buses and the same `{id_key}`. Correct one of them."
                )
            paired[thing] = entry.name
    entries = [x for x in entries if x.id is None or not by_id]
    things = [thing for thing in things if thing not in paired]
    if not entries or not things:
        return paired
    guessed, sure = _pair_without_ids(entries, things, id_key)
    if not sure:
        doubts.extend(
            f"{quote(name)} has no `{id_key}`, and is taken to be {id_key} {quote(thing.id)} of "
            f"{listing(x.id for x in things)}. Write its `{id_key}` if it is another."
            for thing, name in guessed.items()
            if thing.id is not None
        )
    return paired | guessed


def _pair_without_ids(
    entries: list[Listed], things: list[Equipment], id_key: str
) -> tuple[dict[Equipment, str], bool]:
    """The pairs, and whether they are certain."""
    if rated := _by_rating(entries, things):
        return rated, True
    names = [entry.name for entry in entries]
    running = [thing for thing in things if thing.in_service]
    if things[0].id is not None and (counted := _in_counted_order(names)):
        for candidates in (things, running):
            if len(candidates) == len(counted):
                return dict(zip(candidates, counted, strict=True)), candidates is things
    paired = {thing: thing.name for thing in things if thing.name in names}
    names = [name for name in names if name not in paired.values()]
    rest = [thing for thing in things if thing not in paired]
    if rest and len(names) > len(rest):
        raise InputError(
            f"The scheme has {listing(names)} where the network has only "
            f"{listing(x.name for x in rest)}. Use the network's names, or give each its "
            f"`{id_key}`, to show which is which."
        )
    if len(names) < len(rest):
        rest.sort(key=lambda thing: not thing.in_service)
    is_certain = len(things) == 1 or len(paired) == len(things)
    return paired | dict(zip(rest, names, strict=False)), is_certain


def _by_rating(entries: list[Listed], things: list[Equipment]) -> dict[Equipment, str]:
    """The pairs, if each entry's rating is that of a different unit and of no other."""
    paired = {}
    for entry in entries:
        alike = [x for x in things if x.id and entry.rated_mva and x.rated_mva == entry.rated_mva]
        if len(alike) != 1 or alike[0] in paired:
            return {}
        paired[alike[0]] = entry.name
    return paired


def _in_counted_order(names: list[str]) -> list[str]:
    """The names as X, X_2, X_3 and so on, if that is what they are."""
    stem = min(names, key=len)
    counted = [stem, *(f"{stem}_{number}" for number in range(2, len(names) + 1))]
    return counted if re.fullmatch(r"G\d+|\d+-\d+", stem) and set(counted) == set(names) else []


def _with_star_labels(lines: list[Listed], known: Sequence[Equipment]) -> list[Listed]:
    """Schemes without ids gave star points bus numbers. Each is known by the buses around it."""
    real = {str(bus) for thing in known for bus in thing.buses}
    stars: dict[str, set[str]] = defaultdict(set)
    for thing in known:
        for star in (bus for bus in thing.buses if isinstance(bus, str)):
            stars[star] |= _place(thing) - {star}
    around: dict[str, set[str]] = defaultdict(set)
    for line in lines:
        for node in _place(line) - real:
            around[node] |= _place(line) - {node}
    used = {node for line in lines for node in _place(line)}
    labels: dict[str, str] = {}
    for node, buses in around.items():
        fitting = (star for star in stars if star not in used and buses <= stars[star])
        if len(buses) > 1 and (label := next(fitting, None)):
            labels[node] = label
            used.add(label)
    return [replace(x, buses=[labels.get(str(bus), bus) for bus in x.buses]) for x in lines]
