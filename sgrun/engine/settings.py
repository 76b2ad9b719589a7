"""The kinds of setting that a learner can have.

A learner lists its settings by name, each as one of these with its default. Files, flags and
arguments then accept and check them, with nothing more to declare.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from sgrun.game.arrays import Floats

OPTIMISTIC = "optimistic"
MEAN_REWARD = "mean-reward"
RANDOM = "random"
UNIFORM = "uniform"
ESTIMATE_WORDS = (OPTIMISTIC, MEAN_REWARD)
STRATEGY_WORDS = (RANDOM, UNIFORM)


@dataclass(frozen=True)
class Number:
    """A number within bounds."""

    default: float
    least: float
    most: float


@dataclass(frozen=True)
class Temperature:
    """The temperature of a smoothed best response. The setting's name must be `tau`."""

    default: float = 0.1


@dataclass(frozen=True)
class Start:
    """Where estimates start: OPTIMISTIC, MEAN_REWARD or a number."""

    default: str = OPTIMISTIC


@dataclass(frozen=True)
class FirstStrategy:
    """Where a strategy starts: RANDOM, UNIFORM, or a `Policy` under the key "policy"."""

    default: str = RANDOM


@dataclass(frozen=True)
class Decay:
    """A schedule: scale · (offset / (offset + c))**power after c visits, or c iterations."""

    scale: float | None  # None to have it follow from the game
    offset: float
    power: float

    @property
    def default(self) -> dict[str, float | None]:
        """The three numbers by name, as a user would give them."""
        return {key: None if value is None else float(value) for key, value in vars(self).items()}


class Chance(Decay):
    """A schedule within [0, 1], times exp(-rate · t) after t stages."""

    @property
    def default(self) -> dict[str, float | None]:
        """The three numbers by name, and a rate of 0."""
        return super().default | {"rate": 0.0}


@dataclass(frozen=True)
class Strategy:
    """A policy file. The learner gets a `Policy`."""

    default: None = None


class Policy(NamedTuple):
    """One agent's strategy, as read from a file."""

    prob: Floats  # [substages, the agent's slots]; the episode's length is a multiple of theirs
    origin: str  # the file's name


@dataclass(frozen=True)
class Options:
    """A plugin's own numbers."""

    default: dict[str, float]


Setting: TypeAlias = Number | Temperature | Start | FirstStrategy | Decay | Strategy | Options
