"""Barfuss and Mann's (2022) dilemma, which the agents see through noise.

Each stage is a prisoner's dilemma or a stag hunt, with equal chances. Each agent gets a signal of
which it is, and that is wrong with the chance `error`. A state is the game with both signals, and
the view `signal` shows an agent only its own.
"""

import itertools

from sgrun.gallery.limits import check_between
from sgrun.game.model import Game

_TEMPTATION = {"dilemma": 6, "hunt": 2}
_REWARD = 5
_SUCKER = -1
_PUNISHMENT = 0


def noisy_dilemma(error: float = 0.2) -> Game:
    """Return the game, whose states are named as in `hunt: dilemma, hunt`."""
    check_between(0, 1, error=error)
    chances = {}
    kind_in = {}
    signals_in = {}
    for kind, *signals in itertools.product(_TEMPTATION, repeat=3):
        first, second = (1 - error if signal == kind else error for signal in signals)
        state = f"{kind}: {', '.join(signals)}"
        chances[state] = first * second / 2
        kind_in[state] = kind
        signals_in[state] = signals
    chances = {state: chance for state, chance in chances.items() if chance > 0}

    def step(state: str, actions: tuple[str, ...]) -> list[tuple[float, list[int], str]]:
        temptation = _TEMPTATION[kind_in[state]]
        payoffs = {"CC": _REWARD, "CD": _SUCKER, "DC": temptation, "DD": _PUNISHMENT}
        row, col = actions
        rewards = [payoffs[row + col], payoffs[col + row]]
        return [(chance, rewards, successor) for successor, chance in chances.items()]

    return Game.from_rules(
        agents=["row", "col"],
        discount=0.5,
        start=chances,
        actions=[["C", "D"]] * 2,
        step=step,
        measures={"cooperation": lambda state, actions: actions == ("C", "C")},
        views={"signal": lambda agent, state: signals_in[state][agent]},
    )
