"""The schema of settings, shared by sweep files, a game's `train:` block, flags and arguments.

Everything is optional here. `precedence.py` says which of several values counts. Each level takes
the settings of the learners, and adds its own:

    AgentSettings    under `agents.NAME`       a learner's name, and one tau
    Entry            an item of `learners`     M, taus, budget, seeds, `agents`; a name and a label
    Settings         the top level             M, taus, budget, seeds, `agents`; `learners`, `vary`
    SweepFile        the top of a sweep file   the same, and `game`
"""

import contextlib
import os
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, create_model, model_validator

from sgrun.engine import settings as kinds
from sgrun.formats.text import numbers
from sgrun.formats.text.schema import Schema, number_between, whole_between
from sgrun.game.building.limits import LARGEST_REWARD
from sgrun.learners.catalogue import LEARNERS
from sgrun.planning.runs.column_values import as_column_value, as_text

_LARGEST_BUDGET = 10**15
INIT_WORDS: dict[type, str] = {
    kinds.Start: "'optimistic', 'mean-reward', a number, {uniform: [LOW, HIGH]} or {from: DIR}",
    kinds.FirstStrategy: (
        "'random', 'symmetric', 'uniform', {normal: SD}, {policy: FILE} or {from: DIR}"
    ),
}
# A measure or a record may have the name of any later setting, unless a study gives that a column.
RESERVED_SETTINGS = {
    *("M", "tau", "discount", "episodes", "stages", "iterations", "seed", "seeds", "restart"),
    *("record", "stop", "agents", "learner", "learners", "vary", "options", "init", "policy"),
    *("sees", "noise", "step", "explore", "cooling", "value_step", "win_step", "lose_factor"),
    "belief_step",
}
_SWITCH_WORDS = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}


def parse_temperature(value: object) -> float:
    """Read one temperature, or raise ValueError."""
    tau = numbers.number(value)
    if not 1e-100 <= tau <= 1e100:
        raise ValueError(f"a temperature must be above 0 (from 1e-100 to 1e100), not {tau:g}")
    return tau


def _parse_temperatures(value: object) -> tuple[float, ...]:
    """Read one temperature or several, in the order given and without repeats."""
    taus = [parse_temperature(item) for item in numbers.as_list(value)]
    return tuple(dict.fromkeys(taus))


def _parse_lengths(value: object) -> tuple[int, ...]:
    """Read one value of M or several, ascending and without repeats."""
    return numbers.whole_numbers(value, 1)


def _parse_init(value: object) -> object:
    """Read where learning starts: a word, a number, a range of numbers, a policy or stored runs."""
    if isinstance(value, str) and value in (*kinds.ESTIMATE_WORDS, *kinds.STRATEGY_WORDS):
        return value
    if isinstance(value, dict) and value.keys() == {"policy"}:
        return PolicyFile.model_validate(value["policy"])
    if isinstance(value, dict) and value.keys() == {kinds.UNIFORM}:
        bounds = [_parse_estimate(item) for item in numbers.as_list(value[kinds.UNIFORM])]
        if len(bounds) != 2 or bounds[0] > bounds[1]:
            raise ValueError("write the range as {uniform: [LOW, HIGH]}, with the lower end first")
        return {kinds.UNIFORM: bounds}
    if isinstance(value, dict) and value.keys() == {kinds.NORMAL}:
        deviation = _parse_estimate(value[kinds.NORMAL])
        if deviation <= 0:
            raise ValueError("a standard deviation must be above 0; 'uniform' has equal logits")
        return {kinds.NORMAL: deviation}
    if isinstance(value, dict) and kinds.FROM in value:
        return StoredRuns.model_validate(value)
    if isinstance(value, dict) and value and value.keys() <= StoredRuns.model_fields.keys():
        raise ValueError(
            "a warm start is one value, so each needs its own `from`, as in "
            "init={from: DIR, at: {game.T: 4}}"
        )
    with contextlib.suppress(ValueError):
        return _parse_estimate(value)
    raise ValueError(
        f"expected {INIT_WORDS[kinds.Start]}; or for exact dynamics "
        f"{INIT_WORDS[kinds.FirstStrategy]}; found {numbers.describe(value)}"
    )


