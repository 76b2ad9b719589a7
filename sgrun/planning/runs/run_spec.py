"""The one description of a run: a flat mapping from each setting's path to its value.

    ("game", "T"), ("discount",)           the game's parameters and its discount
    ("M",), ("seed",), ("episodes",), …    what a run has once
    ("agents", "row", "step", "scale")     an agent's learner, as "name", and its settings
    ("events", "1", "at"), …               when an event is, and what it sets and resets
    ("auto", "restart")                    what sgrun decided, where the user left it open
    ("variant",), ("variant_keys",)        the study's variant that it is of, and what that sets
    ("varied_for", "step")                 the agents for which a study varied a key

A series' spec lacks M and the seed, and a solution's has only the game's part. A run's id, its
process, its columns and its label all follow from its spec.

A key, such as `game.T` or `agents.row.step`, is a path as the user types it. One that names no
agent, such as `step`, stands for what the agents have in common. With `--vary step=0.1,0.3`:

    no setting of their own        no "varied_for"   the column has 0.1 and 0.3
    --set agents.row.step=0.5      ["col"]           the column has col's 0.1 and 0.3
    an entry with `step: 0.01`     []                the column has 0.01; these runs are a baseline
"""

import itertools
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple
from urllib.parse import unquote

from sgrun.engine.agent import LearnerSpec
from sgrun.engine.settings import SEAT_SETTINGS, SEES, StoredStart
from sgrun.formats.text.names import as_spelled_in
from sgrun.game.building.observations import STATE
from sgrun.game.internal import parameters_of
from sgrun.game.model import Game
from sgrun.learners.catalogue import LEARNERS
from sgrun.planning.runs.column_values import ColumnValue, as_column_value, is_constant_schedule
from sgrun.planning.runs.paths import (
    AUTO_SIZES,
    AUTO_STAGES,
    DISCOUNT,
    EVENTS,
    ITERATIONS,
    LABEL,
    PLAY,
    RESTART,
    TAU,
    SettingPath,
    flattened,
    nested_value,
    unflattened,
)
from sgrun.planning.runs.processes import EXACT, SAMPLED, Budget, ProcessKind
from sgrun.released.ids import digest
from sgrun.runtime.lazy import lazy

# What belongs to a learner, which may lack it. A plugin has `options`.
LEARNER_SETTING_KEYS = {"options", *(key for one in LEARNERS.values() for key in one.settings)}

_SHOWN_DIGITS = 6  # of a source's digest


@dataclass(frozen=True, eq=False)
class Source:
    """Stands for a policy or a warm start, whose content a folder keeps as a copy."""

    name: str
    digest: str = ""  # of the content; a classic strategy needs none

    def __str__(self) -> str:
        return f"{self.name} ({self.digest[:_SHOWN_DIGITS]})" if self.digest else self.name

    def __eq__(self, other: object) -> bool:
        """Compare as shown, since an earlier format kept no more of a digest."""
        return isinstance(other, Source) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))


class _Shown(NamedTuple):
    """Says what the column of a learner's key shows."""

    path: SettingPath  # within one agent's settings
    by_agent: dict[str, Any]  # the setting of each agent that the column is about
    setting: Any  # what those have in common, or None


