"""Whatever makes a game from parameters: a YAML file, a Python function or a generator."""

import functools
import inspect
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sgrun._errors import InputError, listing, raised_by_user
from sgrun.formats.text import numbers
from sgrun.formats.text.document import Place
from sgrun.game.internal import changed_game
from sgrun.game.model import Game

_SWITCH = {"true": True, "false": False}
_NONE = ("none", "null", "~")
_PLAIN_TYPES = ("bool", "int", "float", "str")
_WHOLE_IF_IT_CAN_BE = "whole if it can be"


class Maker(NamedTuple):
    # From the values that were given, at a place. The game has the values of all in `_parameters`.
    make: Callable[[Mapping[str, Any], Place], Game]
    parameters: Sequence[str] = ()
    required: Sequence[str] = ()


def of_function(function: Callable[..., Any], name: str) -> Maker:
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a function that returns a sgrun.Game") from None
    named = {p.name: p for p in listed if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    required = [key for key, parameter in named.items() if parameter.default is parameter.empty]
    return Maker(functools.partial(_call, function, name, named), list(named), required)


def _call(
    function: Callable[..., Any],
    name: str,
    parameters: Mapping[str, inspect.Parameter],
    given: Mapping[str, Any],
    place: Place,
) -> Game:
    values = {
        key: (place / key).parse(_argument, value, parameters[key]) for key, value in given.items()
    }
    everything = {key: values.get(key, parameter.default) for key, parameter in parameters.items()}
    call = f"{name}({', '.join(f'{key}={value!r:.40}' for key, value in values.items())})"
    if missing := [key for key, value in everything.items() if value is inspect.Parameter.empty]:
        raise InputError(
            f"{call} needs {listing(missing)}; give game.{missing[0]} a value, or a default"
        )
    try:
        game = function(**values)
    except InputError as error:
        raise InputError(f"{call}: {error}") from error.__cause__
    except (Exception, SystemExit) as error:
        raise InputError(f"{call} raised {raised_by_user(error)}") from error
    if not isinstance(game, Game):
        raise InputError(
            f"{call} returned {type(game).__name__}; return a sgrun.Game, as from Game.from_rules"
        )
    plain = {key: _plain(value) for key, value in everything.items()}
    return changed_game(game, name=name if game.name == "game" else game.name, parameters=plain)


def means_none(value: Any) -> bool:
    """Say whether this is None as a flag or YAML spells it."""
    return isinstance(value, str) and value.strip().casefold() in _NONE


def _argument(value: Any, parameter: inspect.Parameter) -> Any:
    """Return what the function is to be called with, for a value that the user gave."""
    if parameter.default is None and isinstance(value, float) and math.isinf(value):
        return value  # an optional limit may be infinite
    if _takes_none(parameter):
        value = _with_nones(value, _annotation(parameter) + repr(parameter.default))
    return _typed(value, _kind(parameter))


def _with_nones(value: Any, declaration: str) -> Any:
    """Turn the words for None into None, unless the parameter's declaration has them as text."""
    if isinstance(value, list | tuple):
        items = [_with_nones(item, declaration) for item in value]
        return tuple(items) if isinstance(value, tuple) else items
    if means_none(value) and repr(value) not in declaration.replace('"', "'"):
        return None
    return value


def _annotation(parameter: inspect.Parameter) -> str:
    """Return the annotation as text, which is all there is of one that was postponed."""
    if parameter.annotation is parameter.empty:
        return ""
    if isinstance(parameter.annotation, str):
        return parameter.annotation
    return inspect.formatannotation(parameter.annotation)


def _type_names(parameter: inspect.Parameter) -> set[str]:
    """Return the names in the annotation: {int, None} for `int | None` or `Optional[int]`."""
    names = set(re.findall(r"\b\w+\b(?!\.)", _annotation(parameter))) - {"Union"}
    return {"None" if name in ("Optional", "NoneType") else name for name in names}


def _takes_none(parameter: inspect.Parameter) -> bool:
    names = _type_names(parameter)
    if parameter.default is None or "None" in names:
        return True
    says_nothing = names <= {"Any", "object"}
    return says_nothing and not isinstance(parameter.default, str)


def _kind(parameter: inspect.Parameter) -> str:
    """Name the type that values are given, by the annotation or else by the default."""
    names = _type_names(parameter)
    by_default = type(parameter.default).__name__
    if names == {"float", "None"} and by_default != "float":
        return _WHOLE_IF_IT_CAN_BE  # 1 and 1.0 would name a state differently, and change run ids
    for kind in _PLAIN_TYPES:
        if names - {"None"} == {kind}:
            return kind
    return _WHOLE_IF_IT_CAN_BE if by_default == "int" else by_default


def _typed(value: Any, kind: str) -> Any:
    """The same value reaches the function, whether it came from a flag, a file or Python."""
    if isinstance(value, list | tuple):
        items = [_typed(item, "") for item in value]
        return tuple(items) if kind == "tuple" or isinstance(value, tuple) else items
    if isinstance(value, np.generic):
        value = value.item()
    if not isinstance(value, str | int | float) or (kind == "str" and isinstance(value, str)):
        return value
    if kind == "bool" or str(value).casefold() in _SWITCH:
        if (
            word := {"1": "true", "0": "false"}.get(str(value), str(value).casefold())
        ) not in _SWITCH:
            raise ValueError(f"expected true or false, found {numbers.describe(value)}")
        return _SWITCH[word]
    if kind == "int":
        return numbers.whole(value, -(2**63))
    try:
        number = numbers.number(value)
    except ValueError:
        if kind in ("float", _WHOLE_IF_IT_CAN_BE):
            raise
        return value
    if kind == "float" or not number.is_integer() or abs(number) > 2**63:
        return number
    return numbers.whole(
        value if isinstance(value, int) or str(value).isdecimal() else number, -(2**63), 2**63
    )


def _plain(value: Any) -> Any:
    """For the folder's record, and a study's columns."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    return (
        value
        if isinstance(value, str | int | float | None)
        else getattr(value, "__name__", repr(value))
    )
