"""Copies of a user's functions that hold the values which their constants have now.

Numba reads a function's constants when it compiles it, and never again. So a `numba.njit` helper
that has run once goes on with the old values, whatever the user has changed since. A copy has not
been compiled yet, and no later change reaches it. The user's own functions are left as they are.
"""

import types
from collections.abc import Callable, Set
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from sgrun.runtime.introspection import globals_of


class Freezer:
    """Copies functions, together with the helpers, arrays and modules that they use."""

    def __init__(self, names: Set[str], is_own: Callable[[str], bool], tag: str) -> None:
        """`names` are all that the code mentions, and `is_own` tells the user's modules by name.

        The copies' names end in `tag`, so the linker cannot confuse two versions of a helper.
        """
        self.modules: set[str] = set()  # from which something was copied
        self.shared: list[Any] = []  # what was not copied
        self._names = names
        self._is_own = is_own
        self._tag = tag
        self._copies: dict[int, Any] = {}

    def function(self, original: Any) -> Any:
        """A copy of a plain function."""
        copy = self._blank(original)
        self._fill(copy, original)
        return copy

    def _blank(self, original: Any) -> Any:
        """A copy without its globals, so that a helper which calls itself can refer to it."""
        cells = tuple(types.CellType() for _ in original.__closure__ or ())
        copy = types.FunctionType(original.__code__, {}, closure=cells)
        copy.__defaults__ = self.value(original.__defaults__)
        copy.__kwdefaults__ = original.__kwdefaults__
        copy.__module__ = original.__module__
        copy.__qualname__ = f"{original.__qualname__}_{self._tag}"
        return copy

    def _fill(self, copy: Any, original: Any) -> None:
        self.modules.add(original.__module__)
        for name, value in globals_of(original).items():
            copy.__globals__[name] = self.value(value)
        copy.__globals__["__name__"] = original.__globals__.get("__name__")
        for cell, source in zip(copy.__closure__ or (), original.__closure__ or (), strict=True):
            cell.cell_contents = self.value(source.cell_contents)

    def value(self, value: Any) -> Any:
        """A copy of a constant where one is needed and can be made, and otherwise itself."""
        if id(value) in self._copies:
            return self._copies[id(value)]
        if isinstance(value, np.ndarray):
            return self._copies.setdefault(id(value), value.copy(order="K"))
        if isinstance(value, tuple):
            make = getattr(value, "_make", tuple)  # a named tuple stays one
            return make(map(self.value, value))
        if isinstance(value, types.ModuleType) and self._is_own(value.__name__):
            return self._module(value)
        if is_helper(value) and self._is_own(value.py_func.__module__):
            return self._helper(value)
        self.shared.append(value)
        return value

    def _module(self, original: types.ModuleType) -> types.ModuleType:
        self.modules.add(original.__name__)
        module = types.ModuleType(original.__name__)
        self._copies[id(original)] = module
        for name in vars(original).keys() & self._names:
            setattr(module, name, self.value(getattr(original, name)))
        return module

    def _helper(self, original: Any) -> Any:
        function = self._blank(original.py_func)
        helper = numba.jit(locals=original.locals, **original.targetoptions)(function)
        self._copies[id(original)] = helper
        self._fill(function, original.py_func)
        if signatures := declared_signatures(original):
            for signature in signatures:
                helper.compile(signature)
            helper.disable_compile()
        return helper


def is_helper(value: object) -> bool:
    """Whether this is a `numba.njit` function, which keeps the plain one as `py_func`."""
    return bool(is_jitted(value))


def declared_signatures(helper: Any) -> list[Any]:
    """The signatures that a `numba.njit` function was given, if it was given any."""
    return [] if helper._can_compile else list(helper.nopython_signatures)


def compiler_options(helper: Any) -> str:
    """All that decides a `numba.njit` function's code, apart from the function itself."""
    options = sorted(
        (name, sorted(value) if isinstance(value, set) else value)
        for name, value in helper.targetoptions.items()
    )
    return repr((options, helper.locals, declared_signatures(helper)))
