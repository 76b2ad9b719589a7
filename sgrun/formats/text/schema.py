"""The base of every pydantic schema: no unknown keys, and errors that name their line."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError, model_validator

from sgrun._errors import InputError, unknown
from sgrun.formats.text import numbers
from sgrun.formats.text.document import Place

# What was expected, in a user's words, by pydantic's name for the fault.
_EXPECTED = {
    "dict_type": "lines of `key: value`",
    "model_type": "lines of `key: value`",
    "list_type": "a list such as [a, b]",
    "string_type": "a name",
}
# What other tools and papers call our keys. Spelling alone would suggest something else.
_SYNONYMS = {
    "next": ("transitions", "transition", "to_state", "next_state", "next_states", "successors"),
    "discount": ("gamma", "γ", "delta", "beta", "discount_factor"),
    "agents": ("players",),
    "rewards": ("payoffs", "payoff", "utilities"),
    "actions": ("strategies", "moves"),
    "start": ("initial", "initial_state"),
    "tau": ("τ", "temperature"),
    "M": ("horizon", "episode_length"),
    "step": ("alpha", "α", "lr", "learning_rate", "step_size"),
    "explore": ("epsilon", "ε", "exploration"),
    "stages": ("steps", "timesteps", "iterations"),
    "seeds": ("runs", "trials", "repeats"),
    "learner": ("algorithm",),
}


def number_between(least: float, most: float) -> PlainValidator:
    """Return a validator for a field that is a number from `least` to `most`, both included."""

    def parse(value: object) -> float:
        number = numbers.number(value)
        if not least <= number <= most:
            raise ValueError(f"must lie between {least:g} and {most:g}, not {number:g}")
        return number

    return PlainValidator(parse)


def whole_between(least: int, most: int) -> PlainValidator:
    """Return a validator for a field that is a whole number from `least` to `most`."""
    return PlainValidator(lambda value: numbers.whole(value, least, most))


class _UnknownKey(ValueError):
    """Carries the key, since pydantic would put the fault at the mapping that holds it."""

    key: str


class Schema(BaseModel):
    """Describes the keys of a mapping. A subclass lists them as fields, and `read` checks them."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @classmethod
    def read(cls, data: Any, place: Place) -> Self:
        """Return the checked data, or raise an InputError for its first fault, with the line."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            fault = error.errors()[0]
        raise _input_error(fault, place)

    @classmethod
    def _from_shorthand(cls, data: Any) -> Any:
        """Return the data as a mapping. A schema that has a shorter form overrides this."""
        return data

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        """Refuse unknown keys, and drop those that were left blank, so that defaults apply."""
        data = cls._from_shorthand(data)
        if not isinstance(data, dict):
            return data
        for key in data:
            if key not in cls.model_fields:
                meant = (ours for ours, words in _SYNONYMS.items() if str(key).casefold() in words)
                error = _UnknownKey(unknown("key", key, cls.model_fields, next(meant, None)))
                error.key = key
                raise error
        return {key: value for key, value in data.items() if value is not None}


def _input_error(fault: Mapping[str, Any], place: Place) -> InputError:
    """Put one of pydantic's faults into a user's words, at its own place under `place`."""
    for key in fault["loc"]:
        place /= key
    context = fault.get("ctx", {})
    raised = context.get("error")  # by one of our own validators
    if isinstance(raised, _UnknownKey):
        return (place / raised.key).error(raised)
    if fault["type"] == "missing":
        return place.error(f"'{fault['loc'][-1]}' is missing; add it")
    if fault["type"] == "too_short":
        return place.error("must not be empty")
    expected = _EXPECTED.get(fault["type"], context.get("expected"))
    if expected:
        return place.error(f"expected {expected}, found {numbers.describe(fault['input'])}")
    return place.error(raised or fault["msg"])