def _parse_estimate(value: object) -> float:
    estimate = numbers.number(value)
    if abs(estimate) > LARGEST_REWARD:
        raise ValueError(f"{estimate:g} is larger than any reward may be")
    return estimate + 0.0  # turns -0.0 into 0.0, which would otherwise have another id


def kinds_of_init(value: object) -> tuple[type, ...]:
    """Return the kinds of setting that can take a value of `init`."""
    if isinstance(value, StoredRuns):
        return (kinds.Start, kinds.StoredStart, kinds.FirstStrategy)
    draws_logits = isinstance(value, dict) and kinds.NORMAL in value
    is_strategy = draws_logits or isinstance(value, PolicyFile) or value in kinds.STRATEGY_WORDS
    return (kinds.FirstStrategy,) if is_strategy else (kinds.Start,)


def _parse_point(value: object, prefix: str = "") -> tuple[tuple[str, str], ...]:
    """Read a value for some varied keys. A flag nests a key such as `game.T`, so that is undone."""
    if not isinstance(value, dict):
        raise ValueError(f"expected {{KEY: VALUE}}, found {numbers.describe(value)}")
    pairs: list[tuple[str, str]] = []
    for key, part in value.items():
        if isinstance(part, dict):
            pairs += _parse_point(part, prefix=f"{prefix}{key}.")
        else:
            pairs.append((f"{prefix}{key}", as_text(as_column_value(part))))
    return tuple(pairs)


def parse_switch(value: object, expected: str = "true or false") -> bool:
    """Read true or false in any usual spelling, or raise ValueError."""
    word = str(value).casefold()
    if word not in _SWITCH_WORDS:
        raise ValueError(f"expected {expected}, found {numbers.describe(value)}")
    return _SWITCH_WORDS[word]


def _parse_restart(value: object) -> bool | str | dict[str, int]:
    if isinstance(value, dict):
        return dict(Matches.model_validate(value))
    if str(value).casefold() == "auto":
        return "auto"
    return parse_switch(value, "auto, true, false or {every: STAGES}")


def _parse_plain(value: object) -> object:
    """Read a plugin's option. Text stays text, until its default says what it stands for."""
    if isinstance(value, np.generic):
        value = value.item()
    return value if isinstance(value, str | int) else numbers.number(value)


def parse_option(value: object, default: object) -> object:
    """Read a plugin's option as the type of its default, or raise ValueError."""
    if isinstance(default, bool):
        return parse_switch(value)
    if not isinstance(default, str):
        return numbers.number(value)
    if not isinstance(value, str):
        raise ValueError(f"expected text such as '{default}', found {numbers.describe(value)}")
    return value


def _parse_states(value: object) -> str | tuple[str, ...]:
    if value in ("all", "none"):
        return str(value)
    return tuple(str(state) for state in numbers.as_list(value))


def _parse_substages(value: object) -> str | tuple[int, ...]:
    if value in ("all", "ends"):
        return str(value)
    return numbers.whole_numbers(value, 0)


Lengths = Annotated[tuple[int, ...], PlainValidator(_parse_lengths)]
Positive = Annotated[float, number_between(1e-100, 1e100)]
Duration = Annotated[int, whole_between(1, _LARGEST_BUDGET)]  # in episodes, stages or iterations


_Height = Annotated[float, number_between(0, 1e100)] | None
_line_fields: dict[str, Any] = dict.fromkeys(("from", "to", "floor"), (_Height, None))
_Line: Any = create_model("_Line", __base__=Schema, stages=(Duration | None, None), **_line_fields)


