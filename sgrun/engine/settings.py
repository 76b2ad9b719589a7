"""The kinds of setting that a learner can have.

A learner lists its settings by name, each as one of these with its default. Files, flags and
arguments then accept and check them, with nothing more to declare.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

from sgrun.game.arrays import Floats
from sgrun.game.building.limits import LARGEST_REWARD
from sgrun.game.building.observations import STATE

OPTIMISTIC = "optimistic"
MEAN_REWARD = "mean-reward"
RANDOM = "random"
SYMMETRIC = "symmetric"
UNIFORM = "uniform"
NORMAL = "normal"
ESTIMATE_WORDS = (OPTIMISTIC, MEAN_REWARD)
DRAWN_WORDS = (RANDOM, SYMMETRIC)
STRATEGY_WORDS = (*DRAWN_WORDS, UNIFORM)
FROM = "from"


@dataclass(frozen=True)
class Number:
    """A number within bounds."""

    default: float | None  # None, in an exact rule, for the size of its default step
    least: float
    most: float


@dataclass(frozen=True)
class Count:
    """A whole number of stages, from 1 up."""

    default: int


@dataclass(frozen=True)
class Temperature:
    """The temperature of a smoothed best response. The setting's name must be `tau`."""

    default: float = 0.1


@dataclass(frozen=True)
class Start:
    """Where estimates start.

    That is OPTIMISTIC, MEAN_REWARD, a number, {UNIFORM: [low, high]} or {FROM: a `WarmStart`}.
    """

    default: str = OPTIMISTIC


@dataclass(frozen=True)
class StoredStart:
    """Where a plugin's arrays start: as its `start` leaves them, or {FROM: a `WarmStart`}."""

    default: None = None


@dataclass(frozen=True)
class FirstStrategy:
    """Where a strategy starts: a word, {"policy": a `Policy`} or {FROM: a `WarmStart`}.

    A policy file with a start for each seed gives {"policy": a `WarmStart`}. {NORMAL: σ} draws
    each logit with that standard deviation.
    """

    default: str = RANDOM


@dataclass(frozen=True)
class AnyStart(FirstStrategy, Start):
    """Where a rule starts whose strategy and estimates follow from each other: at either."""


@dataclass(frozen=True)
class Decay:
    """A schedule, whose default is scale · (offset / (offset + c))**power. See `Course`."""

    scale: float | None  # None to have it follow from the game
    offset: float
    power: float

    @property
    def default(self) -> dict[str, float | None]:
        """The three numbers by name, as a user would give them."""
        return {key: None if value is None else float(value) for key, value in vars(self).items()}


FORMULA_PARTS = ("scale", "offset", "power", "rate")  # of a schedule, which has these or a line's
LINE_PARTS = ("from", "to", "stages")


class Course(NamedTuple):
    """A schedule's value in one form, whether it was given as a formula or as a line.

    After c visits and t stages it is max(floor, level · (offset / (offset + c))**power · exp(-rate
    · t)). The level goes in a straight line from `scale` to `last` over `stages`, if those are any.
    """

    scale: float
    offset: float = 1.0
    power: float = 0.0
    rate: float = 0.0
    last: float = 0.0
    stages: int = 0
    floor: float = 0.0

    @classmethod
    def of(cls, setting: Mapping[str, Any]) -> "Course":
        """Read the parts of a schedule. A scale that is yet to be decided is 0."""
        renamed = {"from": "scale", "to": "last"}
        parts: dict[str, Any] = {
            renamed.get(part, part): int(value) if part == "stages" else float(value or 0)
            for part, value in setting.items()
        }
        return cls(**parts)

    @property
    def first(self) -> float:
        """The value at the start."""
        return max(self.scale, self.floor)

    @property
    def limit(self) -> float:
        """The value that it comes to, or tends to."""
        level = self.last if self.stages else self.scale
        return max(0.0 if self.power or self.rate else level, self.floor)

    @property
    def is_constant(self) -> bool:
        """Whether it never changes."""
        return not (self.power or self.rate or self.stages)


class _Fading(Decay):
    """A schedule that is also multiplied by exp(-rate · t) after t stages."""

    @property
    def default(self) -> dict[str, float | None]:
        """The three numbers by name, and a rate of 0."""
        return super().default | {"rate": 0.0}


class Chance(_Fading):
    """A fading schedule within [0, 1]."""


class Cooling(_Fading):
    """A fading schedule by which the temperature is multiplied."""


@dataclass(frozen=True)
class ViewName:
    """The name of one of the game's views."""

    default: str = STATE


@dataclass(frozen=True)
class Strategy:
    """A policy file. The learner gets a `Policy`."""

    default: None = None


class Policy(NamedTuple):
    """One agent's strategy, as read from a file."""

    prob: Floats  # [substages, the agent's slots]; the episode's length is a multiple of theirs
    origin: str  # the file's name, or the strategy's
    is_classic: bool = False  # whether that name says all of it, as `tit-for-tat` does


@dataclass(frozen=True, eq=False)
class WarmStart:
    """The final estimates and strategies of some stored runs, on the slots of the game at hand."""

    origin: str  # words for where they came from
    source: str  # the id of their cell, or of the one run, which stands for all their content
    seeds: tuple[int, ...] | None  # of the runs; None if there is one, for every seed
    prob: Floats  # [runs, substages, K]
    q: Floats  # the same, with NaN where an agent had none
    more: Mapping[str, Floats] = field(default_factory=dict)  # the same, of v and any records

    @property
    def columns(self) -> dict[str, Floats]:
        """Return by name all that a plugin's arrays can be filled from."""
        return {"q": self.q, **self.more}

    def changed(self, change: Callable[[Floats], Floats]) -> "WarmStart":
        """Return the start with each of its arrays changed alike."""
        more = {name: change(values) for name, values in self.more.items()}
        return replace(self, prob=change(self.prob), q=change(self.q), more=more)

    @property
    def substages(self) -> int:
        """The length of their episodes."""
        return int(self.prob.shape[1])

    def positions_of(self, seeds: Sequence[int]) -> list[int]:
        """Return the place, along the first axis, of the run that each seed starts from."""
        if self.seeds is None:
            return [0] * len(seeds)
        position_of = {seed: position for position, seed in enumerate(self.seeds)}
        return [position_of[seed] for seed in seeds]

    def for_seeds(self, seeds: Sequence[int]) -> "WarmStart":
        """Return only as much as these seeds need."""
        if self.seeds is None or self.seeds == tuple(seeds):
            return self
        positions = self.positions_of(seeds)
        return replace(self.changed(lambda values: values[positions]), seeds=tuple(seeds))


@dataclass(frozen=True)
class Options:
    """A plugin's own settings. An integer is held as a float, on which ids rest."""

    default: dict[str, float | bool | str]


SettingKind: TypeAlias = (
    Number
    | Count
    | Temperature
    | Start
    | StoredStart
    | FirstStrategy
    | Decay
    | Strategy
    | Options
    | ViewName
)

# The settings of an agent's seat, and not of its rule, which any learner therefore has.
SEES = "sees"
NOISE = "noise"
SEAT_SETTINGS: dict[str, SettingKind] = {SEES: ViewName(), NOISE: Number(0.0, 0, LARGEST_REWARD)}
