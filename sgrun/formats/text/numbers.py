"""Numbers as people type them. Each parser raises ValueError with the cause and the cure."""

import logging
import math
import re
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from itertools import chain

from sgrun.game.build import EXACT_SUM, LARGEST_REWARD, NEAR_SUM

log = logging.getLogger("sgrun")
LONGEST_EPISODE = 100_000
_LARGEST_COUNT = 2**63 - 1
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\uff0e": "."})
_DATE = re.compile(r"\d+([-./])\d+\1\d+( [\d:]+)?|\d+[-. ]+[^\W\d]{3,4}|[^\W\d]{3,4}[-. ]+\d+")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(\.\d{3})+")
_RANGE = re.compile(r"(\d+)\s*(?:[-:~\u2010-\u2015\u2212\u2026]|\.\.\.|to)\s*(\d+)")


def shown(value: object) -> str:
    """A value of the wrong kind, in a few words."""
    if value is None or (isinstance(value, str) and not value.strip()):
        return "nothing"
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, int) and abs(value) > 1e40:
        return "a huge number"
    if isinstance(value, list | tuple):
        return f"a list of {len(value)}"
    text = str(value)
    return f"'{text}'" if len(text) <= 40 else f"'{text[:40]}…'"


def number(value: object) -> float:
    """0.25, 2.5e-1, 1/4 or 25%."""
    try:
        result = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        result = _spelled_out(value) if isinstance(value, str) else math.nan
    if not math.isfinite(result) or isinstance(value, bool):
        dated = isinstance(value, str) and is_date(value)
        cure = "; the spreadsheet made a date of a fraction, so type =1/4 or 0.25" if dated else ""
        raise ValueError(
            f"expected a finite number such as 0.25 or 1/4, found {shown(value)}{cure}"
        )
    return result


def is_date(text: str) -> bool:
    return bool(_DATE.fullmatch(text.strip()))


def _spelled_out(text: str) -> float:
    top, slash, bottom = text.translate(_TYPOGRAPHY).strip().partition("/")
    try:
        if not slash and top.endswith("%"):
            return float(top[:-1].strip() + "e-2")
        return float(top) / float(bottom) if slash else float(top)
    except (ValueError, ZeroDivisionError):
        return math.nan


def probability(value: object) -> float:
    result = number(value)
    if not 0 <= result <= 1 + NEAR_SUM:
        raise ValueError(f"a probability must lie in [0, 1], not {result:g}")
    return result


def reward(value: object) -> float:
    result = number(value)
    if abs(result) > LARGEST_REWARD:
        raise ValueError(f"a reward may not exceed {LARGEST_REWARD:g}; rescale the game")
    return result


def discount(value: object) -> float:
    result = number(value)
    if not 0 <= result <= 1:
        raise ValueError(f"a discount must lie in [0, 1], not {result:.16g}; 1 is time-averaged")
    return result


def whole(value: object, least: int = 0, most: int = _LARGEST_COUNT) -> int:
    """20000, 2e4 or 20_000."""
    if isinstance(value, str) and _THOUSANDS.fullmatch(text := value.strip()):
        raise ValueError(
            f"'{text}' is ambiguous; write {text.replace('.', '')}, or leave out the decimals"
        )
    try:
        result = Decimal(str(value))
        integral = result.is_finite() and result == result.to_integral_value()
    except InvalidOperation:
        integral = False
    if not integral:
        raise ValueError(f"expected a whole number such as 20 or 2e4, found {shown(value)}")
    if result < least:
        raise ValueError(f"must be at least {least}, not {value}")
    if result > most:
        raise ValueError(f"must be at most {most:,}, not {value}")
    return int(result)


def items(value: object) -> list[object]:
    """A list, a text with commas, or one thing alone."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",")]
    if isinstance(value, dict) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0:
        return [value]
    found = [item for item, _ in zip(value, range(LONGEST_EPISODE + 1), strict=False)]
    if not 0 < len(found) <= LONGEST_EPISODE:
        raise ValueError(f"the list must have between 1 and {LONGEST_EPISODE:,} values")
    return found


def whole_numbers(value: object, least: int) -> tuple[int, ...]:
    """10, 1..50 (inclusive) or 1,2,5..8; sorted, without repeats."""
    found: set[int] = set()
    for item in chain.from_iterable(map(items, items(value))):
        first, dots, last = str(item).partition("..")
        if ends := _RANGE.fullmatch(str(item)):
            raise ValueError(
                f"write a range with two dots, as in {ends[1]}..{ends[2]}, not '{item}'"
            )
        low = whole(first, least, LONGEST_EPISODE)
        high = whole(last, least, LONGEST_EPISODE) if dots else low
        if high < low:
            raise ValueError(f"the range '{item}' is empty; write {high}..{low}")
        found.update(range(low, high + 1))
    return tuple(sorted(found))


def as_ranges(values: Iterable[int]) -> str:
    """The inverse of `whole_numbers`."""
    runs: list[list[int]] = []
    for value in sorted(values):
        if runs and runs[-1][-1] == value - 1:
            runs[-1].append(value)
        else:
            runs.append([value])
    return ",".join(f"{r[0]}..{r[-1]}" if len(r) > 2 else ",".join(map(str, r)) for r in runs)


class Rounding:
    """Rescales distributions that were rounded by hand, with one notice for a whole file."""

    def __init__(self) -> None:
        self._first: tuple[object, float] | None = None
        self._count = 0

    @staticmethod
    def explains(total: float, terms: int) -> bool:
        """Whether rounding each term to three decimals could give this sum."""
        return abs(total - 1) <= min(5e-4 * terms, 5e-3) + EXACT_SUM

    def divisor(self, total: float, terms: int, place: object) -> float:
        """What to divide by. `place` is turned into text only if it is reported."""
        if not self.explains(total, terms):
            raise ValueError(f"the probabilities sum to {total:.10g}; make them sum to 1")
        if abs(total - 1) > NEAR_SUM:
            self._first = self._first or (place, total)
            self._count += 1
        return 1.0 if abs(total - 1) <= EXACT_SUM else total

    def announce(self) -> None:
        if self._first:
            place, total = self._first
            others = f", as were {self._count - 1:,} more" if self._count > 1 else ""
            log.warning(f"{place}: probabilities that sum to {total:.10g} were rescaled{others}.")
