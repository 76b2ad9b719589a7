"""What is to be run. A setup in one game, at one temperature and budget, is a series; a series at
one M is a cell; a cell with one seed is a run.
"""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sgrun.engine.agent import Rule
from sgrun.game.arrays import Floats
from sgrun.game.graph import connectivity_of
from sgrun.game.model import Game
from sgrun.planning.runs import identity
from sgrun.planning.runs.coordinates import (
    Coordinates,
    Followers,
    agent_coordinates,
    game_coordinates,
    lineup_name,
)
from sgrun.planning.runs.identity import CellIdentity
from sgrun.planning.runs.recording import Recording, recorded_substages, recording_of


class Budget(NamedTuple):
    amount: int
    unit: str  # "episodes" or "stages"

    def stages(self, M: int) -> int:
        return self.amount * M if self.unit == "episodes" else self.amount

    def __str__(self) -> str:
        return f"{self.amount:,} {self.unit}"


@dataclass(frozen=True)
class Setup:
    """How the agents learn, and what is recorded."""

    label: str | None  # as the user gave it
    rules: tuple[Rule, ...]  # a tau of None follows the series
    restart: bool | str
    record: Mapping[str, Any]  # only what the user set
    stable: int | None = None  # the stages without a change of greedy action that stop a run

    @property
    def name(self) -> str:
        return self.label or lineup_name([rule.learner.name for rule in self.rules])

    @functools.cached_property
    def key(self) -> str:
        return identity.setup_key(self.name, self.rules, self.restart, self.record, self.stable)


@dataclass(frozen=True)
class Series:
    game: Game
    setup: Setup
    tau: float | None  # None where no agent follows it
    budget: Budget
    given_budget: Budget  # before a stationary learner's was matched to the others'
    asked: tuple[int, ...]  # values of M
    seeds: range
    command: str  # "train" or "sweep"
    followers: Followers = field(default_factory=dict)

    @functools.cached_property
    def coordinates(self) -> Coordinates:
        """What its runs are, as a folder keeps it."""
        setup = self.setup
        rules = zip(self.game.agents, setup.rules, strict=True)
        record = {k: list(v) if isinstance(v, tuple) else v for k, v in setup.record.items()}
        learning = {
            "label": setup.label,
            self.given_budget.unit: self.given_budget.amount,
            "tau": self.tau,
            "restart": setup.restart,
            "stop": {"stable": setup.stable} if setup.stable else None,
            "record": record,
            "agents": {agent: agent_coordinates(rule) for agent, rule in rules},
        }
        return (
            game_coordinates(self.game).model_copy(update=learning).with_followers(self.followers)
        )

    @property
    def stationary(self) -> bool:
        return all(rule.stationary for rule in self.setup.rules)

    @property
    def lengths(self) -> tuple[int, ...]:
        """Stationary learners run once, whatever was asked."""
        return (1,) if self.stationary else self.asked

    @functools.cached_property
    def rules(self) -> tuple[Rule, ...]:
        return tuple(
            rule._replace(settings={**rule.settings, "tau": self.tau})
            if follows_tau(rule)
            else rule
            for rule in self.setup.rules
        )

    @property
    def taus(self) -> Floats:
        """[N]; NaN for a learner that has no temperature."""
        return np.array([rule.settings.get("tau", np.nan) for rule in self.rules])

    @property
    def stationary_agents(self) -> list[int]:
        return [i for i, rule in enumerate(self.rules) if rule.learner.stationary]

    def cells(self) -> Iterator["Cell"]:
        return map(self.cell, self.lengths)

    def cell(self, M: int) -> "Cell":
        stages, record = self.budget.stages(M), self.setup.record
        widens = len(recorded_substages(record, self.command, M)) > len(
            recorded_substages(record, "sweep", M)
        )
        named = (self.game, self.setup.key, self.tau, M, stages, self.command, widens)
        restart = is_restart_on(self.game, self.setup.restart, M)
        return Cell(self, M, stages, restart, identity.cell_identity(*named))


def follows_tau(rule: Rule) -> bool:
    """Say whether the agent has a temperature, and takes it from the series."""
    return "tau" in rule.settings and rule.settings["tau"] is None


def is_restart_on(game: Game, setting: bool | str, M: int) -> bool:
    return not connectivity_of(game).recurs(M) if setting == "auto" else bool(setting)


class Cell(NamedTuple):
    series: Series
    M: int
    stages: int
    restart: bool
    identity: CellIdentity

    @property
    def game(self) -> Game:
        return self.series.game

    @property
    def id(self) -> str:
        return self.identity.id

    @property
    def likely_stages(self) -> int:
        """For estimates. Runs that stop tend to take some twenty quiet spells."""
        stable = self.series.setup.stable
        return min(self.stages, 20 * stable) if stable else self.stages

    @property
    def recording(self) -> Recording:
        series = self.series
        return recording_of(series.game, series.setup.record, series.command, self.M, self.stages)


@dataclass(frozen=True)
class Plan:
    series: tuple[Series, ...]

    @property
    def runs(self) -> int:
        return sum(len(series.lengths) * len(series.seeds) for series in self.series)

    @property
    def games(self) -> list[Game]:
        return list(dict.fromkeys(series.game for series in self.series))

    def cells(self) -> Iterator[Cell]:
        return (cell for series in self.series for cell in series.cells())

    def of_game(self) -> dict[Game, "Plan"]:
        groups: dict[Game, list[Series]] = {}
        for series in self.series:
            groups.setdefault(series.game, []).append(series)
        return {game: Plan(tuple(series)) for game, series in groups.items()}
