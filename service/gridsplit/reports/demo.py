"""The rotor angles without and with protection: as text for the terminal, and as a picture."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from gridsplit.arrays import Floats, Indices
from gridsplit.bench.synchronism import areas
from gridsplit.bench.trial import Track
from gridsplit.network.model import Network
from gridsplit.reports.page import COLOURS, MUTED, label, new_figure

LIMIT_DEG = 270
ROWS, COLUMNS = 13, 42
TITLES = ("Without protection", "With gridsplit")
_MARKS = ".ox+*#"


class Panel:
    """Each machine's angle from the centre of inertia of the island that it is in at the time."""

    def __init__(self, network: Network, track: Track, opens_s: Mapping[str, float]) -> None:
        shown = np.array(track.times_s) >= 0
        self.times_s, angles = np.array(track.times_s)[shown], track.angles_deg()[shown]
        self.angles_deg = angles.copy()
        inertia = np.array([x.inertia_h_s * x.rated_mva for x in network.machines])
        for at_s in sorted({0.0, *opens_s.values()}):
            closed = np.array([opens_s.get(x.name, np.inf) > at_s for x in network.branches])
            area, after = areas(network, closed)[network.machine_buses()], self.times_s >= at_s
            for members in area == np.unique(area)[:, None]:
                own = _about_centre(angles[after][:, members], inertia[members])
                self.angles_deg[np.ix_(after, members)] = own
        final = list(dict.fromkeys(area.tolist()))
        self.island_of = np.array([final.index(label) for label in area])
        self.names = [
            ", ".join(x.name for x, at in zip(network.machines, area, strict=True) if at == label)
            for label in final
        ]


def _about_centre(angles: Floats, inertia: Floats) -> Floats:
    return np.asarray(angles - (angles @ inertia / inertia.sum())[:, None])


def as_text(panels: Sequence[Panel]) -> str:
    end_s = max(panel.times_s[-1] for panel in panels)
    grids = [_characters(panel, panels[-1].island_of, end_s) for panel in panels]
    lines = ["       " + "   ".join(f"{title:{COLUMNS}}" for title in TITLES)]
    for row, angle in enumerate(np.linspace(LIMIT_DEG, -LIMIT_DEG, ROWS)):
        scale = f"{angle:4.0f}°" if row % 2 == 0 else ""
        lines.append(f"{scale:>5} |" + "  |".join("".join(grid[row]) for grid in grids))
    axis = f"0 s{f'{end_s:.0f} s':>{COLUMNS - 3}}"
    lines.append(f"       {axis}   {axis}")
    key = [f"{_MARKS[i % len(_MARKS)]} {names}" for i, names in enumerate(panels[-1].names)]
    return "\n".join(line.rstrip() for line in [*lines, "       " + "    ".join(key)])


def _characters(panel: Panel, island_of: Indices, end_s: float) -> list[list[str]]:
    grid = [[" "] * COLUMNS for _ in range(ROWS)]
    columns = np.rint(panel.times_s / end_s * (COLUMNS - 1)).astype(int)
    rows = np.rint((LIMIT_DEG - panel.angles_deg) / (2 * LIMIT_DEG) * (ROWS - 1)).astype(int)
    for machine in np.argsort(island_of, kind="stable"):
        for row, column in zip(rows[:, machine], columns, strict=True):
            if 0 <= row < ROWS:
                grid[row][column] = _MARKS[island_of[machine] % len(_MARKS)]
    return grid


def save_picture(panels: Sequence[Panel], opens_s: Mapping[str, float], path: Path) -> None:
    figure = new_figure(11, 4.2)
    both = figure.subplots(1, 2, sharex=True, sharey=True)
    island_of = panels[-1].island_of
    for axes, panel, title in zip(both, panels, TITLES, strict=True):
        for machine, island in enumerate(island_of):
            colour = COLOURS[island % len(COLOURS)]
            (line,) = axes.plot(panel.times_s, panel.angles_deg[:, machine], color=colour, lw=1.1)
            if island not in island_of[:machine]:
                line.set_label(label(panels[-1].names[island]))
        axes.set(title=title, xlabel="Time (s)", ylim=(-LIMIT_DEG, LIMIT_DEG))
        axes.spines[["top", "right"]].set_visible(False)
    for at_s in sorted({round(at_s, 2) for at_s in opens_s.values()}):
        names = ", ".join(line for line, x in opens_s.items() if round(x, 2) == at_s)
        both[1].axvline(at_s, color=MUTED, lw=0.8)
        both[1].text(at_s, -LIMIT_DEG + 8, label(f"{names} open"), rotation=90, size=8)
    both[0].set_ylabel("Rotor angle from its island's centre of inertia (°)")
    both[1].legend(title="Islands", frameon=False, loc="upper right")
    figure.savefig(path, dpi=110)
