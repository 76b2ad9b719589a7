"""Reading the `views` of `Game.from_arrays`, which list what is seen in each state."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sgrun._errors import InputError
from sgrun.game.building.observations import View, name_observations, observations_from
from sgrun.game.building.parts import GameParts


def with_listed_views(parts: GameParts, views: Any) -> GameParts:
    """Return the parts with these views, each of which is [S] for all agents, or [N, S]."""
    if views is None:
        return parts
    if not isinstance(views, Mapping):
        raise InputError("views must map names to lists of what is seen in each state")
    N = len(parts.agents)
    S = len(parts.states) - parts.has_end
    return parts.with_views({str(name): _view(name, seen, N, S) for name, seen in views.items()})


def _view(name: object, seen: Any, N: int, S: int) -> View:
    table = np.array(seen, dtype=object)
    is_plain = all(isinstance(item, str | int | float | np.generic) for item in table.flat)
    if table.shape not in ((S,), (N, S)) or not is_plain:
        raise InputError(
            f"the view '{name}' must have a name or a number for each of {S:,} states, or such a "
            "list for each agent"
        )
    by_agent = np.broadcast_to(table, (N, S)).tolist()
    return tuple(observations_from(of_agent, name_observations) for of_agent in by_agent)
