"""A digest of all that a user's code can reach: functions, classes, objects and modules.

Equal code and values have equal digests in any process. A library counts by its name alone. Of a
module of the user's, only the attributes count whose names the code mentions.
"""

import contextlib
import copyreg
import functools
import hashlib
import importlib
import io
import sys
import threading
import types
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from sgrun._errors import InputError
from sgrun.game.internal import fingerprint_of
from sgrun.game.model import Game
from sgrun.runtime import introspection
from sgrun.runtime.freezing import compiler_options, is_helper

_SCALARS = (type(None), bool, int, float, complex, str, bytes)
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
_SLOTS = (types.MemberDescriptorType, types.GetSetDescriptorType)
_BY_COMPUTED_NAME = {"getattr", "vars", "__dict__"}  # ways to read what the code does not mention


def class_fingerprint(kind: type) -> str:
    """A digest that changes whenever the behaviour of this class can."""
    return Fingerprint(kind).of(kind)


class Fingerprint:
    """One walk through what the code of a learner reaches."""

    def __init__(self, kind: type) -> None:
        self.is_own = introspection.Ownership(kind)
        self.names: set[str] = set()  # that the code mentions
        self._held: list[Any] = []  # all that has a digest, so that no id is used twice
        self._digests: dict[int, str] = {}
        self._modules: dict[str, Mapping[str, Any]] = {}
        self._trail: list[str] = []  # the names that led to the current value

    def of(self, value: object, members: Mapping[str, Any] | None = None) -> str:
        """The digest of a value, and of those of the `members` that its code mentions."""
        whole = self._digest(value)
        attributes: dict[tuple[str, str], str] = {}
        # An attribute may be a function that mentions more names, so go on until none is new.
        while True:
            mentioned = dict(self._mentioned(members or {}))
            new = sorted(mentioned.keys() - attributes.keys())
            if not new:
                return _hash([whole, sorted(attributes.items())])
            for module, name in new:
                attributes[module, name] = self._named(name, mentioned[module, name])

    def _mentioned(self, members: Mapping[str, Any]) -> Iterator[tuple[tuple[str, str], Any]]:
        everything = not self.names.isdisjoint(_BY_COMPUTED_NAME)
        for module, namespace in {"": members, **self._modules}.items():
            for name, value in namespace.items():
                if not _is_special(name) and (everything or name in self.names):
                    yield (module, name), value

    def _named(self, name: str, value: object) -> str:
        self._trail.append(name)
        digest = self._digest(value)
        self._trail.pop()
        return digest

    def _all_named(self, values: Mapping[str, Any]) -> list[tuple[str, str]]:
        return [(name, self._named(name, values[name])) for name in sorted(values)]

    def _digest(self, value: object) -> str:
        if type(value) in _SCALARS:
            return repr(value)
        if id(value) not in self._digests:
            self._held.append(value)
            # What the value counts as where it is met again within itself.
            self._digests[id(value)] = f"cycle {len(self._trail)}"
            self._digests[id(value)] = _hash(self._parts(value))
        return self._digests[id(value)]

    def _parts(self, value: Any) -> Any:
        """What makes up a value, as lists of strings."""
        if isinstance(value, types.ModuleType):
            if self.is_own(value.__name__):
                self._modules[value.__name__] = vars(value)
            return ["module", value.__name__]
        if isinstance(value, types.CodeType):
            return self._code(value)
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if is_helper(value):
            return [compiler_options(value), self._digest(value.py_func)]
        if type(value) is np.ndarray or isinstance(value, np.generic):
            return self._array(value)
        if type(value) in (set, frozenset):
            return ["set", sorted(map(self._digest, value))]
        return [self._digest(type(value)), *map(self._digest, self._state(value))]

    def _code(self, body: types.CodeType) -> list[Any]:
        self.names.update(body.co_names)
        self.names.update(text for text in body.co_consts if isinstance(text, str))
        steps = (body.co_code, body.co_exceptiontable)
        names = (body.co_names, body.co_varnames, body.co_freevars)
        arguments = (body.co_argcount, body.co_posonlyargcount, body.co_kwonlyargcount)
        return [steps, names, arguments, self._digest(body.co_consts)]

    def _function(self, function: Any) -> list[Any]:
        module = function.__globals__.get("__name__")
        if not self.is_own(module):
            if hasattr(function, "__wrapped__") and self.is_own(function.__module__):
                return [module, function.__code__.co_qualname, self._digest(function.__wrapped__)]
            if introspection.is_found_by_name(function):
                return [module, function.__qualname__]
            # What a library makes on request, as a decorator does, holds the user's values.
            held = introspection.closure_of(function)
            return [module, function.__qualname__, self._all_named(held)]
        used = introspection.globals_of(function) | introspection.closure_of(function)
        for name in filter(self.is_own, introspection.imports_of(function)):
            with contextlib.suppress(ImportError):  # not a module, or the function's own fault
                importlib.import_module(name)
                package = name.partition(".")[0]
                used[f"import {package}"] = sys.modules[package]
                used[f"import {name}"] = sys.modules[name]
        settings = (function.__defaults__, function.__kwdefaults__, vars(function))
        return [self._digest(function.__code__), self._all_named(used), self._digest(settings)]

    def _class(self, kind: type) -> list[Any]:
        # `make_dataclass` and `type` may put a class of the user's down to the module they are in.
        is_made = kind.__module__ in ("types", "abc") and not introspection.is_found_by_name(kind)
        if not (is_made or self.is_own(kind.__module__)):
            return [kind.__module__, kind.__qualname__]
        ancestry = (type(kind), *kind.__bases__)
        return [kind.__name__, self._digest(ancestry), self._all_named(members_of(kind))]

    def _array(self, array: Any) -> list[Any]:
        if array.dtype.hasobject:
            content = self._digest(array.tolist())
        else:
            content = hashlib.sha256(array.tobytes()).hexdigest()
        return [type(array).__name__, str(array.dtype), array.shape, np.isfortran(array), content]

    def _state(self, value: Any) -> Iterable[Any]:
        """The values that an object holds."""
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, types.MappingProxyType, np.lib.npyio.NpzFile):
            return list(value.items())
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, functools.cached_property):
            return [value.func]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, types.MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, Game):  # without what it has computed and kept so far
            return [fingerprint_of(value), value.agents, value.states, value.actions]
        if isinstance(value, _LOCKS) or _is_output(value):
            return []
        if not self.is_own(type(value).__module__) and hasattr(value, "__wrapped__"):
            return [value.__wrapped__]
        return self._pickled_state(value)

    def _pickled_state(self, value: Any) -> Iterable[Any]:
        """What `pickle` would rebuild the object from."""
        reducer = copyreg.dispatch_table.get(type(value))
        try:
            recipe = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:
            raise InputError(
                f"the learner uses `{self._trail[-1]}`, and sgrun cannot tell when the "
                f"{type(value).__name__} there changes; read it into numbers or arrays first"
            ) from None
        if isinstance(recipe, str):
            return [recipe]
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def members_of(kind: type) -> dict[str, Any]:
    """What the user defined in the body of a class, without Python's bookkeeping."""
    members = {}
    for name, value in vars(kind).items():
        if _is_special(name):
            if introspection.is_written_method(value):
                members[name] = value
        elif name != "_abc_impl" and not isinstance(value, _SLOTS):
            members[name] = value
    return members


def _is_special(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")


def _is_output(value: object) -> bool:
    """Whether this is a stream that can only be written to, such as a log."""
    standard = value is sys.stdout or value is sys.stderr
    return standard or (isinstance(value, io.IOBase) and not value.closed and not value.readable())


def _hash(parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
