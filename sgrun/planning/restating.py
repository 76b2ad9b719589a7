"""A plan's settings as a sweep file that makes the same runs.

Defaults are spelled out, so that the file does not rest on them. What a varied key sets is left
out, since an entry's own setting would win over it. With `--vary step=0.1,0.3` and
`--set agents.row.step=0.5`, row's entry has its whole step, and col's has only the offset.

A setting that only some of the varied values give, as `scale` in `step: [0.1, {power: 0.7}]`, goes
to the top level, where those values win over it and the others leave it.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, TypeGuard

from sgrun.engine.settings import FROM, Policy, WarmStart
from sgrun.formats.text.numbers import as_ranges
from sgrun.game.model import Game
from sgrun.learners.catalogue import DEFAULT
from sgrun.planning.inputs.study import LIST_KEYS
from sgrun.planning.planner import PlannedSeries
from sgrun.planning.runs.plan import Budget, Series
from sgrun.planning.series_comparison import Leaves, leaves_of
from sgrun.planning.settings.layers import (
    BUDGET,
    FIRST_SEED,
    INIT,
    ITERATIONS,
    LABEL,
    LENGTHS,
    MOVE,
    NAME,
    POLICY,
    RESTART,
    SEED_COUNT,
    STABLE,
    TAU,
    Assignment,
    SettingPath,
)


class Copies(Protocol):
    """Keeps what the settings name by a file, and returns the name of each copy."""

    def of_policy(self, policy: Policy, game: Game, agent: int) -> str:
        """Keep one agent's policy."""

    def of_start(self, start: WarmStart, game: Game) -> str:
        """Keep a warm start."""


Tree = dict[str, Any]  # nested settings, as a file has them


def restate_settings(all_planned: Sequence[PlannedSeries], copies: Copies) -> Tree:
    """Return the top-level settings and the `learners` of a file that makes these series."""
    by_entry: dict[int, list[PlannedSeries]] = {}
    for planned in all_planned:
        by_entry.setdefault(id(planned.settings.entry), []).append(planned)
    top: Tree = {}
    entries = []
    for of_entry in by_entry.values():
        entries.append(_EntryWriter(of_entry, top, copies).write())
    return top | {"learners": entries}


class _UsedValue(NamedTuple):
    """Holds the value that an agent has for one setting in one series, and what gave it."""

    value: Any
    winner: Assignment | None  # None for a default


