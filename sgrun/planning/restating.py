"""A plan's settings as a sweep file that makes the same runs.

Defaults are spelled out, so that the file does not rest on them. What a varied key sets is left
out, since an entry's own setting would win over it. With `--vary step=0.1,0.3` and
`--set agents.row.step=0.5`, row's entry has its whole step, and col's has only the offset.

A setting that only some of the varied values give, as `scale` in `step: [0.1, {power: 0.7}]`, goes
to the top level, where those values win over it and the others leave it.
"""

from collections.abc import Callable, Sequence
from typing import Any

from sgrun.engine.settings import Policy
from sgrun.formats.text.numbers import as_ranges
from sgrun.game.model import Game
from sgrun.learners.catalogue import DEFAULT
from sgrun.planning.inputs.study import LIST_KEYS
from sgrun.planning.planner import PlannedSeries
from sgrun.planning.runs.plan import Series
from sgrun.planning.series_comparison import Leaves, leaves_of
from sgrun.planning.settings.layers import BUDGET, LABEL, NAME, POLICY, TAU, Assignment, SettingPath

# Keeps a copy of one agent's policy, and returns the file's name.
PolicyKeeper = Callable[[Policy, Game, int], str]
Tree = dict[str, Any]


def restate_settings(everything: Sequence[PlannedSeries], keep_policy: PolicyKeeper) -> Tree:
    """Return the top-level settings and the `learners` of such a file."""
    by_entry: dict[int, list[PlannedSeries]] = {}
    for stacked in everything:
        by_entry.setdefault(id(stacked.stack.entry), []).append(stacked)
    top: Tree = {}
    entries = [_EntryWriter(own, top, keep_policy).entry() for own in by_entry.values()]
    return top | {"learners": entries}


class _EntryWriter:
    """Restates one entry of `learners` from its series, and adds what it shares to `top`."""

    def __init__(self, stacked: list[PlannedSeries], top: Tree, keep_policy: PolicyKeeper) -> None:
        self._stacked = stacked
        self._top = top
        self._keep_policy = keep_policy
        self._entry: Tree = {"name": DEFAULT}

    def entry(self) -> Tree:
        """Return the entry."""
        self._write_running()
        casts = dict.fromkeys(series.game.agents for series, _ in self._stacked)
        for agent in dict.fromkeys(agent for cast in casts for agent in cast):
            self._write_agent(agent, in_every_game=all(agent in cast for cast in casts))
        return self._entry

    def _write_running(self) -> None:
        settings = [(_running_leaves(series), stack.shared) for series, stack in self._stacked]
        first_stack = self._stacked[0].stack
        varied_keys = {one.path[0] for one in first_stack.assignments if _is_varied(one)}
        for path in dict.fromkeys(path for leaves, _ in settings for path in leaves):
            winners = [shared.get(path) for _, shared in settings]
            if any(map(_is_varied, winners)):
                weaker = next((one for one in winners if one and not _is_varied(one)), None)
                if weaker is not None:
                    _put(self._top, path, weaker.value)
                continue
            is_own = winners[0] is not None and winners[0].in_entry
            level = self._entry if is_own or path[0] in varied_keys else self._top
            _put(level, path, settings[0][0][path])
        taus = list(dict.fromkeys(series.tau for series, _ in self._stacked if series.tau))
        if taus and (TAU in first_stack.shared or NAME[0] not in varied_keys):
            self._entry["tau"] = taus if taus[1:] else taus[0]

    def _write_agent(self, agent: str, in_every_game: bool) -> None:
        """Spell out the agent's settings. One that some games lack can have none of its own."""
        seen: dict[SettingPath, list[tuple[Any, Assignment | None]]] = {}
        for series, stack in self._stacked:
            if agent in series.game.agents:
                for path, value in self._agent_leaves(series, agent).items():
                    seen.setdefault(path, []).append((value, stack.of_agent[agent].get(path)))
        for path, pairs in seen.items():
            values = [value for value, _ in pairs]
            axis = next((winner for _, winner in pairs if _is_varied(winner)), None)
            given = [value for value, winner in pairs if winner and not _is_varied(winner)]
            if axis is not None and given:  # only some of the varied values set it
                self._write_under(axis, agent, path, given[0])
            elif axis is not None or any(value != values[0] for value in values):
                continue
            elif in_every_game:
                _put(self._entry, ("agents", agent, *path), values[0])
            elif given:
                _put(self._entry, path, given[0])

    def _write_under(self, axis: Assignment, agent: str, path: SettingPath, value: Any) -> None:
        """Write a value where the varied one wins over it."""
        if axis.agent is None:
            _put(self._top, path, value)
        else:
            _put(self._top, ("agents", agent, *path), value)

    def _agent_leaves(self, series: Series, agent: str) -> Leaves:
        index = series.game.agents.index(agent)
        learner, settings = series.setup.rules[index]
        leaves = {NAME: learner.name, **dict(leaves_of(settings))}
        if "tau" in settings:
            leaves[TAU] = settings["tau"]  # even None, so that an own default is seen to differ
        if POLICY in leaves:
            leaves[POLICY] = self._keep_policy(leaves[POLICY], series.game, index)
        return leaves


def _is_varied(winner: Assignment | None) -> bool:
    return winner is not None and winner.axis not in (None, *LIST_KEYS)


def _running_leaves(series: Series) -> Leaves:
    setup = series.setup
    leaves: Leaves = {
        LABEL: setup.label,
        ("M",): as_ranges(series.asked),
        BUDGET: series.given_budget,
        ("seed",): series.seeds.start,
        ("seeds",): len(series.seeds),
        ("restart",): setup.restart,
        ("stop", "stable"): setup.stable,
        **dict(leaves_of(setup.record, ("record",))),
    }
    return {path: value for path, value in leaves.items() if value is not None}


def _put(tree: Tree, path: SettingPath, value: Any) -> None:
    if value is None:
        return
    if path == BUDGET:
        tree[value.unit] = value.amount
        return
    for part in path[:-1]:
        tree = tree.setdefault(part, {})
    tree[path[-1]] = value


restated = restate_settings  # ALIAS
