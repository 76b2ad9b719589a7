"""Tabulating a fully observed OpenSpiel game.

A state is a node where someone decides, known by its text. Chance nodes are folded into the
transition before them, and a reward is the expected change in the returns.
"""

import importlib
import itertools
import logging
import os
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sgrun._errors import InputError, unknown
from sgrun.formats.text.document import Place
from sgrun.formats.text.numbers import whole
from sgrun.game.arrays import Floats
from sgrun.game.build import check_size, distinct_names
from sgrun.game.model import Game, assemble
from sgrun.runtime.progress import Remarks

log = logging.getLogger("sgrun")
PREFIX = "openspiel:"
_DISCOUNT = 0.9
MOST_STATES = 100_000
_CAP = "SGRUN_MAX_STATES"
_LONG_HORIZON, _NO_HORIZON = 1000, 10**8
_END = -1
_CHECKED = 500_000  # joint actions that are played again, from other histories


def read_openspiel(text: str) -> Game:
    try:
        import pyspiel
    except ImportError:
        raise InputError(
            f"{text} needs OpenSpiel; install it with: pip install open_spiel"
        ) from None
    cap = Place(_CAP, None).parse(whole, os.environ.get(_CAP, MOST_STATES), 1)
    name = text.removeprefix(PREFIX).strip()
    try:
        return _Explorer(*_load(pyspiel, name), cap).tabulate(name)
    except (InputError, pyspiel.SpielError) as error:
        raise InputError(f"{text}: {str(error).strip().splitlines()[0][:400]}") from None


def _load(pyspiel: Any, text: str) -> tuple[Any, bool]:
    """The game, and whether it has a horizon that its states must count towards."""
    short = text.partition("(")[0]
    if short not in pyspiel.registered_names():
        importlib.import_module("open_spiel.python.games")  # which registers them
    if short not in pyspiel.registered_names():
        raise InputError(unknown("game", short, pyspiel.registered_names()))
    game = pyspiel.load_game(text)
    kind = game.get_type()
    if kind.information.name == "IMPERFECT_INFORMATION":
        raise InputError("the game has imperfect information; sgrun needs a fully observed one")
    if kind.chance_mode.name == "SAMPLED_STOCHASTIC" or kind.dynamics.name == "MEAN_FIELD":
        raise InputError("the game does not list its transitions, so it cannot be tabulated")
    given, parameters = pyspiel.game_parameters_from_string(text), game.get_parameters()
    if given.get("horizon", 0) < 0:  # OpenSpiel's way to say that there is none
        return game, False
    if "horizon" in parameters and given.get("horizon", _LONG_HORIZON) >= _LONG_HORIZON:
        log.info(
            f"The horizon of {parameters['horizon']:,} moves is lifted: play has no time limit."
        )
        return pyspiel.load_game(short, parameters | {"horizon": _NO_HORIZON}), False
    return game, "horizon" in parameters


class _Node(NamedTuple):
    state: Any
    depth: int  # decisions so far


class _Stage(NamedTuple):
    actions: list[list[int]]  # ids, which may have gaps; empty for an agent that does not move
    rewards: Floats  # [joint actions, N]
    moves: list[dict[int, float]]

    def agrees(self, other: "_Stage") -> bool:
        return (
            self.actions == other.actions
            and np.allclose(self.rewards, other.rewards, rtol=1e-9, atol=1e-9)
            and all(
                a.keys() == b.keys() and all(abs(a[s] - b[s]) < 1e-9 for s in a)
                for a, b in zip(self.moves, other.moves, strict=True)
            )
        )


