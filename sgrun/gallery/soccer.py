"""Littman's soccer, on a grid of 4 rows and 5 columns.

A attacks the left goal and B the right; each goal spans the two middle rows. The two moves are made
in random order. A move into the other player does not happen, and gives that player the ball.
A goal pays 1 and puts both back at the kick-off, with the ball given at random.
"""

import itertools

import numpy as np

from sgrun.game.model import Game, assemble

Cell = tuple[int, int]  # row, column
Move = tuple[int, int]  # the change in each
State = tuple[Cell, Cell, int]  # where A is, where B is, and who has the ball

_PLAYERS = ("A", "B")
_A = 0
_B = 1
_ROWS = 4
_COLUMNS = 5
_CELLS = list(itertools.product(range(_ROWS), range(_COLUMNS)))
_MOVES = {"north": (-1, 0), "south": (1, 0), "east": (0, 1), "west": (0, -1), "stand": (0, 0)}
_GOALS = {_A: {(1, -1), (2, -1)}, _B: {(1, _COLUMNS), (2, _COLUMNS)}}  # where each scores
_KICK_OFF = [((2, 3), (1, 1), ball) for ball in (_A, _B)]
_ORDERS = ((_A, _B), (_B, _A))  # in which the players move; each has chance 1/2


def soccer() -> Game:
    """Return the game, which is zero-sum and has 760 states."""
    placings = itertools.permutations(_CELLS, 2)
    states = [(a, b, ball) for (a, b), ball in itertools.product(placings, (_A, _B))]
    number_of = {state: s for s, state in enumerate(states)}
    pairs_of_moves = itertools.product(_MOVES.values(), repeat=2)
    joints = list(itertools.product(states, pairs_of_moves))

    rewards = np.zeros(len(joints))  # A's
    edges = []
    for joint, (state, moves) in enumerate(joints):
        for order in _ORDERS:
            reward, next_states = _resolve(state, moves, order)
            rewards[joint] += reward / 2
            for next_state in next_states:
                edges.append((joint, number_of[next_state], 0.5 / len(next_states)))
    edge_joints, successors, probs = zip(*edges, strict=True)

    return assemble(
        "soccer",
        agents=_PLAYERS,
        states=[_name_of(state) for state in states],
        actions=[[list(_MOVES)] * 2] * len(states),
        rewards=np.array([rewards, -rewards]),
        edges=(edge_joints, successors, probs),
        discount=0.9,
        start=[0.5 if state in _KICK_OFF else 0.0 for state in states],
    )


def _name_of(state: State) -> str:
    (a_row, a_column), (b_row, b_column), ball = state
    return f"A{a_row}{a_column}-B{b_row}{b_column}-ball{_PLAYERS[ball]}"


def _resolve(
    state: State, moves: tuple[Move, ...], order: tuple[int, int]
) -> tuple[int, list[State]]:
    """Make the moves in this order. Return A's reward, and the equally likely next states."""
    a, b, ball = state
    cells = [a, b]
    for mover in order:
        opponent = 1 - mover
        row, column = cells[mover]
        down, right = moves[mover]
        target = (row + down, column + right)
        if mover == ball and target in _GOALS[mover]:
            reward = 1 if mover == _A else -1
            return reward, _KICK_OFF
        if target == cells[opponent]:
            ball = opponent
        elif target in _CELLS:
            cells[mover] = target
    return 0, [(cells[_A], cells[_B], ball)]
