"""Arithmetic on a game's parameters. It is parsed here, and never run as code.

It is done in fractions where it can be, so that 1 - 0.7 - 0.3 is 0, and R - 1 has the bits of the
same number typed out.
"""

import functools
import math
import operator
import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from sgrun._errors import unknown
from sgrun.formats.text import numbers

NAME = re.compile(r"[^\W\d]\w*")
LONGEST, DEEPEST = 1000, 50  # characters; levels

_TOKEN = re.compile(rf"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|{NAME.pattern}|\*\*|\S")
_SPELLINGS = str.maketrans({"\u2212": "-", "×": "*", "·": "*"})
_THREE_NUMBERS = re.compile(r"(\d+)([-/])(\d+)\2(\d+)")
_MOST_BITS = 4000
_SUMS = {"+": operator.add, "-": operator.sub}
_PRODUCTS = {"*": operator.mul, "/": operator.truediv}
_OF_ONE: dict[str, Callable[[Any], Any]] = {
    "abs": abs,
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
}
_OF_MANY: dict[str, Callable[[Any], Any]] = {"min": min, "max": max}


class Arithmetic:
    def __init__(self, parameters: Mapping[str, float]) -> None:
        self._parameters = {name: _exact(value) for name, value in parameters.items()}
        self._value = functools.lru_cache(maxsize=65536)(self._evaluate)

    def __call__(self, value: Any) -> Any:
        """The number that some arithmetic stands for. Anything else is handed back as it is."""
        if not isinstance(value, str):
            return value
        try:
            numbers.number(value)
        except ValueError as error:
            if self._is_arithmetic(value):
                return self._value(value)
            if _THREE_NUMBERS.fullmatch(value.strip()):
                raise ValueError(f"{error}; if it is arithmetic, put spaces in it") from None
        return value

    def _is_arithmetic(self, text: str) -> bool:
        if not self._parameters.keys().isdisjoint(NAME.findall(text)):
            return True
        if _could_be_date(text):
            return False
        has_operator = any(sign in text[1:] for sign in "+-\u2212*/^(×·")
        return has_operator or bool(self._parameters and NAME.search(text))

    def _evaluate(self, text: str) -> float:
        try:
            if len(text) > LONGEST:
                raise ValueError(f"it is over {LONGEST:,} characters; name its parts as parameters")
            return float(_Parser(text, self._parameters).whole())
        except ZeroDivisionError:
            cause = "it divides by 0; change the divisor"
        except OverflowError:
            cause = "it is too large; rescale it"
        except ValueError as error:
            cause = "it is not a real number" if "domain" in str(error) else str(error)
        raise ValueError(f"cannot work out {numbers.shown(text)}: {cause}")


def _could_be_date(text: str) -> bool:
    """Say whether a spreadsheet could have written this for a day, as 1/4/24 and unlike 10-3-2."""
    three = _THREE_NUMBERS.fullmatch(text.strip())
    if three is None:
        return numbers.is_date(text) and " - " not in text
    first, _, middle, last = three.groups()
    if any(len(part) > 1 and part.startswith("0") for part in (first, middle, last)):
        return True
    if _is_full_year(first):
        return _are_day_and_month(middle, last)
    return (len(last) == 2 or _is_full_year(last)) and _are_day_and_month(first, middle)


def _is_full_year(digits: str) -> bool:
    return len(digits) == 4 and digits.startswith(("19", "20"))


def _are_day_and_month(one: str, other: str) -> bool:
    """Say whether these are a day and a month, in either order."""
    smaller, larger = sorted([float(one), float(other)])
    return 1 <= smaller <= 12 and larger <= 31


def _exact(value: float | Fraction) -> Fraction:
    """The simple fraction or decimal that a float stands for."""
    if isinstance(value, Fraction):
        if max(value.numerator.bit_length(), value.denominator.bit_length()) <= _MOST_BITS:
            return value
        value = float(value)
    simple = Fraction(value).limit_denominator(10**6)
    return simple if float(simple) == value else Fraction(repr(value))


class _Parser:
    def __init__(self, text: str, parameters: Mapping[str, Fraction]) -> None:
        self._tokens = ["", *_TOKEN.findall(text.translate(_SPELLINGS))[::-1]]
        self._parameters, self._depth = parameters, 0

    def whole(self) -> Fraction:
        value = self._sum()
        self._expect("")
        return value

    def _take(self, *options: str) -> str | None:
        return self._tokens.pop() if self._tokens[-1] in options else None

    def _expect(self, token: str) -> None:
        if self._take(token) is None:
            found = self._tokens[-1]
            if not found:
                raise ValueError(f"'{token}' is missing; in a list, quote whatever has a comma")
            raise ValueError(
                f"'{found}' is out of place; write a product as 2*T, and a decimal as 0.5"
            )

    def _sum(self) -> Fraction:
        return self._chain(_SUMS, lambda: self._chain(_PRODUCTS, self._signed))

    def _chain(self, operators: Mapping[str, Any], part: Callable[[], Fraction]) -> Fraction:
        value = part()
        while sign := self._take(*operators):
            value = _exact(operators[sign](value, part()))
        return value

    def _signed(self) -> Fraction:
        self._depth += 1
        if self._depth > DEEPEST:
            raise ValueError(f"it is nested deeper than {DEEPEST} levels")
        if sign := self._take("+", "-"):
            value = -self._signed() if sign == "-" else self._signed()
        else:
            value = self._atom()
            value = _power(value, self._signed()) if self._take("^", "**") else value
        self._depth -= 1
        return value

    def _atom(self) -> Fraction:
        if self._take("("):
            value = self._sum()
            self._expect(")")
            return value
        if not (token := self._tokens[-1]):
            raise ValueError("it ends too early")
        self._tokens.pop()
        if not NAME.fullmatch(token):
            if not token.lstrip(".")[:1].isdecimal():
                raise ValueError(
                    f"'{token}' is out of place; use numbers, parameters, + - * / ^ and ( )"
                )
            return _exact(float(token))
        if self._take("("):
            return self._call(token)
        if token not in self._parameters:
            known = self._parameters
            raise ValueError(
                unknown("parameter", token, known)
                if known
                else f"list '{token}' under `parameters`"
            )
        return self._parameters[token]

    def _call(self, name: str) -> Fraction:
        if name not in _OF_ONE | _OF_MANY:
            raise ValueError(unknown("function", name, _OF_ONE | _OF_MANY))
        values = [self._sum()]
        while name in _OF_MANY and self._take(","):
            values.append(self._sum())
        self._expect(")")
        return _exact(_OF_MANY[name](values) if name in _OF_MANY else _OF_ONE[name](values[0]))


def _power(base: Fraction, exponent: Fraction) -> Fraction:
    if exponent.denominator == 1 and abs(exponent) <= 16:
        return _exact(base ** int(exponent))
    return _exact(math.pow(base, exponent))
