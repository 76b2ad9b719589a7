"""Checking the public functions' arguments, so that a mistake is always an InputError."""

import functools
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from sgrun._command import one_command
from sgrun._errors import InputError, RunError
from sgrun._wording import option
from sgrun.analysis.choosing import Choice
from sgrun.formats.text import numbers
from sgrun.formats.text.document import DEEPEST, Place
from sgrun.game.model import Game
from sgrun.learners.plugin.interface import Learner
from sgrun.planning.sources import Source
from sgrun.workflows.options import Options

if TYPE_CHECKING:
    from sgrun.figures.pieces.view import Selection

Given = ParamSpec("Given")
Result = TypeVar("Result")

_LONGEST_PATH, _LONGEST_NAME = 4000, 255  # bytes


def public(function: Callable[Given, Result]) -> Callable[Given, Result]:
    """Each notice is said once, and running out of memory is a RunError."""

    @functools.wraps(function)
    def call(*arguments: Given.args, **named: Given.kwargs) -> Result:
        try:
            with one_command():
                return function(*arguments, **named)
        except MemoryError:
            raise RunError(f"out of memory; lower {option('M')} or {option('jobs')}") from None

    return call


def _wrong(name: str, value: object, wanted: str) -> InputError:
    found = f"the class {value.__name__}" if isinstance(value, type) else type(value).__name__
    return InputError(f"{name}: expected {wanted}, found {'None' if value is None else found}")


def path(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise _wrong(name, value, "a path")
    found = Path(os.path.expanduser(os.fsdecode(value)))
    sizes = [len(part.encode(errors="replace")) for part in found.parts]
    if "\0" in str(found) or sum(sizes) > _LONGEST_PATH or max(sizes, default=0) > _LONGEST_NAME:
        raise InputError(f"{name}: {numbers.shown(found)} cannot be a path; check it")
    return found


def game(name: str, value: Any) -> Source:
    if isinstance(value, Game | pd.DataFrame | str) or (
        callable(value) and not isinstance(value, type)
    ):
        return value
    if isinstance(value, os.PathLike):
        return path(name, value)
    wanted = "a Game or its function, a path, a name or a DataFrame (for arrays, Game.from_arrays)"
    raise _wrong(name, value, wanted)


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise _wrong(name, value, "text")
    return value


def text_or_none(name: str, value: Any) -> str | None:
    return None if value is None else text(name, value)


def switch(name: str, value: Any) -> bool:
    if not (isinstance(value, int | np.bool_) and value in (0, 1)):
        raise _wrong(name, value, "True or False")
    return bool(value)


def names(name: str, value: Any) -> list[str]:
    return list(dict.fromkeys(text(name, item) for item in several(value)))


def several(value: Any) -> list[Any]:
    """A collection, or one thing alone."""
    alone = isinstance(value, str | bytes | Mapping) or getattr(value, "ndim", 1) == 0
    if value is None:
        return []
    return [value] if alone or not isinstance(value, Iterable) else list(value)


def options(
    out: Any, jobs: Any, plugin: Any = (), reference: Any = None, scheduler: Any = None
) -> Options:
    return Options(
        None if out is None else path("out", out),
        None if jobs is None else Place("jobs", None).parse(numbers.whole, jobs, 1, 4096),
        plugins=[one if _is_learner(one) else path("plugin", one) for one in several(plugin)],
        reference=None if reference is None else switch("reference", reference),
        scheduler=text_or_none("scheduler", scheduler),
    )


def place(name: str) -> Place:
    return Place(option(name).strip("`"), None)


def whole(name: str, value: Any, least: int, most: int) -> int:
    return place(name).parse(numbers.whole, value, least, most)


def _lengths(name: str, value: Any, least: int) -> tuple[int, ...]:
    return () if value is None else place(name).parse(numbers.whole_numbers, value, least)


def formats(value: Any) -> list[str]:
    return [str(name) for name in place("format").parse(numbers.items, value)]


def parameters(value: Any) -> dict[str, Any]:
    """A game's, as settings."""
    if not isinstance(value, Mapping | None):
        raise _wrong("parameters", value, "a mapping such as {'T': 4}")
    return {"game": {text("parameters", key): own for key, own in value.items()}} if value else {}


def choice(learner: Any, M: Any, at: Any, seeds: Any = None) -> Choice:
    if not isinstance(at, Mapping | None):
        raise _wrong("at", at, "a mapping such as {'discount': 0.9}")
    return Choice(
        names("learner", learner),
        _lengths("M", M, 1),
        {text("at", key): value for key, value in (at or {}).items()},
        None if seeds is None else whole("seeds", seeds, 1, 10**9),
    )


def selection(
    state: Any,
    agent: Any,
    learner: Any,
    substage: Any,
    M: Any,
    at: Any,
    x: Any,
    y: Any,
    measure: Any,
    caption: Any,
) -> "Selection":
    from sgrun.figures.pieces.view import Selection

    return Selection(
        choice(learner, M, at),
        names("state", state),
        names("agent", agent),
        _lengths("substage", substage, 0),
        text_or_none("x", x),
        text_or_none("y", y),
        names("measure", measure),
        switch("caption", caption),
    )


def with_classes_named(value: Any, classes: list[type[Learner]], depth: int = 0) -> Any:
    """Settings in which each Learner class is replaced by its name, and added to `classes`."""
    if _is_learner(value):
        classes.append(value)
        if not isinstance(name := getattr(value, "name", None), str):
            raise InputError(f"the class {value.__name__} needs a `name`, as in name = 'mine'")
        return name
    if depth > DEEPEST:
        raise InputError(f"the settings are nested deeper than the limit of {DEEPEST}")
    if isinstance(value, Mapping):
        return {key: with_classes_named(item, classes, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_classes_named(item, classes, depth + 1) for item in value]
    return value


def _is_learner(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Learner)
