"""The values that `vary` gives a key: a list, a range, or evenly spaced numbers."""

import re
from typing import Any

import numpy as np

from sgrun.formats.text import numbers
from sgrun.formats.text.document import Place, parse_document

_SPACED = re.compile(r"(?:np\.|numpy\.)?(\w+)\s*\((.*)\)")
_SPACINGS = {"linspace": np.linspace, "geomspace": np.geomspace}
_NUMBER = r"[-+]?(?:\d[\d_]*(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
_RANGE = re.compile(rf"({_NUMBER})\s*\.\.\s*({_NUMBER})")
MOST_VALUES = 100_000


def read_varied_values(given: Any, place: Place) -> list[Any]:
    """List the values of the key at this place. Text stays text, for the key's own parser."""
    # In Python, None is a value that a game's parameter may take. In YAML, it is a blank.
    key = str(place.path[-1]) if place.path else ""
    may_be_none = key.startswith("game.") and not place.in_file and not isinstance(given, str)
    if isinstance(given, str):
        text = given.strip()
        if spaced := _SPACED.fullmatch(text):
            return place.parse(_spaced, spaced[1], spaced[2])
        given = parse_document(f"[{text}]", str(place)).root
        if len(given) == 1 and isinstance(given[0], list):
            given = given[0]
    if given is None or (isinstance(given, list) and not given):
        raise place.error("give values, as in 0.5,0.9 or linspace(0.1, 0.9, 5)")
    found: list[Any] = []
    for value in place.parse(numbers.items, given):
        if value is None and not may_be_none:
            raise place.error("a value is blank; remove it")
        if isinstance(value, str) and (ends := _RANGE.fullmatch(value.replace("\u2212", "-"))):
            found += place.parse(_range, ends[1], ends[2])
        else:
            found.append(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)
    return found


def _range(first: str, last: str) -> range:
    """Return the whole numbers from the first to the last, with both."""
    if not all(numbers.number(end).is_integer() for end in (first, last)):
        raise ValueError(f"a range has whole ends; write linspace({first}, {last}, COUNT)")
    low = numbers.whole(first, -(2**63))
    high = numbers.whole(last, -(2**63))
    if high < low:
        raise ValueError(f"the range '{first}..{last}' is empty; write {high}..{low}")
    if high - low >= MOST_VALUES:
        raise ValueError(f"the range '{first}..{last}' has over {MOST_VALUES:,} values; use fewer")
    return range(low, high + 1)


def _spaced(kind: str, arguments: str) -> list[float]:
    if kind not in _SPACINGS or arguments.count(",") != 2:
        raise ValueError("write linspace(FIRST, LAST, COUNT) or geomspace(FIRST, LAST, COUNT)")
    *ends, count = arguments.split(",")
    first, last = map(numbers.number, ends)
    if kind == "geomspace" and not first * last > 0:
        raise ValueError("geomspace needs two ends of one sign, neither of them 0")
    values = _SPACINGS[kind](first, last, numbers.whole(count.strip(), 1, MOST_VALUES))  # type: ignore[operator]
    if kind == "linspace":
        values[np.abs(values) < 1e-13 * np.abs(values).max()] = 0
    # Rounded, so that 0.3 here is the same run as 0.3 typed.
    return [float(f"{value:.12g}") for value in values]
