"""What is to be run, from the whole down to one run.

    plan      all the series of one command
    series    a setup in one game, at one temperature and budget, with its values of M and its seeds
    cell      a series at one M
    run       a cell with one seed

A setup says how each agent learns. Cells are made when they are asked for, so even a plan that is
too large to run is cheap to hold. A cell is pickled, with its series, to a cluster's workers.
"""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sgrun.dynamics.block import ExactBlock
from sgrun.engine.agent import Rule, are_exact
from sgrun.engine.block import WIDTHS, Block
from sgrun.engine.process import Conditions, LearningProcess
from sgrun.engine.relay import Relay
from sgrun.game.arrays import Floats
from sgrun.game.graph import can_end_from_everywhere, connectivity_of
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game
from sgrun.planning.runs.coordinates import (
    Coordinates,
    Followers,
    agent_coordinates,
    game_coordinates,
    lineup_name,
)
from sgrun.planning.runs.identity import CellIdentity, cell_identity, setup_key
from sgrun.planning.runs.recording import Recording, recorded_substages, recording_of

# A run with a stopping rule tends to last this many times the quiet spell that stops it.
_QUIET_SPELLS_PER_RUN = 20


class Budget(NamedTuple):
    """Says how long each run plays."""

    amount: int
    unit: str  # "episodes", "stages" or "iterations"

    def stages(self, M: int) -> int:
        """Return the budget in stages, where an episode has M of them; or else in iterations."""
        return self.amount * M if self.unit == "episodes" else self.amount

    def __str__(self) -> str:
        return f"{self.amount:,} {self.unit}"


@dataclass(frozen=True)
class Setup:
    """Says how the agents learn, and what is recorded."""

    label: str | None  # as the user gave it
    rules: tuple[Rule, ...]  # one for each agent; a tau of None follows the series
    restart: bool | str | None  # True, False or "auto"; None for exact dynamics
    record: Mapping[str, Any]  # only what the user set
    stable: int | None = None  # the stages without a change of greedy action that stop a run
    can_end: bool = False  # whether it is for a game that can
    move: float | None = None  # the distance that an iteration must fall short of to stop a run

    @property
    def name(self) -> str:
        """Return the user's label, or else who plays."""
        return self.label or lineup_name([rule.learner.name for rule in self.rules])

    @property
    def process(self) -> type[LearningProcess]:
        """Return what moves the profiles under these rules. This is the one place that chooses."""
        return ExactBlock if self.is_exact else Block

    @property
    def is_exact(self) -> bool:
        """Say whether the strategies move on true values, with no play."""
        return are_exact(self.rules)

    @property
    def stop(self) -> dict[str, float] | None:
        """Return the setting that stops a run early, if there is one."""
        if self.move:
            return {"move": self.move}
        return {"stable": self.stable} if self.stable else None

    @functools.cached_property
    def key(self) -> str:
        """Return the digest that stands for this setup in the ids of runs."""
        return setup_key(
            self.name, self.rules, self.restart, self.record, self.stable or self.move, self.can_end
        )


@dataclass(frozen=True)
class Series:
    """Stands for the runs that differ only in M and the seed: one curve of error against M."""

    game: Game
    setup: Setup
    tau: float | None  # None where no agent follows it
    budget: Budget
    given_budget: Budget  # before a stationary learner's was matched to the others'
    asked_lengths: tuple[int, ...]  # the values of M that the user gave, ascending; see `lengths`
    asked_seeds: range  # see `seeds`
    command: str  # "train" or "sweep"
    followers: Followers = field(default_factory=dict)

    @functools.cached_property
    def coordinates(self) -> Coordinates:
        """Return what its runs are, as a folder keeps it."""
        setup = self.setup
        record = {}
        for key, value in setup.record.items():  # with lists, as it reads back from a manifest
            record[key] = list(value) if isinstance(value, tuple) else value
        agents = {}
        for agent, rule in zip(self.game.agents, setup.rules, strict=True):
            agents[agent] = agent_coordinates(rule, setup.rules)
        learning = {
            "label": setup.label,
            self.given_budget.unit: self.given_budget.amount,
            "tau": self.tau,
            "restart": setup.restart,
            "stop": setup.stop,
            "record": record,
            "agents": agents,
        }
        coordinates = game_coordinates(self.game).model_copy(update=learning)
        return coordinates.with_followers(self.followers)

    @property
    def stationary(self) -> bool:
        """Say whether every agent ignores the substage."""
        return all(rule.stationary for rule in self.setup.rules)

    @property
    def lengths(self) -> tuple[int, ...]:
        """Return the values of M that are run. Stationary learners run once, whatever was asked."""
        return (1,) if self.stationary else self.asked_lengths

    @property
    def seeds(self) -> range:
        """Return the seeds that are run. With nothing left to chance, the first stands for all."""
        is_random = self.setup.process.is_random(self.setup.rules)
        return self.asked_seeds if is_random else self.asked_seeds[:1]

    def round_length(self, M: int) -> int:
        """Return the time that checkpoints are counted in: an episode, or an iteration."""
        return 1 if self.setup.is_exact else M

    @functools.cached_property
    def rules(self) -> tuple[Rule, ...]:
        """Return each agent's rule, with the series' temperature where it has none of its own."""
        return tuple(
            with_tau(rule, self.tau) if follows_tau(rule) else rule for rule in self.setup.rules
        )

    @property
    def taus(self) -> Floats:
        """Return each agent's temperature, as [N], with NaN for a learner that has none."""
        return np.array([rule.settings.get("tau", np.nan) for rule in self.rules])

    @property
    def stationary_agents(self) -> list[int]:
        """List the numbers of the agents whose learners ignore the substage."""
        return [agent for agent, rule in enumerate(self.rules) if rule.learner.stationary]

    @functools.cached_property
    def plays_games_through(self) -> bool:
        """Say whether play is left alone until the game ends, as a stationary learner expects.

        By default it is, unless some state cannot reach the end, and would hold a run for good.
        A fixed agent's policy may be what bars the way.
        """
        if self.setup.restart != "auto" or not self.setup.can_end:
            return False
        learning_rules = [rule for rule in self.rules if not rule.is_fixed]
        if not self.stationary and not any(rule.stationary for rule in learning_rules):
            return False
        is_played = []
        for rule, counts in zip(self.rules, arrays_of(self.game).counts, strict=True):
            policy = rule.given_policy
            is_played.append(policy.prob.any(axis=0) if policy else np.ones(counts.sum(), bool))
        return can_end_from_everywhere(self.game, np.concatenate(is_played))

    def cells(self) -> Iterator["Cell"]:
        """Give the cell at each M that is run."""
        return (self.cell(M) for M in self.lengths)

    def cell(self, M: int) -> "Cell":
        """Return the cell at this M."""
        setup = self.setup
        stages = self.budget.stages(M)
        substages = recorded_substages(setup.record, self.command, M)
        substages_of_sweep = recorded_substages(setup.record, "sweep", M)
        identity = cell_identity(
            game=self.game,
            setup=setup.key,
            tau=self.tau,
            M=M,
            stages=stages,
            command=self.command,
            widens=len(substages) > len(substages_of_sweep),
        )
        restart = not self.plays_games_through and is_restart_on(self.game, setup.restart, M)
        return Cell(series=self, M=M, stages=stages, restart=restart, identity=identity)


