"""Names and an order for the user's states and actions, the same in every process.

Names count in a game's fingerprint, so one that changed between processes would change run ids.
"""

import dataclasses
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from sgrun._errors import InputError

END = "end"
# Signs of a text that may vary: a set's order follows the hashes, and NumPy's words its version.
_UNSTEADY_SIGNS = ("set(", "{", "np.")


def checked_name(name: object) -> str:
    """Return a game's name as text that can be stored."""
    if not isinstance(name, str):
        raise InputError(f"name must be text, not {type(name).__name__}")
    return name.encode(errors="replace").decode()  # a file's name need not be UTF-8


def end_name(states: Collection[str]) -> str:
    """Return the name for the end of the game, in as many brackets as set it apart from these."""
    name = END
    while name in states:
        name = f"({name})"
    return name


def distinct_names(names: Sequence[str], prefix: str) -> list[str]:
    """Add its position to each blank or repeated name, for formats that allow such names.

    With the prefix "a", ["go", "", "go"] becomes ["go #0", "a1", "go #2"].
    """
    stripped = [name.strip() for name in names]
    times = Counter(stripped)
    distinct = []
    for position, name in enumerate(stripped):
        if not name:
            distinct.append(f"{prefix}{position}")
        elif times[name] > 1:
            distinct.append(f"{name} #{position}")
        else:
            distinct.append(name)
    return distinct


def name_of(value: Any) -> str:
    """Return the name of a user's state or action: its `str`, unless that may vary."""
    name = str(value)
    if isinstance(value, str) or not any(sign in name for sign in _UNSTEADY_SIGNS):
        return name
    classes = type(value).__mro__[:-1]  # all but `object`
    defines_str = any("__str__" in vars(cls) for cls in classes)
    return name if defines_str else _steady_repr(value)


def _steady_repr(value: Any) -> str:
    """Write a value much as `repr` does, but with sets sorted and NumPy's numbers as Python's."""
    if isinstance(value, frozenset | set):
        return "{" + ", ".join(sorted(map(_steady_repr, value))) + "}"
    if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
        fields = getattr(value, "_fields", None)
        if not fields:
            fields = [field.name for field in dataclasses.fields(value)]
        items = [f"{field}={_steady_repr(getattr(value, field))}" for field in fields]
        return f"{type(value).__name__}({', '.join(items)})"
    if isinstance(value, tuple):
        comma = "," if len(value) == 1 else ""
        return f"({', '.join(map(_steady_repr, value))}{comma})"
    if isinstance(value, np.generic):
        return repr(value.item())
    return repr(value)


def names_of(values: Sequence[Any], kind: str) -> list[str]:
    """Return the values' names, which must be steady and differ. `kind` is what they are of."""
    names = list(map(name_of, values))
    for name in names:
        if " at 0x" in name:
            raise InputError(
                f"the {kind} {name:.80} is named by its address, which changes from run to run; "
                "use a tuple, or give its class a __str__"
            )
    if len(set(names)) < len(names):
        [(repeated, _)] = Counter(names).most_common(1)
        namesakes = [value for value, name in zip(values, names, strict=True) if name == repeated]
        first, second = namesakes[:2]
        raise InputError(
            f"two {kind}s, {first!r:.60} and {second!r:.60}, are both named "
            f"'{repeated:.60}'; make them differ"
        )
    return names


def sorted_positions(values: Sequence[Any], names: Sequence[str]) -> list[int]:
    """Return the positions in order of value where values can be compared, and else of name."""
    # Sorting by name first also fixes the result where values are only partly ordered, as sets are.
    by_name = sorted(range(len(names)), key=names.__getitem__)
    try:
        return sorted(by_name, key=values.__getitem__)
    except (TypeError, ValueError):
        return by_name


def one_line(value: Any) -> str:
    """Return the repr for a message, since that of an array or a table has several lines."""
    return " ".join(repr(value).split())
