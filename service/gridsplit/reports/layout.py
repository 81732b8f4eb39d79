"""Places buses on a page from the branches alone, since cases carry no coordinates."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from gridsplit.arrays import Complexes, Floats, Indices

PIVOTS = 60
MOST_NODES_WITH_ALL_PAIRS = 600
"""The work grows with the square of the nodes, and takes about a second here."""
REFINEMENTS = 200
SETTLED_HOPS = 0.002
"""A step that moves no point further than this would not show on the page."""


def layout(count: int, ends: Indices) -> Floats:
    """A point for each node of a connected graph, at distances that follow the hops between them.

    Scaling from a few pivots gives the outline, and stress majorisation then spreads the nodes.
    The longest extent lies along x.
    """
    ends = ends.astype(np.int32)  # as scipy before 1.15 needs
    graph = csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(count, count))
    pivots, hops = _pivots(graph, count)
    squares = hops.T**2
    squares -= squares.mean(axis=0)
    axes, sizes, _ = np.linalg.svd(squares - squares.mean(axis=1)[:, None], full_matrices=False)
    points = (axes[:, :2] * np.sqrt(sizes[:2])) @ [1, 1j]
    points *= hops[0].max() / max(abs(points - points[0]).max(), 1e-9)
    points += np.random.default_rng(0).normal(0, 0.05, (count, 2)) @ [1, 1j]  # or twins never part
    if count <= MOST_NODES_WITH_ALL_PAIRS:
        points = _spread_by_all_pairs(points, graph)
    else:
        points = _spread_by_near_pairs(points, graph, pivots, hops)
    points -= points.mean()
    points *= np.exp(-0.5j * np.angle((points**2).sum()))
    return np.column_stack([points.real, points.imag])


def _pivots(graph: csr_array, count: int) -> tuple[Indices, Floats]:
    """Nodes that lie far apart, and the hops from each to every node."""
    if count <= PIVOTS:
        return np.arange(count), shortest_path(graph, directed=False, unweighted=True)
    pivots, hops = [0], []
    for _ in range(PIVOTS):
        hops.append(shortest_path(graph, directed=False, unweighted=True, indices=pivots[-1]))
        pivots.append(int(np.min(hops, axis=0).argmax()))
    return np.array(pivots[:-1]), np.array(hops)


def _spread_by_all_pairs(points: Complexes, graph: csr_array) -> Complexes:
    wanted = shortest_path(graph, directed=False, unweighted=True)
    np.fill_diagonal(wanted, np.inf)
    inverse = np.linalg.pinv(np.diag((wanted**-2).sum(axis=1)) - wanted**-2, hermitian=True)
    for _ in range(REFINEMENTS):
        pull = 1 / (wanted * (abs(points[:, None] - points) + 1e-9))
        moved = inverse @ (pull.sum(axis=1) * points - pull @ points)
        settled = abs(moved - points).max() < SETTLED_HOPS
        points = moved
        if settled:
            break
    return points


def _spread_by_near_pairs(
    points: Complexes, graph: csr_array, pivots: Indices, hops: Floats
) -> Complexes:
    """Each node heeds those within two hops, and each pivot in place of the nodes around it."""
    count, linked = len(points), ((graph + graph.T) > 0).astype(float)
    near = (2 * (linked + linked @ linked > 0).astype(float) - linked).tocoo()
    region = np.bincount(hops.argmin(axis=0), minlength=len(pivots))
    node = np.concatenate([near.row, np.tile(np.arange(count), len(pivots))])
    other = np.concatenate([near.col, np.repeat(pivots, count)])
    wanted = np.concatenate([near.data, hops.ravel()])
    stands_for = np.concatenate([np.ones(near.nnz), np.repeat(region, count)])
    stands_for = np.minimum(stands_for, np.maximum(wanted - 1, 1))
    weight = (node != other) * stands_for / np.maximum(wanted, 1) ** 2
    total = np.bincount(node, weight)
    for _ in range(REFINEMENTS):
        apart = points[node] - points[other]
        target = weight * (points[other] + wanted * apart / (abs(apart) + 1e-9))
        summed = np.bincount(node, target.real) + 1j * np.bincount(node, target.imag)
        points = np.asarray(summed / total, complex)
    return points
