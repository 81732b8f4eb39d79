"""The graph on which cutsets are checked. It shares no code with the search that finds them."""

from collections.abc import Hashable, Iterable, Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

Ends = tuple[Hashable, Hashable]


class Switchgear:
    def __init__(self, lines: Mapping[str, Ends], ties: Iterable[Ends]) -> None:
        """Nothing opens a tie."""
        pairs = [*lines.values(), *ties]
        self.place = {x: k for k, x in enumerate(dict.fromkeys(x for pair in pairs for x in pair))}
        """Each node's position."""
        self.ends = np.array([[self.place[x] for x in pair] for pair in pairs])
        """A row for each line and then each tie: its two positions."""
        self._line = {name: k for k, name in enumerate(lines)}

    def islands(self, opened: Iterable[str]) -> NDArray[np.intp]:
        """For each node, the number of its island. A line that is not here is open anyway."""
        closed = np.ones(len(self.ends), bool)
        closed[[self._line[name] for name in opened if name in self._line]] = False
        shape = len(self.place), len(self.place)
        graph = coo_array((np.ones(closed.sum()), tuple(self.ends[closed].T)), shape=shape)
        return np.asarray(connected_components(graph, directed=False)[1], np.intp)
