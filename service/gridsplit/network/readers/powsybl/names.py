"""Names for schemes, from the file's own. They depend on nothing's being in or out of service."""

import re
from collections import Counter
from collections.abc import Sequence

from gridsplit.errors import printable
from gridsplit.network.names import unused
from gridsplit.network.readers.powsybl.library import Element

LONGEST_NAME = 100
ID_CHARACTERS = 8
"""Of an id, to tell namesakes apart: the first group of a UUID."""


def element_names(elements: Sequence[Element], by_id: bool) -> dict[str, str]:
    """For each id, the element's name, with the start of its id if others share that name."""
    wanted = {
        x["id"]: _plain(x["id"].removesuffix("_generator") if by_id else x["name"] or x["id"])
        for x in elements
    }
    counts = Counter(wanted.values())
    taken = {name for name, count in counts.items() if count == 1}
    for own_id, name in wanted.items():
        if counts[name] > 1:
            wanted[own_id] = unused(f"{name}_{_plain(own_id)[:ID_CHARACTERS]}", taken)
            taken.add(wanted[own_id])
    return wanted


def short_text(text: str) -> str:
    return printable(text.strip())[: 2 * LONGEST_NAME]


def _plain(text: str) -> str:
    """Flags take lists of names, so blanks and commas become underscores."""
    return re.sub(r"[\s,]+", "_", short_text(text))[:LONGEST_NAME] or "unnamed"
