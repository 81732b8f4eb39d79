"""Newton's method for the load flow, in polar form.

Small grids need numpy alone. Large ones use scipy's sparse solver where it is installed.
"""

import importlib.util
from dataclasses import dataclass

import numpy as np

from gridsplit.arrays import Complexes, Flags, Floats, Indices

TOLERANCE_PU = 1e-9
MAX_ITERATIONS = 30
LARGEST_DENSE_SYSTEM = 400
"""Above this the sparse solver is quicker."""
LARGEST_WITHOUT_SCIPY = 5000
"""A dense matrix of this size takes 200 MB."""

Entries = tuple[Indices, Indices, Complexes]


@dataclass(frozen=True, slots=True)
class Equations:
    """The state is every angle and then every magnitude. The equations are every P, then Q."""

    entries: Entries
    """The admittance matrix."""
    generation_pu: Complexes
    loads_pu: Complexes
    """Three rows: what each bus draws in proportion to 1, to its voltage, and to its square."""
    unknown: Flags
    """Of the state."""
    balanced: Flags
    """The equations that must hold. There are as many as unknowns."""


@dataclass(frozen=True, slots=True)
class Balance:
    state: Floats
    generation_pu: Complexes
    """What each bus must generate in that state."""
    loads_pu: Complexes


class DivergenceError(Exception):
    def __init__(self, mismatch_pu: Floats) -> None:
        self.mismatch_pu = mismatch_pu
        """Of each equation, when the worst was least."""


def balance(equations: Equations, start: Floats) -> Balance:
    state, closest = start.copy(), np.full(len(start), np.inf)
    constant, linear, square = equations.loads_pu
    with np.errstate(all="ignore"):
        for _ in range(MAX_ITERATIONS):
            angles, magnitudes = np.split(state, 2)
            powers, terms = _injections(equations.entries, magnitudes * np.exp(1j * angles))
            loads = constant + magnitudes * (linear + magnitudes * square)
            error = powers - (equations.generation_pu - loads)
            mismatch = np.where(equations.balanced, np.concatenate([error.real, error.imag]), 0)
            if abs(mismatch).max() < TOLERANCE_PU * max(1, abs(terms).max() / 1e4):
                return Balance(state, powers + loads, loads)
            if abs(mismatch).max() < abs(closest).max():
                closest = mismatch
            try:
                state[equations.unknown] -= _step(equations, magnitudes, powers, terms, mismatch)
            except (np.linalg.LinAlgError, RuntimeError):
                break
    raise DivergenceError(closest)


def solve_linear(rows: Indices, columns: Indices, values: Floats, right: Floats) -> Floats:
    """The matrix is given as entries, in which repeats add up."""
    size = len(right)
    if size > LARGEST_WITHOUT_SCIPY or (
        size > LARGEST_DENSE_SYSTEM and importlib.util.find_spec("scipy")
    ):
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        factors = splu(csc_array((values, (rows, columns)), shape=(size, size)))
        return np.asarray(factors.solve(right), float)
    matrix = np.zeros((size, size))
    np.add.at(matrix, (rows, columns), values)
    return np.asarray(np.linalg.solve(matrix, right), float)


def _injections(entries: Entries, voltages: Complexes) -> tuple[Complexes, Complexes]:
    """The power into the network at each bus, and each matrix entry's part in it."""
    rows, columns, values = entries
    terms = voltages[rows] * (values * voltages[columns]).conj()
    powers = np.zeros(len(voltages), complex)
    np.add.at(powers, rows, terms)
    return powers, terms


def _step(
    equations: Equations, magnitudes: Floats, powers: Complexes, terms: Complexes, mismatch: Floats
) -> Floats:
    count, balanced, unknown = len(magnitudes), equations.balanced, equations.unknown
    rows, columns = (np.concatenate([index, np.arange(count)]) for index in equations.entries[:2])
    _, linear, square = equations.loads_pu
    own = powers + magnitudes * (linear + 2 * magnitudes * square)
    by_angle = 1j * np.concatenate([-terms, powers])
    by_magnitude = np.concatenate([terms, own]) / magnitudes[columns]
    values = np.concatenate([by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag])
    rows = np.concatenate([rows, rows, rows + count, rows + count])
    columns = np.concatenate([columns, columns + count, columns, columns + count])
    keep = balanced[rows] & unknown[columns]
    rows, columns = np.cumsum(balanced)[rows[keep]] - 1, np.cumsum(unknown)[columns[keep]] - 1
    return solve_linear(rows, columns, values[keep], mismatch[balanced])
