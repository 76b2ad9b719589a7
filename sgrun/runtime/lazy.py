"""Computing something once, when it is first used."""

import functools
import threading
import weakref
from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class lazy(Generic[Value]):
    """Makes a method into an attribute that is computed when it is first read.

    This is `functools.cached_property` without a lock. In Python 3.11 that has one lock for all
    instances, so threads would queue.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:  # read from the class, as `help` does
            return self  # type: ignore[return-value]
        value = self._compute(instance)
        vars(instance)[self._compute.__name__] = value  # where Python looks first from now on
        return value


def once_for_each(function: Callable[[Any], Value]) -> Callable[[Any], Value]:
    """Keep a function's result for as long as its one argument lives, which must never change."""
    results: dict[int, Value] = {}  # by the argument's id
    lock = threading.RLock()

    @functools.wraps(function)
    def remembered(argument: Any) -> Value:
        key = id(argument)
        with lock:
            if key not in results:
                results[key] = function(argument)
                weakref.finalize(argument, results.pop, key)
            return results[key]

    return remembered
