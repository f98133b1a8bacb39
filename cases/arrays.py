"""Names for the array types that every layer uses, and a guard for those that users see."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]

ArrayT = TypeVar("ArrayT", bound=NDArray[Any])


def read_only(array: ArrayT) -> ArrayT:
    """A view that a user's code cannot change by accident."""
    view = array.view()
    view.flags.writeable = False
    return view


def protect_arrays(owner: object) -> None:
    """Make the arrays among its attributes read-only, since several runs are to share it."""
    attributes = vars(owner)
    for name, value in attributes.items():
        if isinstance(value, np.ndarray):
            attributes[name] = read_only(value)
