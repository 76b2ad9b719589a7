"""Names and an order for the user's states and actions, the same in every process."""

import contextlib
import dataclasses
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from sgrun._errors import InputError

_UNSTEADY = ("set(", "{", "np.")  # a set's order follows the hashes, and NumPy's words its version


def name_of(value: Any) -> str:
    name = str(value)
    if isinstance(value, str) or not any(mark in name for mark in _UNSTEADY):
        return name
    own_words = any("__str__" in vars(kind) for kind in type(value).__mro__[:-1])
    return name if own_words else _steady(value)


def one_line(value: Any) -> str:
    """Return the repr for a message, since that of an array or a table has several lines."""
    return " ".join(repr(value).split())


def _steady(value: Any) -> str:
    kind = type(value).__name__
    if isinstance(value, frozenset | set):
        return "{" + ", ".join(sorted(map(_steady, value))) + "}"
    if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
        fields = getattr(value, "_fields", None) or [f.name for f in dataclasses.fields(value)]
        return (
            f"{kind}({', '.join(f'{field}={_steady(getattr(value, field))}' for field in fields)})"
        )
    if isinstance(value, tuple):
        return f"({', '.join(map(_steady, value))}{',' if len(value) == 1 else ''})"
    return repr(value.item() if isinstance(value, np.generic) else value)


def names_of(values: Sequence[Any], kind: str) -> list[str]:
    names = list(map(name_of, values))
    if addressed := next((name for name in names if " at 0x" in name), None):
        raise InputError(
            f"the {kind} {addressed:.80} is named by its address, which changes from run to run; "
            "use a tuple, or give its class a __str__"
        )
    if len(set(names)) < len(names):
        name = Counter(names).most_common(1)[0][0]
        one, other, *_ = (v for v, own in zip(values, names, strict=True) if own == name)
        raise InputError(
            f"two {kind}s, {one!r:.60} and {other!r:.60}, are both named "
            f"'{name:.60}'; make them differ"
        )
    return names


def in_order(values: Sequence[Any], names: Sequence[str]) -> list[int]:
    """By value where values can be compared, and otherwise by name."""
    by_name = sorted(range(len(names)), key=names.__getitem__)
    with contextlib.suppress(TypeError, ValueError):
        return sorted(by_name, key=values.__getitem__)
    return by_name
