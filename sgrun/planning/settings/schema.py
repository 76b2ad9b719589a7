"""The schema of settings, shared by sweep files, a game's `train:` block, flags and arguments.

Everything is optional here. `precedence` says which of several values counts.
"""

import os
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, create_model, model_validator

from sgrun.engine import settings as kinds
from sgrun.formats.text import numbers
from sgrun.formats.text.schema import Schema, between, whole
from sgrun.game.build import LARGEST_REWARD
from sgrun.learners.catalogue import LEARNERS

_LARGEST_BUDGET = 10**15
_SWITCH = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}


def temperature(value: object) -> float:
    tau = numbers.number(value)
    if not 1e-100 <= tau <= 1e100:
        raise ValueError(f"a temperature must be above 0 (from 1e-100 to 1e100), not {tau:g}")
    return tau


def _temperatures(value: object) -> tuple[float, ...]:
    return tuple(dict.fromkeys(map(temperature, numbers.items(value))))


def _init(value: object) -> float | str:
    if isinstance(value, str) and value in (kinds.OPTIMISTIC, kinds.MEAN_REWARD):
        return value
    try:
        if abs(start := numbers.number(value)) <= LARGEST_REWARD:
            return start + 0.0
    except ValueError:
        pass
    raise ValueError(
        f"expected 'optimistic', 'mean-reward' or a number, found {numbers.shown(value)}"
    )


def _restart(value: object) -> bool | str:
    word = str(value).casefold()
    if word != "auto" and word not in _SWITCH:
        raise ValueError(f"expected auto, true or false, found {numbers.shown(value)}")
    return _SWITCH.get(word, "auto")


def _states(value: object) -> str | tuple[str, ...]:
    return str(value) if value in ("all", "none") else tuple(map(str, numbers.items(value)))


def _substages(value: object) -> str | tuple[int, ...]:
    return str(value) if value in ("all", "ends") else numbers.whole_numbers(value, 0)


Lengths = Annotated[tuple[int, ...], PlainValidator(lambda M: numbers.whole_numbers(M, 1))]
Positive = Annotated[float, between(1e-100, 1e100)]
Budget = Annotated[int, whole(1, _LARGEST_BUDGET)]


class Step(Schema):
    scale: Positive | None = None
    offset: Positive | None = None
    power: Annotated[float, between(0, 100)] | None = None

    @classmethod
    def _from_shorthand(cls, data: Any) -> Any:
        """A number is a constant."""
        if isinstance(data, dict):
            return data
        return {"scale": data, **{key: 0 for key in ("power", "rate") if key in cls.model_fields}}


class Explore(Step):
    scale: Annotated[float, between(0, 1)] | None = None
    rate: Annotated[float, between(0, 100)] | None = None


class Stop(Schema):
    stable: Budget


class PolicyFile(Schema):
    file: str
    run: str | None = None

    @classmethod
    def _from_shorthand(cls, data: Any) -> Any:
        return {"file": os.fspath(data)} if isinstance(data, str | os.PathLike) else data


class Record(Schema):
    states: Annotated[str | tuple[str, ...], PlainValidator(_states)] | None = None
    substages: Annotated[str | tuple[int, ...], PlainValidator(_substages)] | None = None
    per_decade: Annotated[int, whole(0, 100)] | None = None
    every: Budget | None = None  # episodes between evenly spaced checkpoints

    @classmethod
    def _from_shorthand(cls, data: Any) -> Any:
        if not isinstance(data, str):
            return data
        if data not in ("all", "none"):
            raise ValueError("expected all, none, or a mapping of states, substages and per_decade")
        return {"states": data, "substages": "all"}


def _accepted(setting: kinds.Setting) -> Any:
    """The type that checks a learner's setting."""
    if isinstance(setting, kinds.Number):
        return Annotated[float, between(setting.least, setting.most)]
    return {
        kinds.Start: Annotated[float | str, PlainValidator(_init)],
        kinds.Decay: Step,
        kinds.Chance: Explore,
        kinds.Strategy: PolicyFile,
    }[type(setting)]


def _learners_settings() -> dict[str, Any]:
    """A name means one kind of setting in every learner. Temperatures are declared below."""
    fields = {"options": dict[str, Annotated[float, PlainValidator(numbers.number)]]}
    for learner in LEARNERS.values():
        fields |= {k: _accepted(setting) for k, setting in learner.settings.items() if k != "tau"}
    return {key: (accepted | None, None) for key, accepted in fields.items()}


_Learning: Any = create_model("_Learning", __base__=Schema, **_learners_settings())


class _Named(Schema):
    name: str | None = None

    @classmethod
    def _from_shorthand(cls, data: Any) -> Any:
        return {"name": data} if isinstance(data, str) else data


class AgentSettings(_Learning, _Named):
    tau: Annotated[float, PlainValidator(temperature)] | None = None


class _Running(_Learning):
    M: Lengths | None = None
    tau: Annotated[tuple[float, ...], PlainValidator(_temperatures)] | None = None
    episodes: Budget | None = None
    stages: Budget | None = None
    seeds: Annotated[int, whole(1, 10**9)] | None = None
    seed: Annotated[int, whole(0, 2**62)] | None = None
    restart: Annotated[bool | Literal["auto"], PlainValidator(_restart)] | None = None
    record: Record | None = None
    stop: Stop | None = None
    agents: dict[str, AgentSettings] | None = None

    @model_validator(mode="after")
    def _one_budget(self) -> Self:
        if self.episodes and self.stages:
            raise ValueError("give episodes or stages, not both")
        return self


class Entry(_Running, _Named):
    """One item of `learners`."""

    label: Annotated[str, Field(min_length=1)] | None = None


Entries = Annotated[list[Entry], BeforeValidator(numbers.items)]


class Settings(_Running):
    learners: Entries | None = None
    learner: Entries | None = None
    discount: Any = None
    vary: dict[str, Any] | None = None

    @model_validator(mode="after")
    def _one_list(self) -> Self:
        if self.learner and self.learners:
            raise ValueError("give learner or learners, not both")
        return self


class SweepFile(Settings):
    game: Any = None


# What belongs to a learner, which may lack it. Any other key bears on every run.
LEARNING_KEYS = AgentSettings.model_fields.keys() - {"name"}
