"""A user's learner as a class of named tuples, which is the `self` of its compiled methods."""

import collections
import inspect
import threading
import types
from typing import Any

import numpy as np

from sgrun._errors import InputError
from sgrun.engine.agent import ALL_ACTIONS
from sgrun.learners.plugin.fingerprint import Fingerprint
from sgrun.learners.plugin.interface import Learner
from sgrun.runtime.cache import PASSING
from sgrun.runtime.freezing import Freezer, is_helper
from sgrun.runtime.instances import Instance

# The loop calls `update` by this name, always with the others' action.
UPDATE = "_sgrun_update"
_CALLED_BY_SGRUN = ("strategy", "update", "reported_strategy")
_STABLE = ("builtins", "cmath", "math", "numba", "numpy")  # whose versions the cache knows

_classes: dict[str, type] = {}  # by their digests
_first_seen: dict[int, tuple[object, str]] = {}  # by id, a function and its digest at the time
_naming = threading.Lock()


def compiled_class(kind: type[Learner], fields: tuple[str, ...]) -> Any:
    """The class of named tuples with these fields, and the methods that compiled code may call.

    Numba and the cache tell named tuples apart by name, so its name is a digest of those methods
    and of all that they use. If they use another module, the name says not to keep their code.
    """
    methods = _methods_of(kind)
    walk = Fingerprint(kind)
    walk.names.update(_CALLED_BY_SGRUN)
    digest = walk.of((fields, kind.observes, np.__version__), methods)
    with _naming:
        if digest not in _classes:
            freezer = Freezer(walk.names, walk.is_own, digest[:12])
            members = {key: _frozen(methods[key], freezer) for key in walk.names & methods.keys()}
            members["_sgrun_own_update"] = members["update"]
            members[UPDATE] = members["update"] if kind.observes == ALL_ACTIONS else _update_blindly
            for value in filter(callable, freezer.shared):
                _check_unchanged(value, kind)
            name = f"{'Self' if _can_be_kept(freezer, kind) else PASSING}{digest}"
            _classes[digest] = type(name, (Instance, collections.namedtuple(name, fields)), members)
            globals()[name] = _classes[digest]  # where pickle looks
        return _classes[digest]


def _methods_of(kind: type[Learner]) -> dict[str, Any]:
    """The methods and properties of a learner by name, whichever class they come from."""
    methods = {}
    for name in dir(kind):
        member = inspect.getattr_static(kind, name)
        if is_helper(member):
            member = member.py_func
        is_method = isinstance(member, types.FunctionType | staticmethod | classmethod | property)
        if is_method and not name.startswith("__"):
            methods[name] = member
    if kind.reported_strategy is Learner.reported_strategy:
        methods["reported_strategy"] = methods["strategy"]
    return methods


def _frozen(member: Any, freezer: Freezer) -> Any:
    if isinstance(member, property):
        return property(freezer.function(member.fget))
    if isinstance(member, staticmethod) and is_helper(member.__func__):
        return staticmethod(freezer.value(member.__func__))
    if isinstance(member, staticmethod):
        return staticmethod(freezer.function(member.__func__))
    # A class method gets the instance in place of the class, and finds the other methods there.
    return freezer.function(getattr(member, "__func__", member))


def _update_blindly(
    self: Any, state: int, substage: int, action: int, reward: float, successor: int, others: int
) -> None:
    self._sgrun_own_update(state, substage, action, reward, successor)


def _check_unchanged(function: Any, kind: type[Learner]) -> None:
    """Refuse a function that could not be copied, if Numba may have older code for it."""
    digest = Fingerprint(kind).of(function)
    _, first = _first_seen.setdefault(id(function), (function, digest))
    if digest != first:
        name = getattr(function, "__name__", type(function).__name__)
        raise InputError(
            f"`{name}` was compiled with values that have since changed; define it again"
        )


def _can_be_kept(freezer: Freezer, kind: type[Learner]) -> bool:
    """Whether the code uses nothing but data, the learner's own module and stable libraries."""
    if not freezer.modules <= {kind.__module__, Learner.__module__}:
        return False
    for value in freezer.shared:
        if isinstance(value, types.ModuleType):
            module = value.__name__
        else:
            module = getattr(value, "__module__", type(value).__module__)
        if str(module).partition(".")[0] not in _STABLE:
            return False
    return True
