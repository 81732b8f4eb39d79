"""Connectivity of buses joined by branches."""

import numpy as np

from gridsplit.arrays import Flags, Indices


def components(count: int, ends: Indices) -> Indices:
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


def bridges(count: int, ends: Indices) -> Flags:
    """Mark the edges whose loss parts their two ends. A parallel circuit is never one."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    for edge, (one, other) in enumerate(ends.tolist()):
        neighbours[one].append((edge, other))
        neighbours[other].append((edge, one))
    found = np.zeros(len(ends), bool)
    depth = [-1] * count
    highest = [0] * count  # the least depth that a node's subtree reaches by another edge
    for root in range(count):
        if depth[root] >= 0:
            continue
        depth[root] = 0
        path = [(root, -1, iter(neighbours[root]))]
        while path:
            node, way_in, onward = path[-1]
            for edge, neighbour in onward:
                if depth[neighbour] < 0:
                    depth[neighbour] = highest[neighbour] = len(path)
                    path.append((neighbour, edge, iter(neighbours[neighbour])))
                    break
                if edge != way_in:
                    highest[node] = min(highest[node], depth[neighbour])
            else:
                path.pop()
                if path:
                    found[way_in] = highest[node] == depth[node]
                    highest[path[-1][0]] = min(highest[path[-1][0]], highest[node])
    return found
