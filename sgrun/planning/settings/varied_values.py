"""The values that `vary` gives a key: a list, a range, or evenly spaced numbers."""

import re
from typing import Any

import numpy as np

from sgrun.formats.text import numbers
from sgrun.formats.text.document import Place, parse_document

MOST_VALUES = 100_000  # of one key, and also the most points of a whole grid

_CALL = re.compile(r"(?:np\.|numpy\.)?(?P<function>\w+)\s*\((?P<arguments>.*)\)")
_NUMBER = r"[-+]?(?:\d[\d_]*(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
_RANGE = re.compile(rf"(?P<first>{_NUMBER})\s*\.\.\s*(?P<last>{_NUMBER})")
_LEAST_WHOLE = -(2**63)
_ROUNDING_NOISE = 1e-13  # beside the largest of some evenly spaced numbers


def read_varied_values(written: Any, place: Place) -> list[Any]:
    """List the values of the key at this place. Text stays text, for the key's own parser."""
    # In Python, None is a value that a game's parameter may take. In YAML, it is a blank.
    key = str(place.path[-1]) if place.path else ""
    is_from_python = not place.in_file and not isinstance(written, str)
    may_be_none = key.startswith("game.") and is_from_python

    if isinstance(written, str):
        text = written.strip()
        call = _CALL.fullmatch(text)
        if call:
            return place.parse(_spaced_numbers, call["function"], call["arguments"])
        items = parse_document(f"[{text}]", str(place)).root  # so `1, 2` and `[1, 2]` both do
        had_brackets = len(items) == 1 and isinstance(items[0], list)
        written = items[0] if had_brackets else items
    if written is None or (isinstance(written, list) and not written):
        raise place.error("give values, as in 0.5,0.9 or linspace(0.1, 0.9, 5)")

    values: list[Any] = []
    for item in place.parse(numbers.as_list, written):
        if item is None and not may_be_none:
            raise place.error("a value is blank; remove it")
        values.extend(_values_of_item(item, place))
    return values


def _values_of_item(item: Any, place: Place) -> list[Any]:
    """List what one item stands for: the numbers of a range such as 1..5, or else itself."""
    if isinstance(item, str):
        ends = _RANGE.fullmatch(item.replace("\N{MINUS SIGN}", "-"))
        if ends:
            return list(place.parse(_whole_range, ends["first"], ends["last"]))
    if isinstance(item, np.ndarray | np.generic):
        return [item.tolist()]
    return [item]


def _whole_range(first: str, last: str) -> range:
    """Return the whole numbers from the first to the last, with both."""
    if not all(numbers.number(end).is_integer() for end in (first, last)):
        raise ValueError(f"a range has whole ends; write linspace({first}, {last}, COUNT)")
    low = numbers.whole(first, _LEAST_WHOLE)
    high = numbers.whole(last, _LEAST_WHOLE)
    if high < low:
        raise ValueError(f"the range '{first}..{last}' is empty; write {high}..{low}")
    if high - low >= MOST_VALUES:
        raise ValueError(f"the range '{first}..{last}' has over {MOST_VALUES:,} values; use fewer")
    return range(low, high + 1)


def _spaced_numbers(function: str, arguments: str) -> list[float]:
    """Return what NumPy's `linspace` or `geomspace` gives for the text of its three arguments."""
    if function not in ("linspace", "geomspace") or arguments.count(",") != 2:
        raise ValueError("write linspace(FIRST, LAST, COUNT) or geomspace(FIRST, LAST, COUNT)")
    first_text, last_text, count_text = arguments.split(",")
    first = numbers.number(first_text)
    last = numbers.number(last_text)
    if function == "geomspace" and not first * last > 0:
        raise ValueError("geomspace needs two ends of one sign, neither of them 0")
    count = numbers.whole(count_text.strip(), 1, MOST_VALUES)

    if function == "geomspace":
        values = np.geomspace(first, last, count)
    else:
        values = np.linspace(first, last, count)
        is_meant_as_zero = np.abs(values) < _ROUNDING_NOISE * np.abs(values).max()
        values[is_meant_as_zero] = 0
    # They are rounded, so that 0.3 here is the same run as 0.3 typed.
    return [float(f"{value:.12g}") for value in values]
