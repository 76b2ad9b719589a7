"""Reading the `views` of `Game.from_arrays`, which list what is seen in each state."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sgrun._errors import InputError
from sgrun.game.arrays import Names
from sgrun.game.building.labelled import aligned_argument, check_table_order, is_labelled
from sgrun.game.building.names import name_of
from sgrun.game.building.observations import View, name_observations, observations_from
from sgrun.game.building.parts import GameParts


def with_listed_views(parts: GameParts, views: Any) -> GameParts:
    """Return the parts with these views, each of which is [S] for all agents, or [N, S]."""
    if views is None:
        return parts
    if not isinstance(views, Mapping):
        raise InputError("views must map names to lists of what is seen in each state")
    states = parts.states[:-1] if parts.has_end else parts.states
    return parts.with_views(
        {str(name): _view(name, seen, parts.agents, states) for name, seen in views.items()}
    )


def _view(name: object, seen: Any, agents: Names, states: Names) -> View:
    N = len(agents)
    S = len(states)
    what = f"the view '{name}'"
    table = np.array(_in_games_order(seen, agents, states, what), dtype=object)
    is_plain = all(isinstance(item, str | int | float | np.generic) for item in table.flat)
    if table.shape not in ((S,), (N, S)) or not is_plain:
        raise InputError(
            f"{what} must have a name or a number for each of {S:,} states, or such a list for "
            "each agent"
        )
    by_agent = np.broadcast_to(table, (N, S)).tolist()
    return tuple(observations_from(of_agent, name_observations) for of_agent in by_agent)


def _in_games_order(seen: Any, agents: Names, states: Names, what: str) -> Any:
    """Order what is labelled by agent or by state, and refuse a table in another order."""
    if is_labelled(seen):
        labels = {name_of(label) for label, _ in seen.items()}  # those of a table's columns
        if labels == set(agents) and labels != set(states):
            by_agent = {name_of(label): of_agent for label, of_agent in seen.items()}
            return [_by_state(by_agent[agent], states, what) for agent in agents]
    if isinstance(seen, list | tuple):
        return [aligned_argument(row, states, "state", what) for row in seen]
    ordered = aligned_argument(seen, states, "state", what)
    check_table_order(ordered, {agents, states}, what)
    return ordered


def _by_state(of_agent: Any, states: Names, what: str) -> Any:
    """Order one agent's observations. One name alone is refused, as it would pass for a state's."""
    if np.isscalar(of_agent):
        raise InputError(f"{what} needs, for each agent, a list of what it sees in each state")
    return aligned_argument(of_agent, states, "state", what)
