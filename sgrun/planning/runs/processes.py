"""The kinds of process that move strategies: sampled play, and exact dynamics.

A kind owns all that differs between them: its budget and other settings, what sgrun decides for
it, its checkpoints, its costs, and its words. Times are for one core of a recent machine.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from sgrun.dynamics.block import ExactBlock
from sgrun.dynamics.starts import starts_by_seed
from sgrun.dynamics.steps import default_step
from sgrun.dynamics.workspace import cells_per_run, make_model, terms_per_iteration
from sgrun.engine.agent import Rule
from sgrun.engine.block import WIDTHS, Block
from sgrun.engine.process import Conditions, PhaseProcess
from sgrun.engine.relay import Relay
from sgrun.engine.settings import NOISE, SEES
from sgrun.game.graph import can_end_from_everywhere, connectivity_of
from sgrun.game.internal import arrays_of, has_end
from sgrun.game.model import Game
from sgrun.planning.runs import paths
from sgrun.planning.runs.paths import SettingPath
from sgrun.planning.runs.recording import episode_grid, iteration_grid

Values = Mapping[SettingPath, Any]  # a run's spec

_SECONDS_PER_STAGE = 10e-9
_SECONDS_PER_ACTION = 2.5e-9  # for each action that an agent weighs in a stage
_SECONDS_PER_TERM = 0.5e-9  # of a sum in exact dynamics


class Budget(NamedTuple):
    """Says how long each run plays."""

    amount: int
    unit: str  # "episodes", "stages" or "iterations"

    def stages(self, M: int) -> int:
        """Return the budget in stages, where an episode has M of them; or else in iterations."""
        return self.amount * M if self.unit == "episodes" else self.amount

    def __str__(self) -> str:
        return f"{self.amount:,} {self.unit}"


class RunCost(NamedTuple):
    """Says roughly what one run needs."""

    remembered: int  # the numbers that its agents keep
    scratch: int  # the numbers that it works on beside those
    stage_seconds: float  # for one stage or iteration


class ProcessKind(Protocol):
    """Answers all that depends on how strategies are moved."""

    plays: bool  # whether the game is played, so that there are rewards, restarts and relays
    unit: str  # of its time, in the singular
    round: str  # what its checkpoints are counted in
    time_label: str  # for an axis
    reward_measure: str  # that says what the agents earn as they learn
    budget_path: SettingPath
    budget_units: tuple[str, ...]
    default_budget: Budget
    defaults: dict[SettingPath, Any]  # of its other settings that are no agent's
    seat_settings: tuple[str, ...]  # that every learner has
    trial_time: int  # for which a plugin is tried

    def is_random(self, rules: Sequence[Rule]) -> bool:
        """Tell whether a run depends on its seed. If not, one run stands for all seeds."""

    def decide(self, spec: Values, game: Game, rules: Sequence[Rule], M: int) -> Values:
        """Return what sgrun chooses for the settings that the user left open."""

    def conditions(self, spec: Values, given: Conditions) -> Conditions:
        """Complete a run's game, rules, M and budget with the rest of its spec."""

    def start(self, conditions: Conditions, seeds: Sequence[int]) -> PhaseProcess:
        """Start these runs, at time 0."""

    def round_length(self, M: int) -> int:
        """Return the time that a round takes."""

    def grid(self, game: Game, record: Mapping[str, Any], M: int, budget: int) -> tuple[int, ...]:
        """Return the times of the checkpoints, which a larger budget only adds to."""

    def cost(self, game: Game, rules: Sequence[Rule], M: int) -> RunCost:
        """Estimate the memory and the time that a run needs."""


