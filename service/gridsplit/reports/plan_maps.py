"""Pictures of cuts, as SVG. The whole grid is in the page once, and each map draws over it."""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from gridsplit.arrays import Flags, Floats, Indices
from gridsplit.errors import printable
from gridsplit.network.model import Bus, Network
from gridsplit.network.readers.powsybl.nodes import FIRST_NUMBER
from gridsplit.reports.layout import layout
from gridsplit.reports.page import COLOURS, Html, escape
from gridsplit.reports.plan_labels import FONT_PX, LINE_PX, MARK_PX, Labeller

MOST_BUSES_LABELLED = 45
"""As many labels of two lines as fit a picture the width of the page."""
CLOSE_UP_BUSES = 12
"""A small island is shown with the buses around it, up to about this many in all."""
MOST_BUSES_IN_FULL_LINES = 600
MOST_LABELS = 60
LONGEST_LABEL = 26
WIDTH_PX = 960
MARGIN_PX = np.array([110, 40])
LONGEST_HOP_PX = 170
"""Room for a label between two buses; more would only make a small picture large."""

_GROUP, _CUT = COLOURS[:2]
STYLE = f"""
.map {{ fill: none; stroke-linecap: round; stroke: #98a1a9 }}
.map .group {{ stroke: {_GROUP} }}
.map .rest {{ stroke: #98a1a9 }}
.map .cut {{ stroke: {_CUT}; stroke-width: 3.5; stroke-dasharray: 5 6 }}
.map .leader {{ stroke: #1c2329; stroke-width: .5 }}
.map circle {{ stroke-width: 6; fill: #fff }}
.map .ringed {{ stroke-width: 2.5 }}
.map text {{ font: {FONT_PX}px monospace; fill: #1c2329; stroke: #fff; stroke-width: 3;
            stroke-linejoin: round; paint-order: stroke }}
"""


def title(bus: Bus) -> str:
    """A number that our reader made up tells people nothing."""
    if bus.star_of:
        return f"transformer {bus.star_of}"
    return bus.name if bus.name and bus.number >= FIRST_NUMBER else bus.title


def voltage(bus: Bus) -> str:
    return f"{bus.base_kv:g} kV" if bus.base_kv and not bus.star_of else ""


