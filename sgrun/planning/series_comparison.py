"""Whether two series are alike, apart from what some columns show.

Series that are alike may share a label, or a line in a figure.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from sgrun.engine.agent import LearnerSpec
from sgrun.learners.catalogue import LEARNERS
from sgrun.planning.agent_rules import default_settings
from sgrun.planning.runs.column_values import as_column_value
from sgrun.planning.runs.coordinates import Coordinates, is_learner_key
from sgrun.planning.settings.layers import NAME, SettingPath

Leaves = dict[SettingPath, Any]


class UnshownOfAgent(NamedTuple):
    """What the columns leave unsaid of one agent."""

    learner: str
    leaves: Leaves


class UnshownSettings(NamedTuple):
    """What the columns leave unsaid of a series. M, tau, the budget and the game have their own."""

    shared: Leaves
    agents: dict[str, UnshownOfAgent]


def leaves_of(settings: Mapping[str, Any], path: SettingPath = ()) -> Iterator[tuple[Any, Any]]:
    """Give the path and the value of every part of these settings that is set."""
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from leaves_of(value, (*path, key))
        elif value is not None:
            yield (*path, key), value


def unshown_settings(coordinates: Coordinates, keys: Iterable[str]) -> UnshownSettings:
    """Return the coordinates without what the columns of these keys show."""
    shared = {key: getattr(coordinates, key) for key in ("label", "restart", "stop", "record")}
    rest = UnshownSettings(dict(leaves_of(shared)), {})
    for agent, own in coordinates.agents.items():
        rest.agents[agent] = UnshownOfAgent(own["name"], dict(leaves_of(own)))
    for key in keys:
        if key == "agents":
            for own_rest in rest.agents.values():
                _remove(own_rest.leaves, NAME)
        elif is_learner_key(key):
            agents, path, setting = coordinates.shown_by(key)
            for agent in agents:
                own = coordinates.setting(agent, path)
                for shown in _paths_shown(tuple(path), setting, own):
                    _remove(rest.agents[agent].leaves, shown)
        else:
            _remove(rest.shared, tuple(key.split(".")))
    return rest


def _paths_shown(path: SettingPath, shown: Any, own: Any) -> list[SettingPath]:
    """List the parts of an agent's own setting that a column with this setting tells."""
    if shown is None:
        return []
    if as_column_value(own) == as_column_value(shown):
        return [path]
    return [(*path, part) for part, value in shown.items() if own.get(part) == value]


def _remove(leaves: Leaves, path: SettingPath) -> None:
    for leaf in [leaf for leaf in leaves if leaf[: len(path)] == path]:
        del leaves[leaf]


def non_default_settings(
    own: UnshownOfAgent, learners: Mapping[str, LearnerSpec] = LEARNERS
) -> Leaves:
    """Return the agent's settings that are not its defaults; none if its learner is unknown."""
    if own.learner not in learners:
        return {}
    defaults = default_settings(learners[own.learner])
    usual = dict(leaves_of(defaults))
    settings = {path: value for path, value in own.leaves.items() if path[0] in defaults}
    return {path: value for path, value in settings.items() if usual.get(path) != value}


def are_alike(one: UnshownSettings, other: UnshownSettings) -> bool:
    """Say whether they agree. An agent that only one of their games has makes no difference."""
    both = one.agents.keys() & other.agents.keys()
    agree = (_agents_are_alike(one.agents[agent], other.agents[agent]) for agent in both)
    return one.shared == other.shared and all(agree)


def _agents_are_alike(one: UnshownOfAgent, other: UnshownOfAgent) -> bool:
    """Two learners that a column names are alike unless a setting of both was changed in one."""
    if one.learner == other.learner:
        return one.leaves == other.leaves
    if NAME in one.leaves or NAME in other.leaves:
        return False
    changed = non_default_settings(one).keys() | non_default_settings(other).keys()
    comparable = changed & one.leaves.keys() & other.leaves.keys()
    return all(one.leaves[path] == other.leaves[path] for path in comparable)