class _Sampled:
    """The agents play the game, and learn from what happens."""

    plays = True
    unit = "stage"
    round = "episode"
    time_label = "stages played"
    reward_measure = "played_reward"
    budget_path: SettingPath = paths.BUDGET
    budget_units: tuple[str, ...] = ("episodes", "stages")
    default_budget = Budget(20_000, "episodes")
    seat_settings: tuple[str, ...] = (SEES, NOISE)
    trial_time = 0

    def __init__(self) -> None:
        self.defaults: dict[SettingPath, Any] = {paths.RESTART: "auto", paths.STABLE: None}

    def is_random(self, rules: Sequence[Rule]) -> bool:
        return True

    def decide(self, spec: Values, game: Game, rules: Sequence[Rule], M: int) -> Values:
        """Restart just where some (state, substage) would not recur without that."""
        if spec[paths.RESTART] != "auto":
            return {}
        recurs = connectivity_of(game).recurs(M)
        return {paths.AUTO_RESTART: not recurs and not plays_games_through(game, rules)}

    def conditions(self, spec: Values, given: Conditions) -> Conditions:
        restart = spec[paths.RESTART]
        return given._replace(
            restart=spec.get(paths.AUTO_RESTART, restart is True),
            match_length=restart["every"] if isinstance(restart, dict) else None,
            stable=spec[paths.STABLE],
            exploring_starts=has_end(given.game) and restart in ("auto", True),
        )

    def start(self, conditions: Conditions, seeds: Sequence[int]) -> PhaseProcess:
        return Relay(conditions, seeds) if len(seeds) > WIDTHS[-1] else Block(conditions, seeds)

    def round_length(self, M: int) -> int:
        return M

    def grid(self, game: Game, record: Mapping[str, Any], M: int, budget: int) -> tuple[int, ...]:
        return tuple(episode * M for episode in episode_grid(game, record, budget // M))

    def cost(self, game: Game, rules: Sequence[Rule], M: int) -> RunCost:
        arrays = arrays_of(game)
        joint_tables = 2 * sum(rule.learner.watches_actions for rule in rules)
        joint_numbers = joint_tables * arrays.rewards.shape[1]
        per_substage = int(arrays.counts.sum()) + 2 * arrays.counts.size + joint_numbers
        counts = arrays.counts.max(axis=1)  # [N], each agent's most actions
        actions_weighed = int(counts.sum() + joint_tables * counts.prod())
        seconds = _SECONDS_PER_STAGE + _SECONDS_PER_ACTION * actions_weighed
        return RunCost(remembered=M * per_substage, scratch=0, stage_seconds=seconds)


class _Exact:
    """The strategies move on true values, and nothing is played."""

    plays = False
    unit = "iteration"
    round = "iteration"
    time_label = "iterations"
    reward_measure = "average_reward"
    budget_path: SettingPath = paths.ITERATIONS
    budget_units: tuple[str, ...] = ("iterations",)
    default_budget = Budget(1000, "iterations")
    seat_settings: tuple[str, ...] = (SEES,)
    trial_time = 5

    def __init__(self) -> None:
        self.defaults: dict[SettingPath, Any] = {paths.MOVE: None}

    def is_random(self, rules: Sequence[Rule]) -> bool:
        return any(starts_by_seed(rule) or rule.learner.draws for rule in rules)

    def decide(self, spec: Values, game: Game, rules: Sequence[Rule], M: int) -> Values:
        decided: dict[SettingPath, Any] = {}
        for path in paths.AUTO_SIZES:
            sizes = [
                default_step(game, agent, rule, M) if rule.leaves_open(path[1]) else None
                for agent, rule in enumerate(rules)
            ]
            if any(size is not None for size in sizes):
                decided[path] = sizes
        return decided

    def conditions(self, spec: Values, given: Conditions) -> Conditions:
        rules = list(given.rules)
        for path in paths.AUTO_SIZES:
            for agent, size in enumerate(spec.get(path, ())):
                if size is not None:
                    rules[agent] = rules[agent].with_size(path[1], size)
        return given._replace(rules=rules, least_move=spec[paths.MOVE])

    def start(self, conditions: Conditions, seeds: Sequence[int]) -> PhaseProcess:
        return ExactBlock(conditions, seeds)

    def round_length(self, M: int) -> int:
        return 1

    def grid(self, game: Game, record: Mapping[str, Any], M: int, budget: int) -> tuple[int, ...]:
        return (0, *iteration_grid(game, record, M, budget))

    def cost(self, game: Game, rules: Sequence[Rule], M: int) -> RunCost:
        counts = arrays_of(game).counts
        model = make_model(game, rules, M)
        # A rule that values everyone has a workspace of its own, and evaluates 3N - 2 times in it.
        lookers = sum(rule.learner.values_everyone for rule in rules)
        terms = terms_per_iteration(model) * (1 + lookers * (3 - 2 / len(rules)))
        return RunCost(
            remembered=M * (3 * int(counts.sum()) + 2 * counts.size),
            scratch=(1 + lookers) * cells_per_run(model),
            stage_seconds=_SECONDS_PER_STAGE + _SECONDS_PER_TERM * terms,
        )


SAMPLED: ProcessKind = _Sampled()
EXACT: ProcessKind = _Exact()
PROCESSES = (SAMPLED, EXACT)


def process_of(rules: Sequence[Rule]) -> ProcessKind:
    """Return the kind of process for these agents. Beside exact dynamics, any other is fixed."""
    return EXACT if any(rule.learner.exact for rule in rules) else SAMPLED


def decisions_after_event(earlier: Values, fresh: Values, newcomers: Collection[int]) -> Values:
    """Keep what sgrun decided before an event, which would else change more than it says.

    Only a newcomer gets a step of its own. None stands for a step that the user has given.
    """
    decided = {path: value for path, value in earlier.items() if path not in paths.AUTO_SIZES}
    for path in paths.AUTO_SIZES:
        if path in fresh:
            decided[path] = [
                size if size is None or agent in newcomers else earlier[path][agent]
                for agent, size in enumerate(fresh[path])
            ]
    return decided


def plays_games_through(game: Game, rules: Sequence[Rule]) -> bool:
    """Say whether `restart: auto` leaves play alone until the game ends.

    A stationary learner expects that. It is done unless some state cannot reach the end, and would
    hold a run for good. A fixed agent's policy may be what bars the way.
    """
    stationary_learns = any(rule.stationary and not rule.is_fixed for rule in rules)
    if not has_end(game) or not (stationary_learns or all(rule.stationary for rule in rules)):
        return False
    return can_reach_end(game, rules)


def can_reach_end(game: Game, rules: Sequence[Rule]) -> bool:
    """Say whether every state can lead to the end, if agents keep to any policy that they have."""
    is_played = []
    for rule, counts in zip(rules, arrays_of(game).counts, strict=True):
        policy = rule.given_policy
        is_played.append(policy.prob.any(axis=0) if policy else np.ones(counts.sum(), bool))
    return can_end_from_everywhere(game, np.concatenate(is_played))
