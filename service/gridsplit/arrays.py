"""Names for the kinds of numpy array in use, and quick reductions over them.

On a small grid numpy's own `any`, `all`, `min` and `max` cost several times as much as these, and
every sample needs a dozen of them.
"""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]


Array = TypeVar("Array", bound=NDArray[Any])


def read_only(array: Array) -> Array:
    """A view that refuses to be written."""
    view = array.view()
    view.flags.writeable = False
    return view


def any_of(flags: Flags) -> bool:
    return 1 in flags.tobytes()


def all_of(flags: Flags) -> bool:
    return 0 not in flags.tobytes()


def lowest(values: Floats) -> float:
    return values.item(values.argmin())


def highest(values: Floats) -> float:
    return values.item(values.argmax())