class Maps:
    def __init__(self, network: Network) -> None:
        self._network, self._ends = network, network.branch_ends()
        self._machines: dict[int, list[str]] = defaultdict(list)
        for machine, position in zip(network.machines, network.machine_buses(), strict=True):
            self._machines[int(position)].append(machine.name)
        self._is_small = len(network.buses) <= MOST_BUSES_LABELLED
        self._points, self._size = _fitted(layout(len(network.buses), self._ends), 620)
        kv = np.array([bus.base_kv or 0 for bus in network.buses])[self._ends].min(axis=1)
        self._widths = np.round(3 * (kv - kv.min()) / max(np.ptp(kv), 1)) / 2.5
        self._widths += 0.5 if len(network.buses) > MOST_BUSES_IN_FULL_LINES else 1.0

    def definitions(self) -> Html:
        """Goes in the page before any map."""
        grid = _wires(self._points[self._ends], self._widths)
        return Html(
            '<svg width="0" height="0" aria-hidden="true">'
            f'<defs><g id="grid">{grid}</g></defs></svg>'
        )

    def figure(self, name: str, island: Flags, generators: Collection[str]) -> Html:
        """`island` is the buses that go with `generators`: none, if their own breakers open."""
        own = [bus for bus, names in self._machines.items() if set(names) & set(generators)]
        around = None if self._is_small and island.any() else self._surroundings(island, own)
        if around is None:
            drawing, size = self._whole(island, own), self._size
            shown = "the whole grid"
        else:
            drawing, size = self._close_up(island, own, around)
            shown = f"{len(around)} of {len(island)} buses"
        caption = escape(f"{name}, with {shown}.")
        width, height = size.round().astype(int)
        return Html(
            f'<figure><svg class="map" role="img" aria-label="{caption}" width="{width}" '
            f'height="{height}" viewBox="0 0 {width} {height}">{drawing}</svg>'
            f"<figcaption>{caption}</figcaption></figure>"
        )

    def _surroundings(self, island: Flags, own: list[int]) -> Indices | None:
        """The island and the buses nearest to it, if they are few enough to label."""
        shown = island.copy()
        shown[own if not island.any() else []] = True
        if not island.any() and len(own) > 1:
            return None  # they need not be neighbours
        for hop in range(CLOSE_UP_BUSES):
            wider = shown.copy()
            wider[self._ends[shown[self._ends].any(axis=1)]] = True
            if hop and wider.sum() > CLOSE_UP_BUSES:
                break
            shown = wider
        return np.flatnonzero(shown) if shown.sum() <= MOST_BUSES_LABELLED else None

    def _whole(self, island: Flags, own: list[int]) -> str:
        """The smaller side is drawn over the grid, which takes the colour of the larger."""
        sides, points = island[self._ends], self._points
        is_larger = 2 * island.sum() > len(island)
        under, over = ("group", "rest") if is_larger else ("rest", "group")
        smaller = (sides != is_larger).all(axis=1)
        overlay = _wires(points[self._ends[smaller]], self._widths[smaller] + 0.4)
        opened = self._ends[sides[:, 0] != sides[:, 1]]
        ends = list(dict.fromkeys(opened.ravel().tolist()))
        others = range(len(island)) if self._is_small else self._machines
        few = len(self._machines) <= MOST_LABELS
        marked = list(
            dict.fromkeys([*ends, *(own if few or not ends else ()), *(others if few else ())])
        )
        return (
            f'<use href="#grid" class="{under}"/>'
            f'<g class="{over}">{overlay}</g>'
            + _cut(points[opened])
            + self._marks(marked, points[marked], self._size, island, own, points[self._ends])
        )

    def _close_up(self, island: Flags, own: list[int], buses: Indices) -> tuple[str, Floats]:
        inner = np.isin(self._ends, buses).all(axis=1)
        ends = np.searchsorted(buses, self._ends[inner])
        points, size = _fitted(layout(len(buses), ends), min(160 + 22 * len(buses), 760))
        wires, count = points[ends], island[self._ends[inner]].sum(axis=1)
        drawing = "".join(
            f'<g class="{side}">{_wires(wires[on], self._widths[inner][on] + 0.5)}</g>'
            for side, on in (("rest", count == 0), ("group", count == 2))
        )
        first = np.argsort(~np.isin(np.arange(len(buses)), ends[count == 1]), kind="stable")
        marks = self._marks(buses[first].tolist(), points[first], size, island, own, wires)
        return drawing + _cut(wires[count == 1]) + marks, size

    def _marks(
        self,
        buses: Sequence[int],
        points: Floats,
        size: Floats,
        island: Flags,
        own: list[int],
        wires: Floats,
    ) -> str:
        """A mark for each bus, and a label where there is room. Earlier buses choose first."""
        is_crowded = len(wires) == len(self._ends) and not self._is_small
        gaps_px = (1, 10) if is_crowded else (1, 14, 32, 56)  # a long leader is lost in a crowd
        shares = np.linspace(0, 1, 2 + min(20, 3000 // len(wires)))[:, None, None]
        along = (wires[:, 0] + shares * (wires[:, 1] - wires[:, 0])).reshape(-1, 2)
        labeller, marks, labels = Labeller(size, points, along), [], []
        for rank, (bus, point) in enumerate(zip(buses, points, strict=True)):
            lines, (x, y) = self._description(bus), point
            side = "group" if island[bus] or bus in own else "rest"
            kind, radius = (" ringed", MARK_PX - 1) if bus in self._machines else ("", 1)
            marks.append(
                f'<circle class="{side}{kind}" cx="{x:.0f}" cy="{y:.0f}" r="{radius}">'
                f"<title>{escape(', '.join(lines))}</title></circle>"
            )
            lines = [_shortened(x) for x in ([self._short_name(bus)] if is_crowded else lines)]
            if rank < MOST_LABELS and (box := labeller.place(point, lines, gaps_px)) is not None:
                labels.append(_label(point, box, lines))
        return "".join(marks + labels)

    def _short_name(self, position: int) -> str:
        bus, machines = self._network.buses[position], self._machines.get(position)
        if machines:
            return _first(machines)
        return printable(title(bus)) if bus.number >= FIRST_NUMBER else str(bus.label)

    def _description(self, position: int) -> list[str]:
        bus, machines = self._network.buses[position], self._machines.get(position)
        below = ", ".join(filter(None, (_first(machines) if machines else "", voltage(bus))))
        return [printable(title(bus)), *filter(None, [below])]


def _fitted(points: Floats, most_height_px: int) -> tuple[Floats, Floats]:
    """The points in pixels, and the size of their picture."""
    extent = np.maximum(np.ptp(points, axis=0), 1e-9)
    room = np.array([WIDTH_PX, most_height_px]) - 2 * MARGIN_PX
    scale = np.minimum(room / extent, LONGEST_HOP_PX)
    scale = np.minimum(scale, 1.6 * scale.min())  # a grid may be stretched, but not out of shape
    pixels = (points - points.min(axis=0)) * scale + MARGIN_PX
    return pixels.round(), (extent * scale + 2 * MARGIN_PX).round()


def _path(wires: Floats) -> str:
    steps = np.hstack([wires[:, 0], wires[:, 1] - wires[:, 0]]).astype(int)
    return "".join("M{} {}l{} {}".format(*step) for step in np.unique(steps, axis=0).tolist())


def _wires(wires: Floats, widths: Floats) -> str:
    return "".join(
        f'<path stroke-width="{width:.1f}" d="{_path(wires[widths == width])}"/>'
        for width in np.unique(widths)
    )


def _cut(wires: Floats) -> str:
    return f'<path class="cut" d="{_path(wires)}"/>' if len(wires) else ""


def _first(names: Sequence[str]) -> str:
    return printable(names[0]) + (f" +{len(names) - 1}" if len(names) > 1 else "")


def _shortened(text: str) -> str:
    return text if len(text) <= LONGEST_LABEL else text[: LONGEST_LABEL - 1] + "…"


def _label(point: Floats, box: Floats, lines: Sequence[str]) -> str:
    nearest = np.clip(point, box[:2], box[2:])
    far = np.hypot(*(nearest - point)) > MARK_PX + 2
    leader = f'<path class="leader" d="{_path(np.array([[point, nearest]]))}"/>' if far else ""
    left, baseline = box[0] + 1, box[1] + FONT_PX
    spans = "".join(
        f'<tspan x="{left:.0f}" y="{baseline + k * LINE_PX:.0f}">{escape(line)}</tspan>'
        for k, line in enumerate(lines)
    )
    return f"{leader}<text>{spans}</text>"
