"""Numbers as people type them.

Each parser is named for what it returns, as `float` is, and takes text or a Python number. It
raises a ValueError with the cause and the cure, to which its caller adds the place.
"""

import math
import re
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from itertools import islice

from sgrun.game.arrays import TOTAL, Discount
from sgrun.game.building.limits import LARGEST_REWARD, NEAR_SUM

LONGEST_EPISODE = 100_000  # the largest M, and so the longest list of values that can be needed
_LARGEST_COUNT = 2**63 - 1
_LONGEST_QUOTATION = 40  # characters of the user's text in a message
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\uff0e": "."})
_DATE = re.compile(
    r"\d+([-./])\d+\1\d+( [\d:]+)?"  # 2024-01-04, perhaps with a time
    r"|\d+[-. ]+[^\W\d]{3,4}"  # 4-Jan
    r"|[^\W\d]{3,4}[-. ]+\d+"  # Jan-4
)
_DOTTED_THOUSANDS = re.compile(r"[1-9]\d{0,2}(\.\d{3})+")  # 20.000
# 1-5, 1:5, 1 to 5 and every other way to write a range but ours, which is 1..5.
_MISSPELLED_RANGE = re.compile(
    r"(?P<low>\d+)\s*(?:[-:~\u2010-\u2015\u2212\u2026]|\.\.\.|to)\s*(?P<high>\d+)"
)


def describe(value: object) -> str:
    """Return a few words for a value of the wrong kind, to follow "found" in a message."""
    if value is None or (isinstance(value, str) and not value.strip()):
        return "nothing"
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, int) and abs(value) > 1e40:  # Python may refuse to print its digits
        return "a huge number"
    if isinstance(value, list | tuple):
        return f"a list of {len(value)}"
    text = str(value)
    if len(text) > _LONGEST_QUOTATION:
        return f"'{text[:_LONGEST_QUOTATION]}…'"
    return f"'{text}'"


def number(value: object) -> float:
    """Parse a finite number, such as 0.25, 2.5e-1, 1/4 or 25%."""
    try:
        parsed = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        parsed = _fraction_or_percentage(value) if isinstance(value, str) else math.nan
    if math.isfinite(parsed) and not isinstance(value, bool):
        return parsed
    message = f"expected a finite number such as 0.25 or 1/4, found {describe(value)}"
    if isinstance(value, str) and is_date(value):
        message += "; the spreadsheet made a date of a fraction, so type =1/4 or 0.25"
    raise ValueError(message)


def _fraction_or_percentage(text: str) -> float:
    """Parse 1/4, 25%, or a number with a typographic sign. Return NaN for anything else."""
    text = text.translate(_TYPOGRAPHY).strip()
    numerator, slash, denominator = text.partition("/")
    try:
        if slash:
            return float(numerator) / float(denominator)
        if text.endswith("%"):
            # Dividing by 100 would round twice, and could miss the bits of the decimal.
            return float(text.removesuffix("%").strip() + "e-2")
        return float(text)
    except (ValueError, ZeroDivisionError):
        return math.nan


def is_date(text: str) -> bool:
    """Tell whether a text has the form of a date, such as a spreadsheet makes of 1/4."""
    return bool(_DATE.fullmatch(text.strip()))


def probability(value: object) -> float:
    """Parse a number from 0 to 1. It may pass 1 by as much as single precision explains."""
    prob = number(value)
    if not 0 <= prob <= 1 + NEAR_SUM:
        raise ValueError(f"a probability must lie in [0, 1], not {prob:g}")
    return prob


def reward(value: object) -> float:
    """Parse a number that is small enough to be a reward."""
    amount = number(value)
    if abs(amount) > LARGEST_REWARD:
        raise ValueError(f"a reward may not exceed {LARGEST_REWARD:g}; rescale the game")
    return amount


def names_total(value: object) -> bool:
    """Tell whether this is the word that asks for total rewards in place of a discount."""
    return isinstance(value, str) and value.strip().casefold() == TOTAL


def discount(value: object) -> Discount:
    """Parse a discount factor, from 0 to 1, or the word `total`."""
    if names_total(value):
        return TOTAL
    if isinstance(value, str) and value.strip().isalpha():
        raise ValueError(f"expected a number from 0 to 1, or `{TOTAL}`; found {describe(value)}")
    gamma = number(value)
    if not 0 <= gamma <= 1:
        raise ValueError(f"a discount must lie in [0, 1], not {gamma:.16g}; 1 is time-averaged")
    return gamma


def whole(value: object, least: int = 0, most: int = _LARGEST_COUNT) -> int:
    """Parse a whole number from `least` to `most`, such as 20000, 2e4 or 20_000."""
    if isinstance(value, str) and _DOTTED_THOUSANDS.fullmatch(value.strip()):
        text = value.strip()
        raise ValueError(
            f"'{text}' is ambiguous; write {text.replace('.', '')}, or leave out the decimals"
        )
    try:
        exact = Decimal(str(value))  # a float would lose digits above 2**53
        is_whole = exact.is_finite() and exact == exact.to_integral_value()
    except InvalidOperation:
        is_whole = False
    if not is_whole:
        raise ValueError(f"expected a whole number such as 20 or 2e4, found {describe(value)}")
    if exact < least:
        raise ValueError(f"must be at least {least}, not {value}")
    if exact > most:
        raise ValueError(f"must be at most {most:,}, not {value}")
    return int(exact)


def as_list(value: object) -> list[object]:
    """Return the items, still unparsed, of a list, of a text with commas, or of one thing alone."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",")]
    is_numpy_scalar = getattr(value, "ndim", None) == 0
    if isinstance(value, dict) or not isinstance(value, Iterable) or is_numpy_scalar:
        return [value]
    items = list(islice(value, LONGEST_EPISODE + 1))  # an iterator may have no end
    if not 0 < len(items) <= LONGEST_EPISODE:
        raise ValueError(f"the list must have between 1 and {LONGEST_EPISODE:,} values")
    return items


def whole_numbers(value: object, least: int) -> tuple[int, ...]:
    """Parse 10, 1..50 (both ends included) or 1,2,5..8. The result is sorted, with no repeats."""
    members: set[int] = set()
    for entry in as_list(value):
        for item in as_list(entry):  # an entry of a list may have commas of its own
            members.update(_whole_range(str(item), least))
    return tuple(sorted(members))


def _whole_range(text: str, least: int) -> range:
    """Parse 5..8, or 5 alone."""
    misspelled = _MISSPELLED_RANGE.fullmatch(text)
    if misspelled:
        meant = f"{misspelled['low']}..{misspelled['high']}"
        raise ValueError(f"write a range with two dots, as in {meant}, not '{text}'")
    first, dots, last = text.partition("..")
    low = whole(first, least, LONGEST_EPISODE)
    high = whole(last, least, LONGEST_EPISODE) if dots else low
    if high < low:
        raise ValueError(f"the range '{text}' is empty; write {high}..{low}")
    return range(low, high + 1)


def as_ranges(values: Iterable[int]) -> str:
    """Write whole numbers as `whole_numbers` reads them, as in "1,2,5..8"."""
    streaks: list[list[int]] = []  # of consecutive numbers
    for value in sorted(values):
        if streaks and streaks[-1][-1] == value - 1:
            streaks[-1].append(value)
        else:
            streaks.append([value])
    parts = []
    for streak in streaks:
        if len(streak) > 2:
            parts.append(f"{streak[0]}..{streak[-1]}")
        else:
            parts.extend(map(str, streak))
    return ",".join(parts)
