"""The base of every pydantic schema: no unknown keys, and errors that name their line."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError, model_validator

from sgrun._errors import unknown
from sgrun.formats.text import numbers
from sgrun.formats.text.document import Place

_EXPECTED = {
    "dict_type": "lines of `key: value`",
    "model_type": "lines of `key: value`",
    "list_type": "a list such as [a, b]",
    "string_type": "a name",
}
# What other tools and papers call our keys. Spelling alone would suggest something else.
_OTHER_NAMES = {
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
_MEANT = {other: key for key, others in _OTHER_NAMES.items() for other in others}


def between(least: float, most: float) -> PlainValidator:
    def parse(value: object) -> float:
        result = numbers.number(value)
        if not least <= result <= most:
            raise ValueError(f"must lie between {least:g} and {most:g}, not {result:g}")
        return result

    return PlainValidator(parse)


def whole(least: int, most: int) -> PlainValidator:
    return PlainValidator(lambda value: numbers.whole(value, least, most))


class _UnknownKey(ValueError):
    key: str


class Schema(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        data = cls._from_shorthand(data)
        if not isinstance(data, dict):
            return data
        for key in data:
            if key not in cls.model_fields:
                meant = _MEANT.get(str(key).casefold())
                error = _UnknownKey(unknown("key", key, cls.model_fields, meant))
                error.key = key
                raise error
        return {key: value for key, value in data.items() if value is not None}

    @classmethod
    def _from_shorthand(cls, data: Any) -> Any:
        return data

    @classmethod
    def read(cls, data: Any, place: Place) -> Self:
        try:
            return cls.model_validate(data)
        except ValidationError as faults:
            fault = faults.errors()[0]
        for key in fault["loc"]:
            place /= key
        cause = fault.get("ctx", {}).get("error")
        if isinstance(cause, _UnknownKey):
            place /= cause.key
        elif fault["type"] == "missing":
            cause = f"'{fault['loc'][-1]}' is missing; add it"
        elif fault["type"] == "too_short":
            cause = "must not be empty"
        elif expected := _EXPECTED.get(fault["type"], fault.get("ctx", {}).get("expected")):
            cause = f"expected {expected}, found {numbers.shown(fault['input'])}"
        raise place.error(cause or fault["msg"])
