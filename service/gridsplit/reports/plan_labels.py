"""Places labels beside points, so that none covers another label or a marked point."""

import unicodedata
from collections.abc import Sequence

import numpy as np

from gridsplit.arrays import Flags, Floats

FONT_PX = 11
CHARACTER_PX = 0.62 * FONT_PX
"""Labels are monospaced, and such fonts are 0.55 to 0.61 of their size wide."""
LINE_PX = 1.25 * FONT_PX
MARK_PX = 7
"""From a marked point to the edge of its mark."""

_DIRECTIONS = np.array([(1, 0), (-1, 0), (0, -1), (0, 1), (1, -1), (-1, -1), (1, 1), (-1, 1)])


def size_px(lines: Sequence[str]) -> Floats:
    widths = (sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in x) for x in lines)
    return np.array([max(widths) * CHARACTER_PX + 2, len(lines) * LINE_PX + 1])


class Labeller:
    """First come, first placed. A box is its left, top, right and bottom."""

    def __init__(self, page_px: Floats, marked: Floats, wires: Floats) -> None:
        """`wires` are points along the branches, which a label covers as few of as it can."""
        self._page, self._wires = page_px, wires
        self._taken = np.hstack([marked - MARK_PX, marked + MARK_PX])

    def place(self, point: Floats, lines: Sequence[str], gaps_px: Sequence[float]) -> Floats | None:
        """The box of a label at the first of these distances that has room."""
        size = size_px(lines)
        for gap in gaps_px:
            corners = point + _DIRECTIONS * (size / 2 + MARK_PX + gap) - size / 2
            boxes = np.hstack([corners, corners + size])
            free = (corners >= 0).all(axis=1) & (corners + size <= self._page).all(axis=1)
            free &= ~_overlaps(boxes, self._taken).any(axis=1)
            if free.any():
                covered = _overlaps(boxes[free], np.tile(self._wires, 2)).sum(axis=1)
                box: Floats = boxes[free][covered.argmin()]
                self._taken = np.vstack([self._taken, box])
                return box
        return None


def _overlaps(boxes: Floats, others: Floats) -> Flags:
    one, other = boxes[:, None], others[None]
    apart = (one[..., :2] >= other[..., 2:]) | (one[..., 2:] <= other[..., :2])
    return np.asarray(~apart.any(axis=2))
