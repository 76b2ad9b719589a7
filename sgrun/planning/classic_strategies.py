"""The classic strategies of repeated games. An agent's first action is the cooperative one.

    tit-for-tat           the other's last action; among several others, the least cooperative
    grim                  cooperation, for as long as everyone has just cooperated
    win-stay-lose-shift   its own last action if the others cooperated, and else its other one
    always-ACTION         that action

With no last stage to go by, the first three cooperate.
"""

import logging
from collections.abc import Callable

import numpy as np

from sgrun._command import STANDING
from sgrun._errors import InputError, unknown
from sgrun._wording import setting
from sgrun.engine.settings import Policy
from sgrun.formats.text.names import as_spelled_in
from sgrun.game.arrays import Names, offsets
from sgrun.game.internal import arrays_of, own_states
from sgrun.game.model import Game
from sgrun.game.repeated import last_moves

log = logging.getLogger("sgrun")

_ALWAYS = "always-"
_COOPERATE = 0
_DEFECT = 1

# Takes the agent's own last action and the others', by their positions, and gives its next.
_Reply = Callable[[int, list[int]], int]


def _tit_for_tat(own: int, others: list[int]) -> int:
    return max(others)


def _grim(own: int, others: list[int]) -> int:
    return max(own, *others)


def _win_stay_lose_shift(own: int, others: list[int]) -> int:
    if _DEFECT not in others:
        return own
    return _DEFECT if own == _COOPERATE else _COOPERATE


_REPLIES: dict[str, _Reply] = {
    "tit-for-tat": _tit_for_tat,
    "grim": _grim,
    "win-stay-lose-shift": _win_stay_lose_shift,
}
CLASSIC_NAMES = (*_REPLIES, f"{_ALWAYS}ACTION")


def is_classic(name: str) -> bool:
    """Tell whether a name is that of a classic strategy."""
    return name in _REPLIES or name.startswith(_ALWAYS)


def classic_policy(name: str, game: Game, agent: int) -> Policy:
    """Return an agent's policy for a classic strategy, or refuse a game that it cannot play."""
    if name in _REPLIES:
        actions = _replies(name, game, agent)
    else:
        actions = _always(name.removeprefix(_ALWAYS), game, agent)
    counts = arrays_of(game).counts[agent]
    actions += [0] * (len(counts) - len(actions))  # any end of the game has one action
    prob = np.zeros((1, counts.sum()))
    prob[0, offsets(counts)[:-1] + actions] = 1
    return Policy(prob, name, is_classic=True)


def _always(action: str, game: Game, agent: int) -> list[int]:
    """Return the action's position in each state. Where there is no choice, it need not exist."""
    positions = []
    for state in own_states(game):
        actions = game.actions[state][agent]
        spelled = as_spelled_in(actions, action)
        if spelled not in actions and len(actions) > 1:
            where = f"'{game.agents[agent]}' in '{state}'"
            raise InputError(f"for {where}, {unknown('action', action, actions)}")
        positions.append(actions.index(spelled) if len(actions) > 1 else 0)
    return positions


def _replies(name: str, game: Game, agent: int) -> list[int]:
    """Return the position of the strategy's action in each state."""
    moves = last_moves(game)
    if moves is None or len(game.agents) == 1:
        raise InputError(
            f"{name} answers the others' last actions, so it needs other agents and a game with "
            f"memory; give {setting('game.memory', 1)}"
        )
    menus = _checked_actions(name, game)
    replies = []
    for move in moves:
        last = [menu.index(action) for menu, action in zip(menus, move, strict=False)]
        replies.append(_REPLIES[name](last.pop(agent), last) if last else _COOPERATE)
    return replies


def warn_of_opening(name: str, game: Game, agent: int) -> None:
    """Warn if a classic strategy may open by defecting, in answer to a past that was drawn."""
    if name not in _REPLIES:
        return
    replies = _replies(name, game, agent)
    first_states = np.flatnonzero(arrays_of(game).start)
    if any(replies[state] != _COOPERATE for state in first_states):
        log.warning(
            "The agents start with a past that they never played, so a classic strategy may open "
            f"by defecting. You probably want {setting('game.opening', 'empty')}.",
            extra=STANDING,
        )


def _checked_actions(name: str, game: Game) -> list[Names]:
    """Return each agent's actions, or refuse unless they are of the number that the name needs."""
    menus = list(game.actions[0])
    if any(list(game.actions[state]) != menus for state in own_states(game)):
        raise InputError(f"{name} needs the same actions in every state; give a policy file")
    counts = set(map(len, menus))
    if name == "tit-for-tat" and len(counts) > 1:
        raise InputError(f"{name} needs all agents to have as many actions; give a policy file")
    if name != "tit-for-tat" and counts != {2}:
        raise InputError(f"{name} needs all agents to have two actions; give a policy file")
    return menus