class _Explorer:
    def __init__(self, game: Any, timed: bool, cap: int) -> None:
        self._game, self._timed, self._cap, self._N = game, timed, cap, game.num_players()
        self._index: dict[tuple[str, int], int] = {}
        self._nodes: list[_Node] = []
        # Other histories that end in the same text: the first found, and the last.
        self._second: dict[int, _Node] = {}
        self._latest: dict[int, _Node] = {}

    def tabulate(self, name: str) -> Game:
        opening, start = self._follow(self._game.new_initial_state(), [0.0] * self._N, 0)
        if _END in start or any(opening):
            raise InputError("the game can pay or end before anyone moves, which sgrun cannot hold")
        stages, joints = [], 0
        progress = Remarks("Tabulated {done:,} of about {total:,} states and other histories.")
        for node in self._nodes:  # the list grows as states are found
            stages.append(self._expand(node))
            joints += len(stages[-1].moves)
            check_size(self._N, joints, joints)
            checked = min(2 * len(self._nodes), _CHECKED * len(stages) // joints)
            progress(len(stages), len(self._nodes) + checked)
        others = [*self._second.items(), *self._latest.items()]
        others = others[:: 1 + sum(len(stages[s].moves) for s, _ in others) // _CHECKED]
        for done, (s, node) in enumerate(others, start=len(stages) + 1):
            if not stages[s].agrees(self._expand(node)):
                raise InputError(
                    "two histories that print the same state lead to different rewards or moves, "
                    f"so the text hides part of the state: '{_one_line(str(node.state))[:80]}'. "
                    "Use other parameters, or another game"
                )
            progress(done, len(stages) + len(others))
        return self._assemble(name, stages, start)

    def _number(self, state: Any, depth: int) -> int:
        clock = f"\nmove {depth}.{state.move_number()}" if self._timed else ""
        s = self._index.setdefault((str(state) + clock, state.current_player()), len(self._index))
        if s == len(self._nodes):
            if s == self._cap:
                raise InputError(f"over {self._cap:,} states; use a smaller game, or raise {_CAP}")
            self._nodes.append(_Node(state, depth))
        else:
            (self._latest if s in self._second else self._second)[s] = _Node(state, depth)
        return s

    def _follow(
        self, state: Any, before: Sequence[float], depth: int
    ) -> tuple[list[float], dict[int, float]]:
        """The expected reward and the next states, through any chance nodes."""
        reward = [0.0] * self._N
        moves: dict[int, float] = {}
        for prob, leaf in _leaves(state):
            for i, total in enumerate(leaf.returns()):
                reward[i] += prob * (total - before[i])
            s = _END if leaf.is_terminal() else self._number(leaf, depth)
            moves[s] = moves.get(s, 0.0) + prob
        return reward, moves

    def _expand(self, node: _Node) -> _Stage:
        state, mover = node.state, node.state.current_player()
        together = state.is_simultaneous_node()
        actions: list[list[int]] = [
            state.legal_actions(i) if together or i == mover else [] for i in range(self._N)
        ]
        before, results = list(state.returns()), []
        for joint in itertools.product(*(own or [-1] for own in actions)):
            child = state.clone()
            if together:
                child.apply_actions(list(joint))
            else:
                child.apply_action(joint[mover])
            results.append(self._follow(child, before, node.depth + 1))
        return _Stage(actions, np.array([r for r, _ in results]), [moves for _, moves in results])

    def _assemble(self, name: str, stages: list[_Stage], start: dict[int, float]) -> Game:
        S = len(stages)
        actions = [
            [
                distinct_names([node.state.action_to_string(i, a) for a in own] or ["wait"], "a")
                for i, own in enumerate(stage.actions)
            ]
            for node, stage in zip(self._nodes, stages, strict=True)
        ]
        rows = enumerate(moves for stage in stages for moves in stage.moves)
        edges = np.array([(j, s % (S + 1), p) for j, moves in rows for s, p in moves.items()]).T
        return assemble(
            name,
            [f"p{i}" for i in range(self._N)],
            distinct_names([_one_line(text) for text, _ in self._index], "s"),
            actions,
            np.concatenate([stage.rewards for stage in stages]).T,
            (edges[0].astype(int), edges[1].astype(int), edges[2]),
            _DISCOUNT,
            [start.get(s, 0) for s in range(S)],
        )


def _one_line(text: str) -> str:
    return "/".join(filter(None, map(str.strip, text.splitlines())))


def _leaves(root: Any) -> Iterator[tuple[float, Any]]:
    pending = [(1.0, root)]
    for _ in range(10**6):
        if not pending:
            return
        prob, state = pending.pop()
        if state.is_chance_node():
            outcomes = reversed(state.chance_outcomes())
            pending += [(prob * p, state.child(outcome)) for outcome, p in outcomes if p > 0]
        else:
            yield prob, state
    raise InputError("one move leads to over a million chance nodes; use a smaller game")
