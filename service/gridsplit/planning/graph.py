"""Connectivity of buses joined by branches."""

import numpy as np
from numpy.typing import NDArray


def components(count: int, ends: NDArray[np.intp]) -> NDArray[np.intp]:
    """Label each of `count` nodes with its connected area, numbered by first appearance."""
    parent = list(range(count))

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    for one, other in ends.tolist():
        parent[root(one)] = root(other)
    labels: dict[int, int] = {}
    return np.array([labels.setdefault(root(n), len(labels)) for n in range(count)], np.intp)