class _EntryWriter:
    """Restates one entry of `learners` from its series, and adds what it shares to `top`."""

    def __init__(self, planned: list[PlannedSeries], top: Tree, copies: Copies) -> None:
        self._planned = planned
        self._top = top
        self._copies = copies
        self._entry: Tree = {"name": DEFAULT}
        # The top-level keys, such as `step` or `name`, of which an axis sets any part.
        assignments = planned[0].settings.assignments
        self._keys_on_axes = {
            assignment.path[0] for assignment in assignments if _is_on_axis(assignment)
        }

    def write(self) -> Tree:
        """Write all the entry's settings, and return the entry."""
        self._write_run_settings()
        self._write_temperatures()
        # A varied parameter can change who plays, as `game.agents` does.
        agents_by_game = dict.fromkeys(series.game.agents for series, _ in self._planned)
        all_agents: list[str] = []
        for agents in agents_by_game:
            all_agents += agents
        for agent in dict.fromkeys(all_agents):
            in_every_game = all(agent in agents for agents in agents_by_game)
            for path, uses in self._used_values(agent).items():
                self._write_agent_setting(agent, path, uses, in_every_game)
        return self._entry

    def _write_run_settings(self) -> None:
        """Write M, the budget, the seeds and whatever else a run has once, and not per agent."""
        leaves_by_series = [_run_leaves(series) for series, _ in self._planned]
        paths: list[SettingPath] = []
        for leaves in leaves_by_series:
            paths += leaves
        for path in dict.fromkeys(paths):
            winners = [settings.shared.get(path) for _, settings in self._planned]
            if any(_is_on_axis(winner) for winner in winners):
                unvaried = [winner for winner in winners if _is_set_once(winner)]
                if unvaried:  # only some of the varied values set it
                    _put(self._top, path, unvaried[0].value)
                continue
            was_in_entry = winners[0] is not None and winners[0].in_entry
            level = self._entry if was_in_entry or path[0] in self._keys_on_axes else self._top
            _put(level, path, next(leaves[path] for leaves in leaves_by_series if path in leaves))

    def _write_temperatures(self) -> None:
        """Write the tau of the series, unless it is the default of a learner that is varied."""
        taus = list(dict.fromkeys(series.tau for series, _ in self._planned if series.tau))
        is_set = TAU in self._planned[0].settings.shared
        learner_varies = "name" in self._keys_on_axes
        if taus and (is_set or not learner_varies):
            self._entry["tau"] = taus[0] if len(taus) == 1 else taus

    def _used_values(self, agent: str) -> dict[SettingPath, list[_UsedValue]]:
        """Gather the value of each of the agent's settings in every series that has it."""
        uses: dict[SettingPath, list[_UsedValue]] = {}
        for series, settings in self._planned:
            if agent not in series.game.agents:
                continue
            for path, value in self._agent_leaves(series, agent).items():
                winner = settings.of_agent[agent].get(path)
                uses.setdefault(path, []).append(_UsedValue(value, winner))
        return uses

    def _agent_leaves(self, series: Series, agent: str) -> Leaves:
        """Return the agent's learner and settings, with a copy's name in the place of a file."""
        index = series.game.agents.index(agent)
        rule = series.setup.rules[index]
        if rule.is_named_for_policy:
            return {NAME: rule.learner.name}
        leaves = {NAME: rule.learner.name, **leaves_of(rule.settings)}
        if "tau" in rule.settings:
            leaves[TAU] = rule.settings["tau"]  # even None, so an own default is seen to differ
        if rule.learner.exact:  # and so is a step that follows from the game
            leaves["step", "scale"] = rule.settings["step"]["scale"]
        if "init" in rule.settings:  # which is set as a whole, and never by its parts
            leaves = {path: value for path, value in leaves.items() if path[:1] != INIT}
            leaves[INIT] = rule.settings["init"]
        if rule.warm_start is not None:
            leaves[INIT] = {FROM: self._copies.of_start(rule.warm_start, series.game)}
        if rule.given_policy is not None:
            file = self._copies.of_policy(rule.given_policy, series.game, index)
            leaves |= {POLICY: file} if rule.is_fixed else {INIT: {"policy": file}}
        return leaves

    def _write_agent_setting(
        self, agent: str, path: SettingPath, uses: list[_UsedValue], in_every_game: bool
    ) -> None:
        """Spell out one setting of an agent, unless a varied key decides it in every series."""
        path_under_agent = ("agents", agent, *path)
        varied = [use.winner for use in uses if _is_on_axis(use.winner)]
        unvaried_values = [use.value for use in uses if _is_set_once(use.winner)]
        if varied:
            if unvaried_values:  # it goes to the varied key's own level, where that wins a tie
                is_shared_key = varied[0].agent is None
                _put(self._top, path if is_shared_key else path_under_agent, unvaried_values[0])
            return
        first_value = uses[0].value
        if any(use.value != first_value for use in uses):
            return  # no one value will do, as with a default when the learner is varied
        if in_every_game:
            _put(self._entry, path_under_agent, first_value)
        elif unvaried_values:  # an agent that some games lack can have no setting of its own
            _put(self._entry, path, unvaried_values[0])


def _is_on_axis(winner: Assignment | None) -> TypeGuard[Assignment]:
    """Say whether this is a value of one of the study's axes. M, tau and `learners` have none."""
    if winner is None or winner.varied_key is None:
        return False
    return winner.varied_key not in LIST_KEYS


def _is_set_once(winner: Assignment | None) -> TypeGuard[Assignment]:
    """Say whether the user gave this value for the whole study: it is no default, nor varied."""
    return winner is not None and not _is_on_axis(winner)


def _run_leaves(series: Series) -> Leaves:
    """Return the settings of a series that are no agent's, but for tau."""
    setup = series.setup
    leaves: Leaves = {
        LABEL: setup.label,
        LENGTHS: as_ranges(series.asked_lengths),
        ITERATIONS if setup.is_exact else BUDGET: series.given_budget,
        FIRST_SEED: series.asked_seeds.start,
        SEED_COUNT: len(series.asked_seeds),
        RESTART: setup.restart,
        STABLE: setup.stable,
        MOVE: setup.move,
        **leaves_of(setup.record, prefix=("record",)),
    }
    return {path: value for path, value in leaves.items() if value is not None}


def _put(tree: Tree, path: SettingPath, value: Any) -> None:
    """Set a value in nested settings, unless it is None. A budget goes under its unit."""
    if value is None:
        return
    if isinstance(value, Budget):
        tree[value.unit] = value.amount
        return
    for part in path[:-1]:
        tree = tree.setdefault(part, {})
    tree[path[-1]] = value
