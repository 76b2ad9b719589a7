"""A text that stands in for the file of a learner that was given as a class.

A class from a notebook has no file, and is often defined again under the same name. Its runs must
then be new ones, also when only a constant or a helper that it uses has changed.

The text is part of each run's id, so what it says of plain constants and helpers must never change.
Anything else it only names. It then does not tell all, and the class's fingerprint counts as well.
"""

import collections
import datetime
import decimal
import fractions
import hashlib
import inspect
import pathlib
import re
import textwrap
import types
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sgrun.learners.plugin.fingerprint import members_of
from sgrun.learners.plugin.interface import Learner
from sgrun.runtime import introspection

_TOLD_BY_REPR = (
    *(type(None), type(...), int, float, complex, str, bytes, range, slice),
    *(np.generic, np.dtype, fractions.Fraction, decimal.Decimal),
    *(pathlib.PurePath, datetime.date, datetime.timedelta),
)
_CONSTRUCTORS = {"__init__", "__post_init__"}


class Likeness(NamedTuple):
    """A class as text, and whether that text changes whenever the class's behaviour can."""

    text: str
    tells_all: bool


def likeness(kind: type[Learner]) -> Likeness:
    """Write out a class with its bases, and the helpers and constants that they use."""
    writer = _Writer(kind)
    text = "\n".join(writer.lines()) + "\n"
    return Likeness(text, writer.tells_all)


class _Writer:
    """Writes a likeness, and notes whether it had to leave anything out."""

    def __init__(self, kind: type[Learner]) -> None:
        self.tells_all = True
        self._kind = kind
        self._bases = kind.__mro__[: kind.__mro__.index(Learner)]
        self._is_own = introspection.Ownership(kind)
        self._open: set[int] = set()  # the ids of the values that are being written

    def lines(self) -> Iterator[str]:
        for base in reversed(self._bases):
            shown = {name: value for name, value in vars(base).items() if name[:2] != "__"}
            yield from self._described(shown, {})
        for base in self._kind.__mro__:
            if base in self._bases:
                self.tells_all &= not any(name[:2] == "__" for name in members_of(base))
            elif self._is_own(base.__module__):  # a mixin that comes after Learner
                self.tells_all &= not members_of(base)

    def _described(self, values: dict[str, Any], seen: dict[int, str]) -> Iterator[str]:
        """`seen` has the name under which each function was written, by the function's id."""
        for name, value in values.items():
            self.tells_all &= not isinstance(value, types.MethodType)
            value = getattr(value, "py_func", getattr(value, "__func__", value))
            is_function = isinstance(value, types.FunctionType)
            if not is_function or value.__module__ != self._kind.__module__:
                yield f"{name} = {self._literal(value)}"
            elif id(value) in seen:
                self.tells_all &= name in (seen[id(value)], value.__name__)
            else:
                seen[id(value)] = name
                yield f"# {name}\n{self._source(value)}"
                used = introspection.globals_of(value) | introspection.closure_of(value)
                if value.__defaults__:
                    self.tells_all &= "defaults" not in used
                    used["defaults"] = value.__defaults__
                yield from self._described(used, seen)

    def _source(self, function: types.FunctionType) -> str:
        """The bytecode is digested too, since a file may have been edited after it was imported."""
        instructions = introspection.instructions(function.__code__)
        steps = [(step.opname, self._literal(step.argval)) for step in instructions]
        digest = hashlib.sha256(repr(steps).encode()).hexdigest()[:16]
        try:
            source = textwrap.dedent(inspect.getsource(function))
        except (OSError, TypeError):
            source = ""
        self.tells_all &= vars(function).keys() <= {"__wrapped__"}
        self.tells_all &= not any(map(self._is_own, introspection.imports_of(function)))
        for name, default in (function.__kwdefaults__ or {}).items():
            spelled_out = rf"\b{name}\s*(:[^=,]+)?=\s*{re.escape(repr(default))}\s*[,)]"
            self.tells_all &= re.search(spelled_out, source) is not None
        return f"# code {digest}\n{source}"

    def _literal(self, value: Any) -> str:
        text = None
        if id(value) not in self._open:
            self._open.add(id(value))
            text = self._in_full(value)
            self._open.remove(id(value))
        if text is None:
            self.tells_all = False
            return f"<{type(value).__name__}>"
        return text

    def _in_full(self, value: Any) -> str | None:
        """A text that tells all of a value, or None if there is none."""
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return f"array{value.shape} {value.dtype} {hashlib.sha256(value.tobytes()).hexdigest()}"
        if type(value) in (frozenset, set):
            return repr(sorted(map(self._literal, value)))
        if type(value) in (list, tuple):
            return f"[{', '.join(map(self._literal, value))}]"
        if type(value) in (dict, collections.OrderedDict, collections.Counter):
            return self._literal(list(value.items()))
        if isinstance(value, types.ModuleType) or callable(value):
            if self._is_told_by_name(value):
                return f"{getattr(value, '__module__', '')}.{value.__name__}"
            return None
        if hasattr(value, "__dict__"):
            return self._literal(vars(value)) if self._is_record(value) else None
        return repr(value) if isinstance(value, _TOLD_BY_REPR) else None

    def _is_told_by_name(self, value: Any) -> bool:
        if isinstance(value, types.ModuleType):
            return not self._is_own(value.__name__)
        if isinstance(value, np.ufunc):
            return value.__name__.isidentifier()  # as one from `np.frompyfunc` is not
        if any(value is base for base in self._bases):
            return True
        return introspection.is_found_by_name(value) and not self._is_own(value.__module__)

    def _is_record(self, value: Any) -> bool:
        """Whether an object is no more than its attributes."""
        if type(value) is types.SimpleNamespace:
            return True
        return all(
            self._is_own(base.__module__)
            and not getattr(base, "__slots__", ())
            and members_of(base).keys() <= vars(value).keys() | _CONSTRUCTORS
            for base in type(value).__mro__[:-1]
        )