class Step(_Line):
    """Sets parts of a schedule: of scale · (offset / (offset + c))**power, or of a line."""

    scale: Positive | None = None
    offset: Positive | None = None
    power: Annotated[float, number_between(0, 100)] | None = None

    @model_validator(mode="after")
    def _check_one_form(self) -> Self:
        given = {part for part, value in self if value is not None}
        if given.intersection(kinds.LINE_PARTS) and given.intersection(kinds.FORMULA_PARTS):
            raise ValueError("a line has only from, to, stages and floor; remove the other parts")
        return self

    @classmethod
    def _from_shorthand(cls, data: Any) -> Any:
        """Take a number for a schedule that stays at that number."""
        if isinstance(data, dict):
            return data
        constant = {"scale": data, "power": 0}
        if "rate" in cls.model_fields:
            constant["rate"] = 0
        return constant


class Explore(Step):
    """Sets parts of a probability's schedule, which is also multiplied by exp(-rate · stages)."""

    scale: Annotated[float, number_between(0, 1)] | None = None
    rate: Annotated[float, number_between(0, 100)] | None = None

    @model_validator(mode="after")
    def _check_chances(self) -> Self:
        for part in ("from", "to", "floor"):
            if (getattr(self, part) or 0) > 1:
                raise ValueError(f"`{part}` is a chance, and must lie between 0 and 1")
        return self


class Cooling(Step):
    """Sets parts of a factor on τ, which is also multiplied by exp(-rate · stages)."""

    rate: Annotated[float, number_between(0, 100)] | None = None


class Matches(Schema):
    """Has play begin again from `start`, after so many stages."""

    every: Duration


class Stop(Schema):
    """Ends a run early: sampled play by `stable`, and exact dynamics by `move`."""

    stable: Duration | None = None  # stages for which no greedy action has changed
    move: Positive | None = None  # the distance that an iteration must fall short of

    @model_validator(mode="after")
    def _check_not_empty(self) -> Self:
        if self.stable is None and self.move is None:
            raise ValueError("give stable or move")
        return self


class EventTime(Schema):
    """Moves an event, as `events.1.at` does."""

    at: Duration  # in the budget's unit


class EventSettings(EventTime):
    """Holds one item of `events`."""

    set: dict[str, Any] | None = None  # checked as settings
    reset: Annotated[list[str], BeforeValidator(numbers.as_list)] | None = None


class PolicyFile(Schema):
    """Names a file or folder with a policy, and the run to take if it has several."""

    file: str
    run: str | None = None

    @classmethod
    def _from_shorthand(cls, data: Any) -> Any:
        """Take a bare path for the file."""
        if isinstance(data, str | os.PathLike):
            return {"file": os.fspath(data)}
        return data


_PathText = Annotated[
    str, BeforeValidator(lambda path: os.fspath(path) if isinstance(path, os.PathLike) else path)
]
_from_field: dict[str, Any] = {kinds.FROM: (_PathText, ...)}  # no attribute can have that name
_From: Any = create_model("_From", __base__=Schema, **_from_field)


class StoredRuns(_From):
    """Names an experiment to start from, and chooses among its runs."""

    run: str | None = None
    learner: str | None = None
    at: Annotated[tuple[tuple[str, str], ...], PlainValidator(_parse_point)] | None = None
    M: Duration | None = None
    stages: Duration | None = None

    @property
    def file(self) -> str:
        """Return the experiment's folder, or a folder's copy of its runs."""
        return str(getattr(self, kinds.FROM))

    @property
    def choice_words(self) -> list[str]:
        """Say what was chosen."""
        pairs = [*(self.at or ()), ("M", self.M), ("stages", self.stages), ("run", self.run)]
        words = [f"{key}={value}" for key, value in pairs if value is not None]
        return [self.learner, *words] if self.learner else words


class Record(Schema):
    """Chooses what is recorded, and when. `runs/recording.py` has the defaults."""

    states: Annotated[str | tuple[str, ...], PlainValidator(_parse_states)] | None = None
    substages: Annotated[str | tuple[int, ...], PlainValidator(_parse_substages)] | None = None
    per_decade: Annotated[int, whole_between(0, 100)] | None = None
    every: Duration | None = None  # episodes or iterations between evenly spaced checkpoints
    play: Annotated[bool, PlainValidator(lambda value: parse_switch(value))] | None = None

    @classmethod
    def _from_shorthand(cls, data: Any) -> Any:
        """Take a bare `all` or `none` for the states."""
        if not isinstance(data, str):
            return data
        if data not in ("all", "none"):
            raise ValueError("expected all, none, or a mapping such as {play: true}")
        return {"states": data, "substages": "all"}