class RunSpec(Mapping[SettingPath, Any]):
    """Holds every setting of a run by its path, and never changes."""

    def __init__(self, values: Mapping[SettingPath, Any] | None = None) -> None:
        self._values = dict(values or {})

    def __getitem__(self, path: SettingPath) -> Any:
        return self._values[path]

    def __iter__(self) -> Iterator[SettingPath]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __or__(self, changes: Mapping[SettingPath, Any]) -> "RunSpec":
        return RunSpec({**self._values, **changes})

    def __repr__(self) -> str:
        return f"RunSpec({self.to_json()})"

    @classmethod
    def of_game(cls, game: Game) -> "RunSpec":
        """Return the part of a spec that a game decides."""
        return cls().in_game(parameters_of(game)) | {DISCOUNT: list(game.discount)}

    def in_game(self, parameters: Mapping[str, Any]) -> "RunSpec":
        """Return the spec with these parameters of its game."""
        return self | {("game", name): value for name, value in parameters.items()}

    def to_json(self) -> dict[str, Any]:
        """Return the spec by keys. A dot within a name is escaped as in a URL."""
        data = {}
        for path, value in self._values.items():
            key = ".".join(part.replace("%", "%25").replace(".", "%2E") for part in path)
            is_source = isinstance(value, Source)
            data[key] = {"source": value.name, "digest": value.digest} if is_source else value
        return data

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "RunSpec":
        """Read what `to_json` gave, and add at their defaults the settings that it predates."""
        values = {}
        for key, value in data.items():
            path = tuple(map(unquote, key.split(".")))
            is_source = path[0] == "agents" and isinstance(value, dict) and value
            values[path] = Source(value["source"], value["digest"]) if is_source else value
        spec = cls(values)
        return spec | {path: value for path, value in spec._defaults() if path not in values}

    def _defaults(self) -> Iterator[tuple[SettingPath, Any]]:
        """Yield the default of each setting that these runs can lack."""
        if self.agents:
            yield from self.process.defaults.items()
        for agent, own in self.agents.items():
            learner = self.bundled_learner(agent)
            defaults = default_settings(learner) if learner else {}
            if learner is None and len(own) > 1:  # a plugin; a classic strategy has only its name
                defaults = {key: SEAT_SETTINGS[key].default for key in self.process.seat_settings}
            for key, default in defaults.items():
                if key not in own or (isinstance(default, dict) and "scale" in own[key]):
                    yield from flattened({key: default}, ("agents", agent)).items()

    def bundled_learner(self, agent: str) -> LearnerSpec | None:
        """Return an agent's learner, or None for a plugin or a classic strategy."""
        own = self.agents[agent]
        return None if "options" in own else LEARNERS.get(own["name"])

    @lazy
    def _tree(self) -> dict[str, Any]:
        return unflattened(self._values)

    def under(self, *path: str) -> Any:
        """Return the value at a path, or the nested settings under it, or None."""
        return nested_value(self._tree, path)

    @property
    def agents(self) -> dict[str, dict[str, Any]]:
        """Return each agent's nested settings: none for a solution, or if they are lost."""
        return self.under("agents") or {}

    @property
    def lineup(self) -> str:
        """Name who plays: one learner in self-play, and otherwise each agent's."""
        learners = [own["name"] for own in self.agents.values()]
        is_self_play = len(set(learners)) == 1
        return str(learners[0]) if is_self_play else " vs ".join(learners)

    @property
    def name(self) -> str:
        """Return the user's label, or else who plays."""
        return self.get(LABEL) or self.lineup

    @property
    def tau(self) -> float | None:
        """Return the temperature of the agents whose own is None."""
        return self.get(TAU)

    @property
    def process(self) -> ProcessKind:
        """Return the kind of process that moves the strategies."""
        return EXACT if ITERATIONS in self._values else SAMPLED

    @property
    def budget(self) -> Budget | None:
        """Return how long a run plays, or None for a solution."""
        if AUTO_STAGES in self._values:
            return Budget(self[AUTO_STAGES], "stages")
        units = [unit for unit in self.process.budget_units if (unit,) in self._values]
        return Budget(self[units[0],], units[0]) if units else None

    @property
    def record(self) -> dict[str, Any]:
        """Return the parts of `record` that the user set."""
        return self.under("record") or {}

    @property
    def counts_play(self) -> bool:
        """Say whether its runs count their joint actions."""
        return bool(self.get(PLAY))

    @property
    def events(self) -> list[dict[str, Any]]:
        """Return each event's `at`, `set` and `reset`, in the order in which they happen."""
        return sorted((self.under(*EVENTS) or {}).values(), key=lambda event: event["at"])

    @property
    def event_parameters(self) -> list[dict[str, Any]]:
        """List for each event the game's parameters that it and the earlier ones have set."""
        own = (event.get("set", {}).get("game", {}) for event in self.events)
        return list(itertools.accumulate(own, operator.or_))

    def event_times(self, M: int) -> list[int]:
        """List the stages or iterations at which the events happen, in episodes of this length.

        Where a stationary learner's budget in episodes has become stages, so have these times.
        """
        stages_per_unit = 1
        if ("episodes",) in self._values:
            stages_per_unit = max(M, self.get(AUTO_STAGES, 0) // self["episodes",])
        return [event["at"] * stages_per_unit for event in self.events]

    @property
    def views(self) -> dict[str, str]:
        """Return by agent the view of each one that does not see the state."""
        seen = {agent: own.get(SEES, STATE) for agent, own in self.agents.items()}
        return {agent: view for agent, view in seen.items() if view != STATE}

    @property
    def varied_for(self) -> dict[str, list[str]]:
        """Return by key the agents that took its varied value, where those are not simply all."""
        return self.under("varied_for") or {}

    def with_varied_for(self, agents_by_key: Mapping[str, list[str]]) -> "RunSpec":
        """Note for which agents each key was varied, unless all that have it share one value."""
        informative: dict[SettingPath, Any] = {}
        for key, agents in agents_by_key.items():
            is_for_all_learners = _is_of_agents(key) and not key.startswith("agents")
            if agents and not is_for_all_learners:
                continue
            shown = self._shown(key) if agents else None
            if shown is None or shown.setting is None or set(shown.by_agent) != set(agents):
                informative["varied_for", key] = agents
        return self | informative

    def is_baseline(self, key: str) -> bool:
        """Say whether these runs kept a setting of their own, while the key was varied."""
        return self.varied_for.get(key) == []

    def of_agent(self, agent: str, path: Sequence[str]) -> Any:
        """Return what one agent has at this path, or None."""
        own = self.agents.get(agent, {})
        if tuple(path) == TAU and "tau" in own:
            return own["tau"] or self.tau
        if tuple(path[1:]) == ("floor",) and path[0] in own.keys() - {"options"}:
            return own[path[0]].get("floor", 0.0)  # which a spec leaves out, so that ids stay
        return nested_value(own, path)

    def point(self, keys: Iterable[str]) -> dict[str, ColumnValue]:
        """Return the value of each key."""
        return {key: self.value(key) for key in keys}

    def value(self, key: str) -> ColumnValue:
        """Return what the key's column holds: None if there is no such setting, or not just one."""
        head, _, rest = key.partition(".")
        path = tuple(key.split("."))
        if head == "game":  # a parameter may be None, which its column shows as "none"
            return as_column_value(self[head, rest]) if (head, rest) in self._values else None
        if key == "agents":
            setting = {agent: own["name"] for agent, own in self.agents.items()} or None
        elif key == "record":
            setting = self.record
        elif _is_of_agents(key):
            setting = self._shown(key).setting
        else:
            setting = self.under(*path)
            if isinstance(setting, dict):
                setting = {part: one for part, one in setting.items() if one is not None} or None
        if setting and path in (DISCOUNT, *AUTO_SIZES):  # each is a list, by agent
            common = _common_setting([one for one in setting if one is not None])
            setting = setting if common is None else common
        return None if setting is None else as_column_value(setting)

    def paths_shown(self, key: str) -> list[SettingPath]:
        """List the paths whose values, and all under them, a key's column tells."""
        if names_a_learner(key):
            return []  # an agent's other settings mean nothing without its learner's name
        if not _is_of_agents(key):
            return [RESTART if key == "restart.every" else tuple(key.split("."))]
        path, by_agent, shown = self._shown(key)
        if shown is None:
            return []
        paths = []
        for agent, own in by_agent.items():
            prefix = ("agents", agent, *path)
            if as_column_value(own) == as_column_value(shown):
                paths.append(prefix)
            else:
                paths += [(*prefix, part) for part in shown if own.get(part) == shown[part]]
        return paths

    def _shown(self, key: str) -> _Shown:
        path = tuple(key.split("."))
        varied_agents = self.varied_for.get(key)
        if path[0] == "agents":  # agents.NAME, and then the path
            spec = self
            agents = [as_spelled_in(self.agents, path[1])]
            path = path[2:] or ("name",)
        else:
            spec = self._with_joint_policies
            agents = varied_agents or list(self.agents)
        settings = {agent: spec.of_agent(agent, path) for agent in agents}
        by_agent = {agent: setting for agent, setting in settings.items() if setting is not None}
        summarise = _varied_setting if varied_agents else _common_setting
        return _Shown(path, by_agent, summarise(list(by_agent.values())))

    @lazy
    def _with_joint_policies(self) -> "RunSpec":
        """Give agents who read one policy file one digest, so that a column can show it for all."""
        paths_by_file: dict[str, list[SettingPath]] = {}
        for path, value in self._values.items():
            is_policy = isinstance(value, Source) and path[-1] == "policy"
            if is_policy and len(value.digest) > _SHOWN_DIGITS:
                paths_by_file.setdefault(value.name, []).append(path)
        joint: dict[SettingPath, Any] = {}
        for file, paths in paths_by_file.items():
            if len(paths) > 1:
                source = Source(file, digest([self[path].digest for path in paths]))
                joint |= dict.fromkeys(paths, source)
        return self | joint if joint else self


def default_settings(learner: LearnerSpec) -> dict[str, Any]:
    """Return a learner's settings where the user gave none. A tau of None is the series' own."""
    defaults = {key: None if key == "tau" else value for key, value in learner.defaults.items()}
    if isinstance(learner.settings.get("init"), StoredStart):
        del defaults["init"]  # so that a plugin's spec has it only for a warm start
    return defaults


def is_game_key(key: str) -> bool:
    """Say whether this key shapes the game, and not the learning."""
    return key == "discount" or key.startswith("game.")


def names_a_learner(key: str) -> bool:
    """Say whether this key's values are learners: `agents`, `agents.NAME` or `agents.NAME.name`."""
    parts = key.split(".")
    return parts[0] == "agents" and parts[2:] in ([], ["name"])


def _is_of_agents(key: str) -> bool:
    """Say whether this key is for the learners' settings. A bare `tau` is the series' own."""
    head, _, _ = key.partition(".")
    return head == "agents" or (head in LEARNER_SETTING_KEYS and head != "tau")


def _common_setting(settings: Sequence[Any]) -> Any:
    """Return the setting that all have, or None. Constant schedules may differ in their offset."""
    if not settings:
        return None
    first = settings[0]
    for other in settings:
        if other != first and as_column_value(other) != as_column_value(first):
            return None
    return first


def _varied_setting(settings: Sequence[Any]) -> Any:
    """Return the varied value, from the settings of agents who may have other parts too."""
    if not settings or not isinstance(settings[0], Mapping):
        return _common_setting(settings)
    first = settings[0]  # of an agent that took all of the value, if any did
    if is_constant_schedule(first):
        return first
    common_parts = {}
    for part, value in first.items():
        if all(other.get(part) == value for other in settings):
            common_parts[part] = value
    return common_parts or None
