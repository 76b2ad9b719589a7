"""The views of a game with memory. Each is made when it is first asked for, as few ever are.

    own       the present state, and the agent's own past actions
    others    the present state, and the others' past actions
    last-K    the present state, and the last K joint actions

A view of the game without memory stays one: the agent sees that, and all the past joint actions.
"""

import functools
from collections.abc import Iterator, Mapping

from sgrun.game.arrays import Ints, Names
from sgrun.game.building.names import distinct_names
from sgrun.game.building.observations import Observations, View, observations_from, with_end
from sgrun.game.histories import Histories, situation_name
from sgrun.game.internal import has_end, own_states, views_of
from sgrun.game.model import Game

OWN = "own"
OTHERS = "others"
_LAST = "last-"

_Seen = tuple[str | None, tuple[Names, ...]]  # of the present state, and of each past move


class RememberedViews(Mapping[str, View]):
    """The views by name, of the game whose states pair these of `base` with these histories."""

    def __init__(self, base: Game, histories: Histories, states: Ints, pasts: Ints) -> None:
        self._base = base
        self._histories = histories
        self._states = states
        self._pasts = pasts
        self._made: dict[str, View] = {}
        parts = [OWN, OTHERS] if len(base.agents) > 1 else [OWN]
        lengths = [f"{_LAST}{length}" for length in range(histories.length + 1)]
        self._names = dict.fromkeys([*views_of(base), *parts, *lengths])

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __getitem__(self, name: str) -> View:
        if name not in self._names:
            raise KeyError(name)
        if name not in self._made:
            view = tuple(self._observations(name, agent) for agent in range(len(self._base.agents)))
            self._made[name] = with_end(view) if has_end(self._base) else view
        return self._made[name]

    def _observations(self, name: str, agent: int) -> Observations:
        base = self._base
        present: list[str | None] = list(own_states(base))
        moves = self._histories.moves
        remembered = self._histories.length
        if name in views_of(base):
            names, of_state = views_of(base)[name][agent]
            present = [names[observation] for observation in of_state]
        elif name == OWN:
            moves = [move[agent : agent + 1] for move in moves]
        elif name == OTHERS:
            moves = [move[:agent] + move[agent + 1 :] for move in moves]
        else:
            remembered = int(name.removeprefix(_LAST))
        if len(own_states(base)) == 1:
            present = [None]

        seen: list[_Seen] = []
        for state, history in zip(self._states.tolist(), self._pasts.tolist(), strict=True):
            past = self._histories.moves_of(history)[-remembered:] if remembered else []
            seen.append((present[state], tuple(moves[move] for move in past)))
        return observations_from(seen, functools.partial(_name_all, remembers=remembered > 0))


def _name_all(observations: list[_Seen], remembers: bool) -> list[str]:
    names = []
    for present, past in observations:
        if remembers:
            names.append(situation_name(present, ["/".join(actions) for actions in past]))
        else:
            names.append(present or "nothing")
    return distinct_names(names, "observation")
