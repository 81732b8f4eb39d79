"""Places buses on a page from the branches alone, since cases carry no coordinates."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from gridsplit.arrays import Floats, Indices

PIVOTS = 60
MOST_NODES_REFINED = 600
REFINEMENTS = 200


def layout(count: int, ends: Indices) -> Floats:
    """A point for each node of a connected graph, at distances that follow the hops between them.

    Scaling from a few pivots gives the outline. Stress majorisation then spreads a small graph.
    """
    ends = ends.astype(np.int32)  # as scipy before 1.15 needs
    graph = csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(count, count))
    hops = [shortest_path(graph, directed=False, unweighted=True, indices=0)]
    while len(hops) < min(PIVOTS, count):
        farthest = int(np.min(hops, axis=0).argmax())
        hops.append(shortest_path(graph, directed=False, unweighted=True, indices=farthest))
    squares = np.array(hops).T ** 2
    squares -= squares.mean(axis=0)
    axes, sizes, _ = np.linalg.svd(squares - squares.mean(axis=1)[:, None], full_matrices=False)
    points: Floats = axes[:, :2] * np.sqrt(sizes[:2])
    if count > MOST_NODES_REFINED:
        return points
    points += np.random.default_rng(0).normal(0, 0.01, points.shape)  # twins would never part
    wanted = shortest_path(graph, directed=False, unweighted=True) + np.diag(np.full(count, np.inf))
    inverse = np.linalg.pinv(np.diag((wanted**-2).sum(axis=1)) - wanted**-2, hermitian=True)
    for _ in range(REFINEMENTS):
        pull = 1 / (wanted * (np.linalg.norm(points[:, None] - points, axis=2) + 1e-9))
        np.fill_diagonal(pull, 0)
        points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return points
