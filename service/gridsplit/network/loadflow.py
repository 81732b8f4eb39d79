"""Newton's load flow in polar form. Reactive limits and tap changers do not act.

Small grids need numpy alone. Large ones use scipy's sparse solver where it is installed.
"""

import importlib.util

import numpy as np

from gridsplit.arrays import Complexes, Flags, Floats, Indices
from gridsplit.errors import InputError
from gridsplit.network.model import Network

TOLERANCE_PU = 1e-9
MAX_ITERATIONS = 30
LARGEST_DENSE_SYSTEM = 400


def admittance_entries(network: Network) -> tuple[Indices, Indices, Complexes]:
    """The bus admittance matrix as rows, columns and values, in which repeats add up."""
    one, other = network.branch_ends().T
    own = np.arange(len(network.buses))
    branches = np.array([branch.admittances_pu() for branch in network.branches])
    shunts = [complex(bus.g_shunt_pu, bus.b_shunt_pu) for bus in network.buses]
    return (
        np.concatenate([one, one, other, other, own]),
        np.concatenate([one, other, one, other, own]),
        np.concatenate([*branches.T, shunts]),
    )


def branch_flows_mw(network: Network) -> Floats:
    """A row for each branch: the active power entering it at its from-end and its to-end."""
    voltages = network.voltages_pu()[network.branch_ends()]
    admittances = np.array([branch.admittances_pu() for branch in network.branches])
    currents = np.einsum("bij,bj->bi", admittances.reshape(-1, 2, 2), voltages)
    flows: Floats = (voltages * currents.conj()).real * network.base_mva
    return flows


def with_loading(network: Network, factor: float) -> Network:
    """The solved network with every load and all active generation multiplied by `factor`."""
    keys = ("p_load_pu", "q_load_pu", "p_gen_pu")
    buses = [
        bus.model_copy(update={key: getattr(bus, key) * factor for key in keys})
        for bus in network.buses
    ]
    scaled = network.model_copy(update={"buses": buses})
    return solve(scaled, f"{network.name} at {factor:g} times its loading")


def solve(network: Network, origin: str) -> Network:
    """The network with its voltages and generation solved. An error starts with `origin`."""
    buses = network.buses
    entries = admittance_entries(network)
    loads = np.array([complex(bus.p_load_pu, bus.q_load_pu) for bus in buses])
    wanted = np.array([complex(bus.p_gen_pu, bus.q_gen_pu) for bus in buses]) - loads
    # The unknowns are angles, then magnitudes. The equations are P, then Q, at the same buses.
    free = np.array([bus.kind != "slack" for bus in buses] + [bus.kind == "pq" for bus in buses])
    state = np.concatenate([np.radians([b.angle_deg for b in buses]), [b.v_pu for b in buses]])
    closest = np.full(len(free), np.inf)
    with np.errstate(all="ignore"):
        for _ in range(MAX_ITERATIONS):
            angles, magnitudes = np.split(state, 2)
            voltages = magnitudes * np.exp(1j * angles)
            powers, terms = _injections(entries, voltages)
            error = powers - wanted
            mismatch = np.where(free, np.concatenate([error.real, error.imag]), 0)
            if abs(mismatch).max() < TOLERANCE_PU * max(1, abs(terms).max() / 1e4):
                return _solved(network, angles, magnitudes, powers + loads, origin)
            if abs(mismatch).max() < abs(closest).max():
                closest = mismatch
            try:
                state[free] -= _newton_step(entries, magnitudes, powers, terms, free, mismatch)
            except (np.linalg.LinAlgError, RuntimeError):
                break
    worst = int(abs(closest).argmax())
    raise InputError(
        f"{origin}: the load flow does not converge. At best, bus "
        f"{buses[worst % len(buses)].number} was {abs(closest[worst]) * network.base_mva:.4g} "
        f"{'MW' if worst < len(buses) else 'Mvar'} out of balance. "
        "Check the load and the impedances near it, and their units."
    )


def _injections(
    entries: tuple[Indices, Indices, Complexes], voltages: Complexes
) -> tuple[Complexes, Complexes]:
    """The power into the network at each bus, and each matrix entry's part in it."""
    rows, columns, values = entries
    terms = voltages[rows] * (values * voltages[columns]).conj()
    powers = np.zeros(len(voltages), complex)
    np.add.at(powers, rows, terms)
    return powers, terms


def _newton_step(
    entries: tuple[Indices, Indices, Complexes],
    magnitudes: Floats,
    powers: Complexes,
    terms: Complexes,
    free: Flags,
    mismatch: Floats,
) -> Floats:
    count = len(magnitudes)
    rows, columns = (np.concatenate([index, np.arange(count)]) for index in entries[:2])
    by_angle = 1j * np.concatenate([-terms, powers])
    by_magnitude = np.concatenate([terms, powers]) / magnitudes[columns]
    values = np.concatenate([by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag])
    rows = np.concatenate([rows, rows, rows + count, rows + count])
    columns = np.concatenate([columns, columns + count, columns, columns + count])
    keep, position, size = free[rows] & free[columns], np.cumsum(free) - 1, int(free.sum())
    where = position[rows[keep]], position[columns[keep]]
    if size > LARGEST_DENSE_SYSTEM and importlib.util.find_spec("scipy"):
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        factors = splu(csc_array((values[keep], where), shape=(size, size)))
        return np.asarray(factors.solve(mismatch[free]), float)
    jacobian = np.zeros((size, size))
    np.add.at(jacobian, where, values[keep])
    return np.asarray(np.linalg.solve(jacobian, mismatch[free]), float)


def _solved(
    network: Network, angles: Floats, magnitudes: Floats, generation: Complexes, origin: str
) -> Network:
    lowest = int(magnitudes.argmin())
    if magnitudes[lowest] < 0.5:
        raise InputError(
            f"{origin}: the load flow ends in voltage collapse, with bus "
            f"{network.buses[lowest].number} at {magnitudes[lowest]:.2f} per unit. "
            "Check the load near it, or give better starting voltages."
        )
    buses = []
    for bus, angle, magnitude, power in zip(
        network.buses, np.degrees(angles), magnitudes, generation, strict=True
    ):
        update = {"v_pu": float(magnitude), "angle_deg": float(angle)}
        if bus.kind != "pq":
            update["q_gen_pu"] = float(power.imag)
        if bus.kind == "slack":
            update["p_gen_pu"] = float(power.real)
        buses.append(bus.model_copy(update=update))
    return network.model_copy(update={"buses": buses})
