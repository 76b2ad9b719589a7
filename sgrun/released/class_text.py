"""Which text stands in for the file of a learner that was given as a class?

A plugin counts in a run's id by its text. A class from a notebook has no file, and is often defined
again under the same name. Its runs must then be new ones, also when only a constant or a helper
that it uses has changed. So this writes out each member of the class, and after each function the
globals that it reads:

    RATE = 0.1                          name = 'mine'
    class Mine(sgrun.Learner):          # start
        name = "mine"                   # code <digest of the bytecode>
        def start(self):                def start(self):
            self.rate = RATE                self.rate = RATE
                                        RATE = 0.1

Released ids rest on this text, so what it says of plain constants and helpers must never change.
Anything else it only names by its type, as in `table = <DataFrame>`. It then does not tell all,
and the digest from `fingerprint.py` counts as well.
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
from typing import Any, NamedTuple

import numpy as np

from sgrun.released.fingerprint import members_of
from sgrun.runtime import introspection

_TOLD_BY_REPR = (
    types.NoneType,
    types.EllipsisType,
    int,
    float,
    complex,
    str,
    bytes,
    range,
    slice,
    np.generic,
    np.dtype,
    fractions.Fraction,
    decimal.Decimal,
    pathlib.PurePath,
    datetime.date,
    datetime.timedelta,
)
_CONSTRUCTORS = {"__init__", "__post_init__"}


class ClassText(NamedTuple):
    """Holds a class as text, and whether that text changes whenever the class's behaviour can."""

    text: str
    tells_all: bool


def class_text(learner_class: type, interface: type) -> ClassText:
    """Write out a class with its bases up to the interface, and all that they use."""
    return _Writer(learner_class, interface).write()


class _Writer:
    """Writes the text of one class, and notes whether it had to leave anything out."""

    def __init__(self, learner_class: type, interface: type) -> None:
        ancestry = learner_class.__mro__
        position = ancestry.index(interface)
        self._written_classes = ancestry[:position]  # the class, and its bases before Learner
        self._unwritten_classes = ancestry[position:]
        self._module_name = learner_class.__module__
        self._user_modules = introspection.UserModules(learner_class)
        self._lines: list[str] = []
        self._tells_all = True
        self._open_ids: set[int] = set()  # of the values that are being written, to catch a cycle

    def write(self) -> ClassText:
        for cls in reversed(self._written_classes):
            members = {name: value for name, value in vars(cls).items() if name[:2] != "__"}
            self._write_values(members, first_names={})
            if any(name[:2] == "__" for name in members_of(cls)):
                self._tells_all = False  # a method such as __init__ is not written
        for cls in self._unwritten_classes:
            if cls.__module__ in self._user_modules and members_of(cls):
                self._tells_all = False  # nor is a mixin that comes after Learner
        return ClassText("\n".join(self._lines) + "\n", self._tells_all)

    def _write_values(self, values: dict[str, Any], first_names: dict[int, str]) -> None:
        """Write each function of the learner's module once, and anything else as `name = value`.

        `first_names` has the name under which each function was written, by the function's id.
        """
        for name, value in values.items():
            if isinstance(value, types.MethodType):
                self._tells_all = False  # the object that it is bound to is not written
            value = _undecorated(value)
            is_function = isinstance(value, types.FunctionType)
            if not is_function or value.__module__ != self._module_name:
                self._lines.append(f"{name} = {self._literal(value)}")
            elif id(value) not in first_names:
                first_names[id(value)] = name
                self._write_function(name, value, first_names)
            elif name not in (first_names[id(value)], value.__name__):
                self._tells_all = False  # the text does not say which function this name means

    def _write_function(
        self, name: str, function: types.FunctionType, first_names: dict[int, str]
    ) -> None:
        """Write a function's source, and then the values that it uses."""
        source = _source_of(function)
        self._lines.append(f"# {name}\n# code {self._bytecode_digest(function)}\n{source}")
        if self._has_hidden_inputs(function, source):
            self._tells_all = False

        used = introspection.globals_of(function) | introspection.closure_of(function)
        if function.__defaults__:
            if "defaults" in used:
                self._tells_all = False  # the user's value of that name is about to be replaced
            used["defaults"] = function.__defaults__
        self._write_values(used, first_names)

    def _bytecode_digest(self, function: types.FunctionType) -> str:
        """Digest what really runs, since a file may have been edited after it was imported."""
        instructions = introspection.instructions(function.__code__)
        steps = [(step.opname, self._literal(step.argval)) for step in instructions]
        return hashlib.sha256(repr(steps).encode()).hexdigest()[:16]

    def _has_hidden_inputs(self, function: types.FunctionType, source: str) -> bool:
        """Tell whether a function may use values that neither its source nor its globals show."""
        has_attributes = bool(vars(function).keys() - {"__wrapped__"})
        imported = introspection.imports_of(function)
        imports_user_module = any(name in self._user_modules for name in imported)
        spells_out_defaults = _spells_out_keyword_defaults(function, source)
        return has_attributes or imports_user_module or not spells_out_defaults

    def _literal(self, value: Any) -> str:
        """Return a text that tells all of a value, or else note the gap and name its type."""
        text = None
        if id(value) not in self._open_ids:
            self._open_ids.add(id(value))
            text = self._full_text(value)
            self._open_ids.remove(id(value))
        if text is None:
            self._tells_all = False
            return f"<{type(value).__name__}>"
        return text

    def _full_text(self, value: Any) -> str | None:
        """Return a text that tells all of a value, or None if there is none."""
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
        """Tell whether a module or a callable is a library's, or a class that is written anyway."""
        if isinstance(value, types.ModuleType):
            return value.__name__ not in self._user_modules
        if isinstance(value, np.ufunc):
            return value.__name__.isidentifier()  # as one from `np.frompyfunc` is not
        if any(value is cls for cls in self._written_classes):
            return True
        return introspection.is_found_by_name(value) and value.__module__ not in self._user_modules

    def _is_record(self, value: Any) -> bool:
        """Tell whether an object is no more than its attributes, as a plain dataclass is."""
        if type(value) is types.SimpleNamespace:
            return True
        for cls in type(value).__mro__[:-1]:  # all but `object`
            slots = getattr(cls, "__slots__", ())
            if cls.__module__ not in self._user_modules or slots:
                return False
            # A constructor has done its work, and a default is hidden by the object's own value.
            live_members = members_of(cls).keys() - _CONSTRUCTORS - vars(value).keys()
            if live_members:
                return False
        return True


def _undecorated(value: Any) -> Any:
    """Return the plain function in a method or a `numba.njit` function, or else the value."""
    function = getattr(value, "__func__", value)
    return getattr(value, "py_func", function)


def _source_of(function: types.FunctionType) -> str:
    """Return a function's source, or "" if Python has not kept it."""
    try:
        return textwrap.dedent(inspect.getsource(function))
    except (OSError, TypeError):
        return ""


def _spells_out_keyword_defaults(function: types.FunctionType, source: str) -> bool:
    """Tell whether the source has each keyword-only default as a literal: `*, rate=0.1`."""
    defaults = function.__kwdefaults__ or {}
    for name, default in defaults.items():
        annotation = r"(:[^=,]+)?"
        pattern = rf"\b{name}\s*{annotation}=\s*{re.escape(repr(default))}\s*[,)]"
        if re.search(pattern, source) is None:
            return False
    return True