def follows_tau(rule: Rule) -> bool:
    """Say whether the agent has a temperature, and takes it from the series."""
    return "tau" in rule.settings and rule.settings["tau"] is None


def with_tau(rule: Rule, tau: float | None) -> Rule:
    """Return the same rule at this temperature."""
    return rule._replace(settings={**rule.settings, "tau": tau})


def is_restart_on(game: Game, setting: bool | str | None, M: int) -> bool:
    """Say whether each episode starts from a uniformly drawn state.

    With "auto" it does just where some (state, substage) would not recur without that.
    """
    if setting == "auto":
        return not connectivity_of(game).recurs(M)
    return bool(setting)


class Cell(NamedTuple):
    """Stands for the runs that differ only in their seeds: a series at one M."""

    series: Series
    M: int
    stages: int  # the budget of each run, which for exact dynamics is in iterations
    restart: bool
    identity: CellIdentity

    @property
    def game(self) -> Game:
        return self.series.game

    @property
    def id(self) -> str:
        return self.identity.id

    @property
    def exploring_starts(self) -> bool:
        """Say whether a game that has ended begins again in a uniformly drawn state."""
        setup = self.series.setup
        return setup.can_end and setup.restart is not False

    def start(self, seeds: Sequence[int]) -> LearningProcess:
        """Start these runs, at time 0."""
        setup = self.series.setup
        conditions = Conditions(
            game=self.game,
            rules=self.series.rules,
            M=self.M,
            budget=self.stages,
            restart=self.restart,
            stable=setup.stable,
            exploring_starts=self.exploring_starts,
            least_move=setup.move,
        )
        if setup.process is Block and len(seeds) > WIDTHS[-1]:
            return Relay(conditions, seeds)
        return setup.process(conditions, seeds)

    @property
    def likely_stages(self) -> int:
        """Guess how many stages a run plays, for estimates. It may stop short of its budget."""
        stable = self.series.setup.stable
        if not stable:
            return self.stages
        return min(self.stages, _QUIET_SPELLS_PER_RUN * stable)

    @property
    def recording(self) -> Recording:
        """Work out when its runs are measured, and what is kept of their estimates."""
        series = self.series
        setup = series.setup
        return recording_of(
            series.game, setup.record, series.command, self.M, self.stages, setup.is_exact
        )


@dataclass(frozen=True)
class Plan:
    """Lists all that one command is to run, in the order in which it is stored."""

    series: tuple[Series, ...]

    @property
    def runs(self) -> int:
        """Count the runs."""
        return sum(len(series.lengths) * len(series.seeds) for series in self.series)

    @property
    def units(self) -> str:
        """Say what the runs' time is counted in, as in "stages and iterations"."""
        units = dict.fromkeys(f"{series.setup.process.unit}s" for series in self.series)
        return " and ".join(units)

    @property
    def games(self) -> list[Game]:
        """List the games that are played, each once."""
        return list(dict.fromkeys(series.game for series in self.series))

    def cells(self) -> Iterator[Cell]:
        """Give every cell, series after series."""
        for series in self.series:
            yield from series.cells()

    def by_game(self) -> dict[Game, "Plan"]:
        """Split the plan into one for each of its games."""
        series_by_game: dict[Game, list[Series]] = {}
        for series in self.series:
            series_by_game.setdefault(series.game, []).append(series)
        return {game: Plan(tuple(series)) for game, series in series_by_game.items()}
