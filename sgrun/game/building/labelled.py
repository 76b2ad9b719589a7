"""Reading values that come with names: a mapping, a pandas Series or a named tuple.

Iterating over a mapping gives its keys, and over a Series ignores its labels. Either would pass
for a list of numbers, so whatever takes one value for each agent or state comes here first.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from sgrun._errors import InputError, listing, unknown
from sgrun.game.arrays import Names
from sgrun.game.building.names import name_of


def is_labelled(value: object) -> bool:
    """Tell whether `value.items()` gives labels with their values."""
    return isinstance(value, Mapping) or _is_pandas(value)


def in_order_of(values: Any, names: Sequence[str], kind: str, may_have_others: bool = False) -> Any:
    """List labelled values in the order of the names, and hand anything else back as it is.

    `kind` is what the names are of. With `may_have_others`, further labels are ignored, provided
    that no name is missing.
    """
    if isinstance(values, tuple) and set(getattr(values, "_fields", ())) == set(names):
        return [getattr(values, name) for name in names]
    if not is_labelled(values):
        return values
    if _is_only_numbered(values, names, kind):
        return values.to_list()

    by_name = {}
    for label, value in values.items():
        name = name_of(label)
        if name in by_name:
            raise InputError(f"the {kind} '{name}' appears twice; keep one")
        by_name[name] = value

    missing = [name for name in names if name not in by_name]
    others = by_name.keys() - set(names)
    if others and (missing or not may_have_others):
        raise InputError(unknown(kind, min(others), names))
    for name in missing:
        by_name[name] = _default_value(values, name, kind)
    return [by_name[name] for name in names]


def aligned_argument(values: Any, names: Sequence[str], kind: str, what: str) -> Any:
    """Put an argument that has a value for each name in their order, if it uses those names.

    `what` names the argument in a message. A Series with none of the names is an array like any
    other, since the names may be defaults.
    """
    if _is_pandas(values):
        is_series = values.ndim == 1
        if not is_series or set(names).isdisjoint(map(name_of, values.index)):
            return values
    try:
        return in_order_of(values, names, kind)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None


def check_table_order(values: Any, orders: set[Names], what: str) -> None:
    """Refuse a pandas table, at any depth, whose labels are the game's names in another order.

    `orders` has each of the game's lists of names: of its agents, its states and its actions.
    """
    if isinstance(values, list | tuple):
        for item in values:
            if isinstance(item, int | float):
                break  # a row of numbers holds no table
            check_table_order(item, orders, what)
    elif _is_pandas(values):
        for axis in values.axes:
            _check_label_order(tuple(map(name_of, axis)), orders, what)


def _check_label_order(labels: Names, orders: set[Names], what: str) -> None:
    if labels in orders:
        return
    for names in orders:
        if len(names) == len(labels) and set(names) == set(labels):
            raise InputError(
                f"{what} is labelled {listing(labels)}, and the game's order is "
                f"{listing(names)}; reindex it, or use .to_numpy() to go by position"
            )


def _is_pandas(value: object) -> bool:
    """Tell whether this is a Series or a DataFrame, without importing pandas."""
    return hasattr(value, "iloc")


def _is_only_numbered(values: Any, names: Sequence[str], kind: str) -> bool:
    """Tell whether this is a Series whose labels 0, 1, … are positions, and not the names."""
    if not _is_pandas(values) or values.ndim != 1:
        return False
    labels = list(map(name_of, values.index))
    if labels != [str(position) for position in range(len(names))]:
        return False
    if set(labels) != set(names):
        return True
    # The names are these very numbers, so the two readings differ if their order does.
    is_default_index = hasattr(values.index, "step")
    if is_default_index and labels != list(names):
        raise InputError(
            f"the Series is numbered from 0 and the {kind}s are {listing(names)}, so it could be "
            "read by position or by name; use .to_list() or .to_dict()"
        )
    return False


def _default_value(values: Any, name: str, kind: str) -> Any:
    """Return what a Counter or a defaultdict holds for a key that was never set."""
    if isinstance(values, Counter):
        return 0
    if isinstance(values, defaultdict) and values.default_factory is not None:
        return values.default_factory()
    raise InputError(f"the {kind} '{name}' is missing; add it")
