"""What a run is, as exact data: the game's parameters, the discount, and how each agent learns.

Columns, labels, `--at` and the lines of a figure all come from here. A key is a path into the
coordinates, such as `game.T` or `agents.row.step.scale`. One such as `step`, which names no agent,
stands for what the agents have in common.

Where agents differ, `followers` says whom such a key speaks for. With `--vary step=0.1,0.3`:

    no setting of their own        followers = {}                 the column has 0.1 and 0.3
    --set agents.row.step=0.5      followers = {"step": ["col"]}  the column has 0.1 and 0.3
    an entry with `step: 0.01`     followers = {"step": []}       0.01; it is pinned, a baseline
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pydantic import BaseModel

from sgrun.engine.agent import Rule
from sgrun.engine.settings import Policy
from sgrun.formats.text.names import as_spelled_in
from sgrun.game.internal import parameters_of
from sgrun.game.model import Game
from sgrun.planning.runs.column_values import ColumnValue, as_column_value, is_constant_schedule
from sgrun.planning.runs.identity import digest, policy_digest

# For a varied key, the agents that took its value: first those that took all of it.
Followers = dict[str, list[str]]

_OF_ALL_AGENTS = ("episodes", "stages", "tau", "restart", "stop", "record")


def is_game_key(key: str) -> bool:
    """Say whether this key shapes the game, and not the learning."""
    return key == "discount" or key.startswith("game.")


class Coordinates(BaseModel):
    """All that tells a series' runs from others, but for M and the seed.

    A solution has only the first two.
    """

    game: dict[str, Any] = {}  # its parameters
    discount: list[float] | None = None
    label: str | None = None  # as the user gave it
    episodes: int | None = None  # the budget as it was given is one of these two
    stages: int | None = None
    tau: float | None = None  # of the agents whose own is None
    restart: bool | str | None = None
    stop: dict[str, int] | None = None
    record: dict[str, Any] = {}
    agents: dict[str, dict[str, Any]] = {}  # each one's learner, as `name`, and its settings
    followers: Followers = {}  # only where they are not simply all, with one value

    @property
    def name(self) -> str:
        """The user's label, or else who plays."""
        return self.label or lineup_name([own["name"] for own in self.agents.values()])

    @property
    def followers_key(self) -> tuple[tuple[str, ...], ...]:
        """The followers, in a form that can be hashed."""
        return tuple(sorted((key, *agents) for key, agents in self.followers.items()))

    def point(self, keys: Iterable[str]) -> dict[str, ColumnValue]:
        """Return the value of each key."""
        return {key: self.value(key) for key in keys}

    def value(self, key: str) -> ColumnValue:
        """Return what the key's column holds: None if there is no such setting, or not just one."""
        first, _, rest = key.partition(".")
        if first == "game":
            return as_column_value(self.game[rest]) if rest in self.game else None
        setting: Any
        if key == "discount":
            setting = _common(self.discount or [])
            if setting is None:
                setting = self.discount
        elif first in _OF_ALL_AGENTS:
            setting = nested_value(getattr(self, first), key.split(".")[1:])
        elif key == "agents":
            setting = {agent: own["name"] for agent, own in self.agents.items()} or None
        else:
            _, _, setting = self.shown_by(key)
        return None if setting is None else as_column_value(setting)

    def is_pinned(self, key: str) -> bool:
        """Say whether these runs kept a setting of their own, while the key was varied."""
        return self.followers.get(key) == []

    def shown_by(self, key: str) -> tuple[list[str], list[str], Any]:
        """For a key of the learners: the agents that it speaks for, its path, and their setting."""
        path = key.split(".")
        agents = self.followers.get(key) or list(self.agents)
        if path[0] == "agents":
            named = as_spelled_in(self.agents, path[1])
            agents = [named] if named in self.agents else []
            path = path[2:] or ["name"]
        settings = {agent: self.setting(agent, path) for agent in agents}
        settings = {agent: setting for agent, setting in settings.items() if setting is not None}
        shown = _followed if self.followers.get(key) else _common
        return list(settings), path, shown(list(settings.values()))

    def setting(self, agent: str, path: Sequence[str]) -> Any:
        """Return what one agent has at this path, or None."""
        own = self.agents.get(agent, {})
        if list(path) == ["tau"] and "tau" in own:
            return own["tau"] or self.tau
        return nested_value(own, path)

    def with_followers(self, followers: Followers) -> "Coordinates":
        """Add the followers of some keys, where that says more than the settings do."""
        telling = dict(self.followers)
        for key, agents in followers.items():
            if not agents:
                telling[key] = []
            elif is_shared_learner_key(key):
                holders, _, setting = self.shown_by(key)
                if set(holders) != set(agents) or setting is None:
                    telling[key] = agents
        return self.model_copy(update={"followers": telling})


def is_shared_learner_key(key: str) -> bool:
    """Say whether this key is for a learner's setting, and names no agent."""
    first = key.partition(".")[0]
    return not is_game_key(key) and first not in (*_OF_ALL_AGENTS, "agents", "M")


def is_learner_key(key: str) -> bool:
    """Say whether this key is for some agent's learner or its settings."""
    return key.startswith("agents.") or is_shared_learner_key(key)


def names_a_learner(key: str) -> bool:
    """Say whether this key's values are learners: `agents`, `agents.NAME` or `agents.NAME.name`."""
    parts = key.split(".")
    return parts[0] == "agents" and parts[2:] in ([], ["name"])


def nested_value(setting: Any, path: Sequence[str]) -> Any:
    """Return what nested mappings hold at this path, or None."""
    for part in path:
        setting = setting.get(part) if isinstance(setting, Mapping) else None
    return setting


def _common(settings: Sequence[Any]) -> Any:
    """Return the setting that all have, or None. Constant schedules may differ in their offset."""
    if not settings:
        return None
    first = settings[0]
    agree = (
        other == first or as_column_value(other) == as_column_value(first) for other in settings
    )
    return first if all(agree) else None


def _followed(settings: Sequence[Any]) -> Any:
    """Return the varied value, from its followers' settings, which may have other parts too."""
    if not settings or not isinstance(settings[0], Mapping):
        return _common(settings)
    first = settings[0]
    if is_constant_schedule(first):
        return first
    shared = {k: v for k, v in first.items() if all(other.get(k) == v for other in settings)}
    return shared or None


def lineup_name(learners: Sequence[str]) -> str:
    """Name who plays: one learner in self-play, and otherwise each agent's."""
    return learners[0] if len(set(learners)) == 1 else " vs ".join(learners)


def game_coordinates(game: Game) -> Coordinates:
    """Return the coordinates that a game has without any learning."""
    return Coordinates(game=dict(parameters_of(game)), discount=list(game.discount))


def agent_coordinates(rule: Rule) -> dict[str, Any]:
    """Return one agent's coordinates. A policy and a learner's code count by their digests."""
    learner = rule.learner
    own = {"name": learner.name, **rule.settings}
    if isinstance(policy := own.get("policy"), Policy):
        own["policy"] = f"{policy.origin} ({policy_digest(policy)[:6]})"
    if learner.source or learner.revision > 1:
        own["code"] = digest(learner.source, learner.revision)
    return {key: value for key, value in own.items() if value is not None or key == "tau"}


def policy_file(coordinate: str) -> str:
    """Return a policy's coordinate without the digest: the name of its file."""
    return coordinate.rpartition(" (")[0] or coordinate