def _field_type(setting: kinds.SettingKind) -> Any:
    """Return the type that checks this kind of a learner's setting."""
    if isinstance(setting, kinds.Number):
        return Annotated[float, number_between(setting.least, setting.most)]
    init = Annotated[Any, PlainValidator(_parse_init)]
    type_of_kind = {
        kinds.Start: init,
        kinds.FirstStrategy: init,
        kinds.AnyStart: init,
        kinds.Count: Duration,
        kinds.Decay: Step,
        kinds.Chance: Explore,
        kinds.Cooling: Cooling,
        kinds.Strategy: PolicyFile,
        kinds.ViewName: str,
    }
    return type_of_kind[type(setting)]


def _learner_fields() -> dict[str, Any]:
    """Return a field for each setting of a bundled learner, and `options` for those of plugins.

    A name means one kind of setting in every learner. `tau` is declared apart, since an agent has
    one temperature, and any other level has a list.
    """
    field_types = {"options": dict[str, Annotated[Any, PlainValidator(_parse_plain)]]}
    for learner in LEARNERS.values():
        for key, setting in learner.settings.items():
            if key != "tau":
                field_types[key] = _field_type(setting)
    # Pydantic takes a field as its type and its default.
    return {key: (field_type | None, None) for key, field_type in field_types.items()}


_LearnerSettings: Any = create_model("_LearnerSettings", __base__=Schema, **_learner_fields())


class _Named(Schema):
    """Names a learner."""

    name: str | None = None

    @classmethod
    def _from_shorthand(cls, data: Any) -> Any:
        """Take a bare word for the name."""
        return {"name": data} if isinstance(data, str) else data


class AgentSettings(_LearnerSettings, _Named):
    """Holds what is set for one agent, under `agents`."""

    tau: Annotated[float, PlainValidator(parse_temperature)] | None = None


class _RunSettings(_LearnerSettings):
    """Holds what may be set both in an entry of `learners` and at the top level."""

    M: Lengths | None = None
    tau: Annotated[tuple[float, ...], PlainValidator(_parse_temperatures)] | None = None
    episodes: Duration | None = None
    stages: Duration | None = None
    iterations: Duration | None = None
    seeds: Annotated[int, whole_between(1, 10**9)] | None = None
    seed: Annotated[int, whole_between(0, 2**62)] | None = None
    restart: Annotated[Any, PlainValidator(_parse_restart)] | None = None
    record: Record | None = None
    stop: Stop | None = None
    events: Any = None  # which `layers.py` reads
    agents: dict[str, AgentSettings] | None = None

    @model_validator(mode="after")
    def _check_one_budget(self) -> Self:
        if self.episodes and self.stages:
            raise ValueError("give episodes or stages, not both")
        return self


class Entry(_RunSettings, _Named):
    """Holds one item of `learners`."""

    label: Annotated[str, Field(min_length=1)] | None = None


Entries = Annotated[list[Entry], BeforeValidator(numbers.as_list)]


class Settings(_RunSettings):
    """Holds the top level of a game's `train:` block, of flags or of arguments."""

    learners: Entries | None = None
    learner: Entries | None = None
    discount: Any = None  # checked once the game's agents are known
    vary: dict[str, Any] | None = None  # each value is checked as a setting of its key
    over: dict[str, Any] | None = None  # likewise
    variants: dict[str, Any] | None = None  # each is checked as settings
    labels: dict[str, str] | None = None

    @model_validator(mode="after")
    def _check_one_list(self) -> Self:
        if self.learner and self.learners:
            raise ValueError("give learner or learners, not both")
        for key in self.over or {}:
            if key in (self.vary or {}):
                raise ValueError(f"'{key}' is under both vary and over; remove one")
        return self


class SweepFile(Settings):
    """Holds the top level of a sweep file, which also names the game."""

    game: Any = None
