"""The report's figures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridsplit.arrays import Floats
from gridsplit.reports.event.account import Account
from gridsplit.reports.page import COLOURS, MUTED, label, new_figure

MOST_DRAWN = 60
PORTRAITS = 4
_DASHES = ("-", "--")


def ranked(account: Account) -> list[int]:
    """The generators, those furthest from their reference at the climax first."""
    moved = np.nan_to_num(abs(account.climax.angle_deg - account.climax.reference_deg), nan=-1)
    order: list[int] = np.argsort(-moved, kind="stable").tolist()
    return order


def _mark_climax(account: Account, axes: Axes) -> None:
    for time_s in [trip.time for trip in account.outcome.trips] or [account.climax.time]:
        if (at_s := time_s - account.origin_s) <= account.times_s[-1]:
            axes.axvline(at_s, color="black", lw=0.8, ls=":")


def _draw_generators(account: Account, axes: Axes, values: Floats) -> None:
    times_s, order = account.times_s, ranked(account)[:MOST_DRAWN]
    named = sorted(order[: len(COLOURS) * len(_DASHES)])
    for k in order:
        if k in named:
            dash, colour = divmod(named.index(k), len(COLOURS))
            name = label(account.names[k])
            axes.plot(times_s, values[:, k], _DASHES[dash], lw=1.1, c=COLOURS[colour], label=name)
        else:
            axes.plot(times_s, values[:, k], lw=0.6, color=MUTED, zorder=1)
    _mark_climax(account, axes)


def motion(account: Account) -> Figure:
    figure = new_figure(10, 8)
    angles, speeds, voltages = figure.subplots(3, sharex=True)
    _draw_generators(account, angles, account.series("angle_deg"))
    _draw_generators(account, speeds, account.series("speed_pu"))
    angles.set_ylabel("Angle (°)")
    speeds.set_ylabel("Speed (pu)")
    _draw_generators(account, voltages, account.series("voltage_pu"))
    voltages.set(ylabel="Terminal voltage (pu)", xlabel="Time (s)")
    if len(spun_s := account.times_s[account.spun]):
        angles.axvspan(spun_s[0], spun_s[-1], color=MUTED, alpha=0.2, lw=0)
        place = angles.get_xaxis_transform()
        angles.text(spun_s.mean(), 0.5, "out of step", ha="center", transform=place)
    figure.legend(*angles.get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure


def indices(account: Account) -> Figure:
    figure, times_s = new_figure(10, 5), account.times_s
    titles = {"spread_deg": "Spread (°)", "kinetic_energy": "W_K (MW·s)", "gamma": "γ (rad·pu)"}
    rows = figure.subplots(3, sharex=True)
    for axes, (name, title) in zip(rows, titles.items(), strict=True):
        values = [getattr(x.levels, name) for x in account.traces]
        axes.plot(times_s, np.where(account.spun, np.nan, values), color=COLOURS[0])
        axes.set_ylabel(title)
        _mark_climax(account, axes)
    rows[0].plot(
        times_s, account.series("arm_deg"), color=COLOURS[1], ls="--", label="arming level"
    )
    rows[0].legend(frameon=False, loc="upper left")
    rows[-1].set_xlabel("Time (s)")
    return figure


def rules(account: Account) -> Figure:
    figure, keys = new_figure(10, 0.9 + 0.2 * len(account.passed)), list(account.passed)
    axes, times_s = figure.subplots(), account.times_s
    step_s = 1 / account.scheme.system.rate_fps
    for row, key in enumerate(keys):
        met = np.array([False, *account.passed[key], False])
        starts, ends = np.flatnonzero(np.diff(met)).reshape(-1, 2).T
        spans = zip(times_s[starts], times_s[ends - 1] - times_s[starts] + step_s, strict=True)
        axes.broken_barh(list(spans), (row - 0.3, 0.6), color=COLOURS[0])
    axes.set_yticks(range(len(keys)), keys)
    axes.set(
        xlim=(times_s[0], times_s[-1] + step_s), ylim=(len(keys) - 0.5, -0.5), xlabel="Time (s)"
    )
    _mark_climax(account, axes)
    return figure


def portraits(account: Account) -> Figure:
    figure, chosen = new_figure(10, 2.8), ranked(account)[:PORTRAITS]
    upto = account.times_s <= account.climax.time - account.origin_s
    angles, speeds = account.series("angle_deg")[upto], account.series("speed_pu")[upto]
    inertia = np.array([g.inertia_h_s * g.rated_mva for g in account.scheme.generators])
    for axes, k in zip(figure.subplots(1, len(chosen)), chosen, strict=True):
        rest = 1 - inertia[k] / inertia.sum()
        axes.plot(angles[:, k] / rest, speeds[:, k] / rest, color=COLOURS[0], lw=1)
        axes.plot(angles[-1, k] / rest, speeds[-1, k] / rest, "o", color=COLOURS[1])
        axes.axhline(0, color=MUTED, lw=0.6)
        axes.set(title=label(account.names[k]), xlabel="Angle (°)")
    figure.axes[0].set_ylabel("Speed (pu)")
    return figure


def prediction(account: Account) -> Figure:
    figure, times_s = new_figure(10, 4.6), account.times_s
    angles, errors = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    horizon_s = account.scheme.detection.horizon_s
    actual, predicted = account.series("angle_deg"), account.series("predicted_deg")
    for colour, k in zip(COLOURS, ranked(account)[:PORTRAITS], strict=False):
        angles.plot(times_s, actual[:, k], color=colour, lw=1, label=label(account.names[k]))
        angles.plot(times_s + horizon_s, predicted[:, k], color=colour, lw=1, ls="--")
    errors.plot(times_s, account.prediction_errors_deg(), color=COLOURS[0], lw=1)
    angles.set_ylabel("Angle (°)")
    angles.legend(frameon=False, ncols=PORTRAITS)
    errors.set(ylabel="Worst error (°)", xlabel="Time (s)")
    for axes in (angles, errors):
        _mark_climax(account, axes)
    return figure
