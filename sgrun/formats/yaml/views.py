"""The `views` of the states in a game's YAML file.

Every state says what is seen of it under each view: one name, or a name for each agent.
"""

from typing import Any

from sgrun.formats.text import numbers
from sgrun.formats.text.document import Place
from sgrun.formats.yaml.keys import GameFile, check_one_per_agent
from sgrun.game.building.observations import View, check_view_name, observations_from


def read_views(file: GameFile, top: Place) -> dict[str, View]:
    """Return each view that any state names."""
    first_state_with: dict[str, str] = {}  # by view
    for state, entry in file.states.items():
        for name in entry.views:
            (top / "states" / state / "views" / name).parse(check_view_name, name)
            first_state_with.setdefault(name, state)

    views = {}
    for name, first_state in first_state_with.items():
        by_state = []
        for state, entry in file.states.items():
            place = top / "states" / state
            if entry.views.get(name) is None:
                raise place.error(
                    f"'{first_state}' has the view '{name}', and every state needs it; add "
                    f"`views: {{{name}: …}}`"
                )
            by_state.append(_seen_by_agent(entry.views[name], file, place / "views" / name))
        views[name] = tuple(observations_from(seen) for seen in zip(*by_state, strict=True))
    return views


def _seen_by_agent(written: Any, file: GameFile, place: Place) -> list[str]:
    if not isinstance(written, dict):
        return [_observation(written, place)] * len(file.agents)
    check_one_per_agent(written, file.agents, place)
    return [_observation(written[agent], place / agent) for agent in file.agents]


def _observation(written: Any, place: Place) -> str:
    if not isinstance(written, str):
        raise place.error(f"expected a name for what is seen, found {numbers.describe(written)}")
    return written
