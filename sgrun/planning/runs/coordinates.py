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
from typing import Any, NamedTuple

from pydantic import BaseModel

from sgrun.engine.agent import Rule
from sgrun.engine.settings import FROM
from sgrun.formats.text.names import as_spelled_in
from sgrun.game.arrays import Discount
from sgrun.game.internal import parameters_of
from sgrun.game.model import Game
from sgrun.planning.runs.column_values import ColumnValue, as_column_value, is_constant_schedule
from sgrun.planning.runs.identity import digest, policy_digest

# For a varied key, the agents that took its value: first those that took all of it.
Followers = dict[str, list[str]]

# The settings that a run has once, and not once for each agent.
_RUN_KEYS = ("episodes", "stages", "iterations", "tau", "restart", "stop", "record")
_POLICY_DIGEST_LENGTH = 6  # characters that follow the name of a policy's file


def is_game_key(key: str) -> bool:
    """Say whether this key shapes the game, and not the learning."""
    return key == "discount" or key.startswith("game.")


def is_shared_learner_key(key: str) -> bool:
    """Say whether this key is for a learner's setting, and names no agent."""
    head, _, _ = key.partition(".")
    return not is_game_key(key) and head not in (*_RUN_KEYS, "agents", "M")


def is_learner_key(key: str) -> bool:
    """Say whether this key is for some agent's learner or its settings."""
    return key.startswith("agents.") or is_shared_learner_key(key)


def names_a_learner(key: str) -> bool:
    """Say whether this key's values are learners: `agents`, `agents.NAME` or `agents.NAME.name`."""
    parts = key.split(".")
    return parts[0] == "agents" and parts[2:] in ([], ["name"])


class ShownSetting(NamedTuple):
    """What the column of a learner's key shows of one series."""

    agents: list[str]  # those that the key speaks for, and that have such a setting
    path: list[str]  # of the setting, within one agent's coordinates
    setting: Any  # what they have in common there, or None


class Coordinates(BaseModel):
    """Holds all that tells a series' runs from others, but for M and the seed.

    A solution has only the game and the discount. A folder's manifest keeps these fields by name.
    """

    game: dict[str, Any] = {}  # its parameters
    discount: list[Discount] | None = None
    label: str | None = None  # as the user gave it
    episodes: int | None = None  # the budget as it was given is one of these three
    stages: int | None = None
    iterations: int | None = None
    tau: float | None = None  # of the agents whose own is None
    restart: bool | str | None = None
    stop: dict[str, int | float] | None = None
    record: dict[str, Any] = {}
    agents: dict[str, dict[str, Any]] = {}  # each one's learner, as `name`, and its settings
    followers: Followers = {}  # only where they are not simply all, with one value
    uncorrected: bool = False  # whether its learners took the game's end for an ordinary state

    @property
    def name(self) -> str:
        """Return the user's label, or else who plays."""
        return self.label or lineup_name([settings["name"] for settings in self.agents.values()])

    @property
    def followers_key(self) -> tuple[tuple[str, ...], ...]:
        """Return the followers, in a form that can be hashed."""
        return tuple(sorted((key, *agents) for key, agents in self.followers.items()))

    def point(self, keys: Iterable[str]) -> dict[str, ColumnValue]:
        """Return the value of each key."""
        return {key: self.value(key) for key in keys}

    def value(self, key: str) -> ColumnValue:
        """Return what the key's column holds: None if there is no such setting, or not just one."""
        head, _, parameter = key.partition(".")
        if head == "game":  # a parameter may be None, which its column shows as "none"
            return as_column_value(self.game[parameter]) if parameter in self.game else None
        setting = self._setting_of_key(key)
        return None if setting is None else as_column_value(setting)

    def _setting_of_key(self, key: str) -> Any:
        """Return what any key but a game's parameter stands for, or None."""
        if key == "discount":
            common_discount = _common_setting(self.discount or [])
            return self.discount if common_discount is None else common_discount
        if key == "agents":
            learners = {agent: settings["name"] for agent, settings in self.agents.items()}
            return learners or None
        head, *rest = key.split(".")
        if head in _RUN_KEYS:
            return nested_value(getattr(self, head), rest)
        return self.shown_by(key).setting

    def is_pinned(self, key: str) -> bool:
        """Say whether these runs kept a setting of their own, while the key was varied."""
        return self.followers.get(key) == []

    def shown_by(self, key: str) -> ShownSetting:
        """Return what the column of a learner's key shows, and of which agents."""
        path = key.split(".")
        followers = self.followers.get(key)
        agents = followers or list(self.agents)
        if path[0] == "agents":  # agents.NAME, and then the path
            named_agent = as_spelled_in(self.agents, path[1])
            agents = [named_agent] if named_agent in self.agents else []
            path = path[2:] or ["name"]

        by_agent = {}
        for agent in agents:
            setting = self.setting(agent, path)
            if setting is not None:
                by_agent[agent] = setting
        settings = list(by_agent.values())
        shown = _varied_setting(settings) if followers else _common_setting(settings)
        return ShownSetting(agents=list(by_agent), path=path, setting=shown)

    def setting(self, agent: str, path: Sequence[str]) -> Any:
        """Return what one agent has at this path, or None."""
        settings = self.agents.get(agent, {})
        if list(path) == ["tau"] and "tau" in settings:
            return settings["tau"] or self.tau
        return nested_value(settings, path)

    def with_followers(self, followers: Followers) -> "Coordinates":
        """Return a copy with the followers of some keys, where they say more than the settings."""
        informative = dict(self.followers)
        for key, agents in followers.items():
            if not agents:
                informative[key] = []
            elif is_shared_learner_key(key):
                shown = self.shown_by(key)
                if set(shown.agents) != set(agents) or shown.setting is None:
                    informative[key] = agents
        return self.model_copy(update={"followers": informative})


