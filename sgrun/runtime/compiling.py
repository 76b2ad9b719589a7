"""Compiling with Numba, in one of the few ways that this file names."""

import logging
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import is_jitted

from sgrun.runtime import halting
from sgrun.runtime.cache import attach_cache, is_keeping_code, is_passing

Function = TypeVar("Function", bound=Callable[..., Any])
log = logging.getLogger("sgrun")

# No fastmath: a result must have the same bits however the compiler arranges the code.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Code that never allocates needs no reference counts, which are atomic and slow in a hot loop.
_INLINE = {**_OPTIONS, "forceinline": True, "_nrt": False}

_ours: dict[int, Any] = {}  # the dispatchers that `compiled` made, by their ids


def compiled(function: Function, *, allocates: bool = True) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    dispatcher = numba.njit(**_OPTIONS, _nrt=allocates)(function)
    if is_jitted(dispatcher):  # it is not under NUMBA_DISABLE_JIT
        _ours[id(dispatcher)] = dispatcher
        attach_cache(dispatcher)
    return cast(Function, dispatcher)


def internal(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return cast(Function, numba.njit(**_OPTIONS, no_cpython_wrapper=True)(function))


def inlined(function: Function) -> Function:
    """Compile a function into its callers. It may not allocate."""
    return cast(Function, numba.njit(**_INLINE, no_cpython_wrapper=True)(function))


def outlined(function: Function) -> Function:
    """Compile a function as `inlined` does, but only once for all its calls, since it is long."""
    return cast(Function, numba.njit(**_OPTIONS, _nrt=False, no_cpython_wrapper=True)(function))


def checked(function: Function) -> Function:
    """Compile a user's method into its callers. A bad index is an error, never a wrong number."""
    compiler = numba.njit(boundscheck=True, error_model="numpy", forceinline=True, _nrt=True)
    return cast(Function, compiler(function))


# Numba tells its listeners of every compilation in the process. These act only on sgrun's.


class _Compiling(threading.local):
    """The ids of those of our dispatchers that the current thread is compiling."""

    def __init__(self) -> None:
        self.dispatchers: set[int] = set()


_compiling = _Compiling()


class _Announcer(event.Listener):
    """Notes when our code is compiled, and explains the first such pause."""

    announced = False

    def on_start(self, started: Any) -> None:
        dispatcher = id(started.data.get("dispatcher"))
        if dispatcher not in _ours:
            return
        _compiling.dispatchers.add(dispatcher)
        if not self.announced:
            self.announced = True
            log.info(f"Compiling for this machine.{_what_is_kept(started.data['args'])}")

    def on_end(self, ended: Any) -> None:
        _compiling.dispatchers.discard(id(ended.data.get("dispatcher")))


def _what_is_kept(signature: Any) -> str:
    """Say whether code for these argument types will be there for later commands."""
    if not is_keeping_code():
        return ""
    if is_passing(signature):
        return " A plugin that uses another module of yours is compiled in each command."
    return " What is compiled is kept for later commands."


class _Halter(event.Listener):
    """Lets a request to stop reach a thread that is compiling our code."""

    def on_start(self, started: Any) -> None:
        if _compiling.dispatchers:
            halting.check()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
event.register("numba:run_pass", _Halter())
