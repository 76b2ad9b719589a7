"""Reading values that come with names: a mapping, a pandas Series or a named tuple.

Iterating over a mapping gives its keys, and over a Series ignores its labels. Either would pass
for a list of numbers, so whatever takes one value for each agent or state comes here first.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from sgrun._errors import InputError, listing, unknown
from sgrun.game.naming import name_of


def is_pandas(value: object) -> bool:
    """Say whether this is a Series or a DataFrame, without importing pandas."""
    return hasattr(value, "iloc")


def is_labelled(value: object) -> bool:
    """Say whether `value.items()` gives labels with their values."""
    return isinstance(value, Mapping) or is_pandas(value)


def by_name(given: Any, names: Sequence[str], kind: str, may_have_others: bool = False) -> Any:
    """List labelled values in the order of the names, and hand anything else back as it is.

    `kind` is what the names are of. With `may_have_others`, further labels are ignored, provided
    that no name is missing.
    """
    if isinstance(given, tuple) and set(getattr(given, "_fields", ())) == set(names):
        return [getattr(given, name) for name in names]
    if not is_labelled(given):
        return given
    if _is_only_numbered(given, names, kind):
        return given.to_list()

    values = {}
    for label, value in given.items():
        name = name_of(label)
        if name in values:
            raise InputError(f"the {kind} '{name}' appears twice; keep one")
        values[name] = value

    missing = [name for name in names if name not in values]
    others = values.keys() - set(names)
    if others and (missing or not may_have_others):
        raise InputError(unknown(kind, min(others), names))
    for name in missing:
        values[name] = _default(given, name, kind)
    return [values[name] for name in names]


def _is_only_numbered(given: Any, names: Sequence[str], kind: str) -> bool:
    """Say whether this is a Series whose labels 0, 1, … are positions, and not the names."""
    if not is_pandas(given) or given.ndim != 1:
        return False
    labels = list(map(name_of, given.index))
    if labels != [str(position) for position in range(len(names))]:
        return False
    if set(labels) != set(names):
        return True
    is_default_index = hasattr(given.index, "step")
    if is_default_index and labels != list(names):
        raise InputError(
            f"the Series is numbered from 0 and the {kind}s are {listing(names)}, so it could be "
            "read by position or by name; use .to_list() or .to_dict()"
        )
    return False


def _default(given: Any, name: str, kind: str) -> Any:
    """Return what a Counter or a defaultdict holds for a key that was never set."""
    if isinstance(given, Counter):
        return 0
    if isinstance(given, defaultdict) and given.default_factory is not None:
        return given.default_factory()
    raise InputError(f"the {kind} '{name}' is missing; add it")


def aligned(given: Any, names: Sequence[str], kind: str, what: str) -> Any:
    """Put an argument that has a value for each name in their order, if it uses those names.

    A Series with none of the names is an array like any other, since the names may be defaults.
    """
    if is_pandas(given) and (given.ndim != 1 or set(names).isdisjoint(map(name_of, given.index))):
        return given
    try:
        return by_name(given, names, kind)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None


def check_table_order(given: Any, orders: set[tuple[str, ...]], what: str) -> None:
    """Refuse a pandas table, at any depth, whose labels are the game's names in another order."""
    if isinstance(given, list | tuple):
        for item in given:
            if isinstance(item, int | float):
                break  # a row of numbers holds no table
            check_table_order(item, orders, what)
    elif is_pandas(given):
        for axis in given.axes:
            labels = tuple(map(name_of, axis))
            if labels in orders:
                continue
            for names in orders:
                if len(names) == len(labels) and set(names) == set(labels):
                    raise InputError(
                        f"{what} is labelled {listing(labels)}, and the game's order is "
                        f"{listing(names)}; reindex it, or use .to_numpy() to go by position"
                    )
