"""Copies of a user's functions that hold the values which their constants have now.

Numba reads a function's constants when it compiles it, and never again. So a `numba.njit` helper
that has run once goes on with the old values, whatever the user has changed since. A copy has not
been compiled yet, and no later change reaches it. The user's own functions are left as they are.
"""

import types
from collections.abc import Set
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from sgrun.runtime.introspection import UserModules, globals_of


class Freezer:
    """Copies functions, together with the helpers, arrays and modules that they use."""

    def __init__(self, mentioned_names: Set[str], user_modules: UserModules, tag: str) -> None:
        """Of a user's module, only the attributes among `mentioned_names` are copied.

        The copies' names end in `tag`, so the linker cannot confuse two versions of a helper.
        """
        self.source_modules: set[str] = set()  # from which something was copied
        self.uncopied: list[Any] = []  # the values that the copies share with the originals
        self._mentioned_names = mentioned_names
        self._user_modules = user_modules
        self._tag = tag
        self._copies: dict[int, Any] = {}  # by the original's id

    def copy_function(self, original: Any) -> Any:
        """Return a copy of a plain function."""
        copy = self._blank_copy(original)
        self._fill_constants(copy, original)
        return copy

    def copy_value(self, value: Any) -> Any:
        """Return a copy of a constant where one is needed and can be made, and otherwise itself."""
        if id(value) in self._copies:
            return self._copies[id(value)]
        if isinstance(value, np.ndarray):
            self._copies[id(value)] = value.copy(order="K")
            return self._copies[id(value)]
        if isinstance(value, tuple):
            make_tuple = getattr(value, "_make", tuple)  # a named tuple stays one
            return make_tuple(map(self.copy_value, value))
        if isinstance(value, types.ModuleType) and value.__name__ in self._user_modules:
            return self._copy_module(value)
        if is_njit_function(value) and value.py_func.__module__ in self._user_modules:
            return self._copy_njit_function(value)
        self.uncopied.append(value)
        return value

    def _blank_copy(self, original: Any) -> Any:
        """Copy a function without its globals, so that one which calls itself can refer to it."""
        empty_cells = tuple(types.CellType() for _ in original.__code__.co_freevars)
        copy = types.FunctionType(original.__code__, {}, closure=empty_cells)
        copy.__defaults__ = self.copy_value(original.__defaults__)
        copy.__kwdefaults__ = original.__kwdefaults__
        copy.__module__ = original.__module__
        copy.__qualname__ = f"{original.__qualname__}_{self._tag}"
        return copy

    def _fill_constants(self, copy: Any, original: Any) -> None:
        """Give a blank copy its own copies of the original's globals and closure."""
        self.source_modules.add(original.__module__)
        for name, value in globals_of(original).items():
            copy.__globals__[name] = self.copy_value(value)
        copy.__globals__["__name__"] = original.__globals__.get("__name__")
        copy.__globals__["__builtins__"] = original.__builtins__  # which `breakpoint` looks up
        if original.__closure__:
            for cell, original_cell in zip(copy.__closure__, original.__closure__, strict=True):
                cell.cell_contents = self.copy_value(original_cell.cell_contents)

    def _copy_module(self, original: types.ModuleType) -> types.ModuleType:
        self.source_modules.add(original.__name__)
        copy = types.ModuleType(original.__name__)
        self._copies[id(original)] = copy
        for name in vars(original).keys() & self._mentioned_names:
            setattr(copy, name, self.copy_value(getattr(original, name)))
        return copy

    def _copy_njit_function(self, original: Any) -> Any:
        """Decorate a copy of the plain function, with the original's options and signatures."""
        plain_copy = self._blank_copy(original.py_func)
        decorate = numba.jit(locals=original.locals, **original.targetoptions)
        copy = decorate(plain_copy)
        self._copies[id(original)] = copy
        self._fill_constants(plain_copy, original.py_func)

        signatures = _declared_signatures(original)
        for signature in signatures:
            copy.compile(signature)
        if signatures:
            copy.disable_compile()
        return copy


def is_njit_function(value: object) -> bool:
    """Tell whether this is a `numba.njit` function, which keeps the plain one as `py_func`."""
    return bool(is_jitted(value))


def compiler_options(njit_function: Any) -> str:
    """Spell out all that decides a `numba.njit` function's code, apart from the plain function.

    The text can reach a run's id, so it must never change.
    """
    options = []
    for name, value in sorted(njit_function.targetoptions.items()):
        if isinstance(value, set):  # whose order differs between processes
            value = sorted(value)
        options.append((name, value))
    return repr((options, njit_function.locals, _declared_signatures(njit_function)))


def _declared_signatures(njit_function: Any) -> list[Any]:
    """Return the signatures that a `numba.njit` function was given, if it was given any."""
    if njit_function._can_compile:  # Numba forbids further compiling once signatures are given
        return []
    return list(njit_function.nopython_signatures)
