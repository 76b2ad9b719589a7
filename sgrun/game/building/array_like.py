"""Reading what a user gives as an array: nested lists, NumPy arrays, tables or sparse matrices.

`what` is always the argument's name, for a message.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sgrun._errors import InputError
from sgrun.game.arrays import Floats
from sgrun.game.building.limits import MOST_ENTRIES


def real_array(values: ArrayLike, what: str) -> Floats:
    """Return the values as a dense array of floats."""
    if sparse.issparse(values):
        values = _densified(values, what)
    try:
        return np.asarray(values).astype(float, casting="same_kind", copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be a rectangular array of real numbers") from None


def split_by_state(values: Any, what: str) -> list[Floats]:
    """Split values along their first axis. The entries of a list may differ in shape."""
    if sparse.issparse(values):
        values = real_array(values, what)
    if not is_list(values) or len(values) == 0:
        raise InputError(f"{what} must be an array, or a list with an entry for each state")
    may_be_ragged = isinstance(values, list | tuple) or holds_sparse(values)
    if not may_be_ragged:
        values = real_array(values, what)  # looping over a DataFrame would give its columns' names
    return [real_array(entry, what) for entry in values]


def is_list(value: object) -> bool:
    """Tell whether this is a list, a tuple or an array with at least one axis."""
    is_sequence = isinstance(value, Collection) and not isinstance(value, Mapping)
    return is_sequence and getattr(value, "ndim", 1) > 0


def holds_sparse(values: Any) -> bool:
    """Tell whether this is a list with a sparse matrix in it."""
    return is_list(values) and any(map(sparse.issparse, values))


def _densified(matrix: Any, what: str) -> Any:
    if np.prod(matrix.shape, dtype=float) > MOST_ENTRIES:
        raise InputError(f"{what} has shape {matrix.shape}, which is too large to make dense")
    return matrix.toarray()
