"""Whether two series are alike, apart from what some columns show.

Series that are alike may share a label, or a line in a figure. To compare them, their coordinates
are flattened to leaves, such as ("step", "scale"), and the leaves that the columns show are struck
out. What is left is their unshown settings.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from sgrun.engine.agent import LearnerSpec
from sgrun.learners.catalogue import LEARNERS
from sgrun.planning.agent_rules import default_settings
from sgrun.planning.runs.column_values import as_column_value
from sgrun.planning.runs.coordinates import Coordinates, is_learner_key
from sgrun.planning.settings.layers import NAME, SettingPath

Leaves = dict[SettingPath, Any]  # nested settings, flattened


class UnshownOfAgent(NamedTuple):
    """Holds what the columns leave unsaid of one agent."""

    learner: str  # its name, which is also among the leaves unless a column shows it
    leaves: Leaves


class UnshownSettings(NamedTuple):
    """Holds what the columns leave unsaid of a series.

    M, tau, the budget and the game are not here, since they always have columns of their own.
    """

    shared: Leaves
    agents: dict[str, UnshownOfAgent]


def leaves_of(settings: Mapping[str, Any], prefix: SettingPath = ()) -> Leaves:
    """Return the value of every part of these nested settings that is set, by its path."""
    leaves: Leaves = {}
    for key, value in settings.items():
        path = (*prefix, key)
        if isinstance(value, Mapping):
            leaves.update(leaves_of(value, path))
        elif value is not None:
            leaves[path] = value
    return leaves


def unshown_settings(coordinates: Coordinates, keys: Iterable[str]) -> UnshownSettings:
    """Return the coordinates without what the columns of these keys show."""
    shared_settings = {
        "label": coordinates.label,
        "restart": coordinates.restart,
        "stop": coordinates.stop,
        "record": coordinates.record,
        "uncorrected": coordinates.uncorrected or None,
    }
    shared = leaves_of(shared_settings)
    agents = {}
    for agent, settings in coordinates.agents.items():
        agents[agent] = UnshownOfAgent(settings["name"], leaves_of(settings))

    for key in keys:
        if key == "agents":  # this column names each agent's learner
            for unshown in agents.values():
                _strike_out(unshown.leaves, NAME)
        elif is_learner_key(key):
            shown = coordinates.shown_by(key)
            for agent in shown.agents:
                agents_setting = coordinates.setting(agent, shown.path)
                for path in _paths_shown(tuple(shown.path), shown.setting, agents_setting):
                    _strike_out(agents[agent].leaves, path)
        else:
            _strike_out(shared, tuple(key.split(".")))
    return UnshownSettings(shared, agents)


def _paths_shown(path: SettingPath, shown: Any, agents_setting: Any) -> list[SettingPath]:
    """List the parts of an agent's setting at this path that a column with `shown` tells."""
    if shown is None:
        return []
    if as_column_value(agents_setting) == as_column_value(shown):
        return [path]
    return [(*path, part) for part, value in shown.items() if agents_setting.get(part) == value]


def _strike_out(leaves: Leaves, prefix: SettingPath) -> None:
    """Remove the leaf at this path, or all the leaves under it."""
    for path in list(leaves):
        if path[: len(prefix)] == prefix:
            del leaves[path]


def non_default_settings(
    agent: UnshownOfAgent, learners: Mapping[str, LearnerSpec] = LEARNERS
) -> Leaves:
    """Return the agent's settings that are not its defaults; none if its learner is unknown."""
    if agent.learner not in learners:
        return {}
    defaults = default_settings(learners[agent.learner])
    default_leaves = leaves_of(defaults)
    changed = {}
    for path, value in agent.leaves.items():
        is_setting = path[0] in defaults  # as the learner's name and its code are not
        if is_setting and default_leaves.get(path) != value:
            changed[path] = value
    return changed


def are_alike(first: UnshownSettings, second: UnshownSettings) -> bool:
    """Say whether they agree. An agent that only one of their games has makes no difference."""
    if first.shared != second.shared:
        return False
    in_both = first.agents.keys() & second.agents.keys()
    return all(_agents_are_alike(first.agents[agent], second.agents[agent]) for agent in in_both)


def _agents_are_alike(first: UnshownOfAgent, second: UnshownOfAgent) -> bool:
    """Say whether one agent learns alike in two series.

    Two learners that a column names are alike unless a setting of both was changed in one.
    """
    if first.learner == second.learner:
        return first.leaves == second.leaves
    if NAME in first.leaves or NAME in second.leaves:  # no column shows that the learners differ
        return False
    changed = non_default_settings(first).keys() | non_default_settings(second).keys()
    comparable = changed & first.leaves.keys() & second.leaves.keys()
    return all(first.leaves[path] == second.leaves[path] for path in comparable)