def nested_value(tree: Any, path: Sequence[str]) -> Any:
    """Return what nested mappings hold at this path, or None."""
    for part in path:
        if not isinstance(tree, Mapping):
            return None
        tree = tree.get(part)
    return tree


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
    """Return the varied value, from its followers' settings, which may have other parts too."""
    if not settings or not isinstance(settings[0], Mapping):
        return _common_setting(settings)
    first = settings[0]  # of a follower that took all of the value, if any did
    if is_constant_schedule(first):
        return first
    common_parts = {}
    for part, value in first.items():
        if all(other.get(part) == value for other in settings):
            common_parts[part] = value
    return common_parts or None


def lineup_name(learners: Sequence[str]) -> str:
    """Name who plays: one learner in self-play, and otherwise each agent's."""
    is_self_play = len(set(learners)) == 1
    return learners[0] if is_self_play else " vs ".join(learners)


def game_coordinates(game: Game) -> Coordinates:
    """Return the coordinates that a game has without any learning."""
    return Coordinates(game=dict(parameters_of(game)), discount=list(game.discount))


def agent_coordinates(rule: Rule, lineup: Sequence[Rule] = ()) -> dict[str, Any]:
    """Return one agent's coordinates. Policies, stored runs and code count by their digests.

    Agents of the lineup who read one file share its digest, so that a column can show it for all.
    """
    learner = rule.learner
    if rule.is_named_for_policy:
        return {"name": learner.name}
    settings = {"name": learner.name, **rule.settings}
    policy = rule.given_policy
    if policy is not None:
        policies = [other.given_policy for other in lineup]
        digests = [policy_digest(one) for one in policies if one and one.origin == policy.origin]
        of_file = digest(digests) if len(digests) > 1 else policy_digest(policy)
        suffix = "" if policy.is_classic else f" ({of_file[:_POLICY_DIGEST_LENGTH]})"
        named = {"policy": policy.origin + suffix}
        settings |= named if rule.is_fixed else {"init": named}
    start = rule.warm_start
    if start is not None:
        settings["init"] = {
            FROM: f"{start.origin} ({digest(start.source)[:_POLICY_DIGEST_LENGTH]})"
        }
    if learner.source or learner.revision > 1:
        settings["code"] = digest(learner.source, learner.revision)
    # A tau of None stays, since it says that the agent takes the series' temperature.
    return {key: value for key, value in settings.items() if value is not None or key == "tau"}


def policy_file(coordinate: str) -> str:
    """Return the coordinate of a policy or a warm start without the digest: its file's name."""
    file, _, _ = coordinate.rpartition(" (")
    return file or coordinate
