"""Slow coherency: the machines that swing together in a grid's slowest modes.

The model is the classical one, linearised and without damping. Areas come from the
reference-machine algorithm in J. H. Chow (ed.), Power System Coherency and Model Reduction.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from gridsplit.arrays import Flags, Floats
from gridsplit.network.loadflow import admittance_entries
from gridsplit.network.model import Network


def coherent_groups(network: Network, most_areas: int) -> Iterator[Flags]:
    """Groups of machines, from coarse to fine, with repeats.

    For each number of areas: each area, then the two sides of the mode that this number adds,
    parted where the mode's shape changes sign and where it has its widest gap.
    """
    most_areas = min(most_areas, len(network.machines))
    if most_areas < 2:
        return
    inertia = np.array([machine.inertia_h_s * machine.rated_mva for machine in network.machines])
    _, shapes = linalg.eigh(
        synchronising_matrix(network), np.diag(inertia), subset_by_index=(0, most_areas - 1)
    )
    for count in range(2, most_areas + 1):
        slow = shapes[:, :count]
        references = np.sort(linalg.qr(slow.T, mode="r", pivoting=True)[1][:count])
        area = np.linalg.solve(slow[references].T, slow.T).argmax(axis=0)
        yield from (area == label for label in range(count))
        shape = slow[:, -1] * np.sign(slow[abs(slow[:, -1]).argmax(), -1])
        yield shape > 0
        ordered = np.sort(shape)
        yield shape > ordered[np.diff(ordered).argmax()]


def synchronising_matrix(network: Network) -> Floats:
    """How each machine's power changes with each rotor angle, made symmetric. Per unit a radian."""
    machines, at, count = network.machines, network.machine_buses(), len(network.buses)
    inner = np.array(
        [m.rated_mva / network.base_mva / complex(m.ra_pu, m.xd_transient_pu) for m in machines]
    )
    terminal = network.voltages_pu()[at]
    emf = terminal + (network.machine_powers_pu() / terminal).conj() / inner
    rows, columns, values = admittance_entries(network)
    grounded = network.load_admittances_pu()
    np.add.at(grounded, at, inner)
    grid = sparse.csc_array((values, (rows, columns)), shape=(count, count))
    injected = np.zeros((count, len(machines)), complex)
    injected[at, np.arange(len(machines))] = inner
    transfer = inner[:, None] * splu((grid + sparse.diags(grounded)).tocsc()).solve(injected)[at]
    coupling = (emf[:, None] * (transfer * emf).conj()).imag
    coupling = np.maximum((coupling + coupling.T) / 2, 0)
    matrix: Floats = np.diag(coupling.sum(axis=1)) - coupling
    return matrix
