"""Two agents cross a square grid, from the bottom corners to the opposite top ones.

If they would meet in a cell or swap places, both stay and pay `collision`. Reaching its corner
pays an agent `goal`, and ends the game for both. A move fails with chance `slip`.
"""

import itertools
import math
from collections.abc import Iterator

from sgrun.gallery.limits import check_between
from sgrun.game.model import Game

# These stay plain tuples, since a state's name is made from how it prints.
Cell = tuple[int, int]  # column, row
State = tuple[Cell, ...]  # each agent's cell
Moves = tuple[str, ...]  # each agent's move
Outcome = tuple[float, list[float], State | None]  # its chance, the rewards, and the next state

_MOVES = {"up": (0, 1), "down": (0, -1), "left": (-1, 0), "right": (1, 0), "stay": (0, 0)}


def grid_world(size: int = 3, goal: float = 1.0, collision: float = 0.5, slip: float = 0.0) -> Game:
    """Return the game on a grid of `size` by `size` cells."""
    check_between(2, 20, size=size)
    check_between(0, 1, slip=slip)
    corners = ((size - 1, size - 1), (0, size - 1))

    def is_on_grid(cell: Cell) -> bool:
        return all(0 <= coordinate < size for coordinate in cell)

    def moves_from(cell: Cell) -> list[str]:
        return [move for move in _MOVES if is_on_grid(_moved(cell, move))]

    def step(state: State, moves: Moves) -> list[Outcome]:
        outcomes: list[Outcome] = []
        for chance, targets in _targets(state, moves, slip):
            if _collide(state, targets):
                outcomes.append((chance, [-collision, -collision], state))
                continue
            arrived = [cell == corner for cell, corner in zip(targets, corners, strict=True)]
            rewards = [goal if has_arrived else 0.0 for has_arrived in arrived]
            outcomes.append((chance, rewards, None if any(arrived) else targets))
        return outcomes

    def chance_of_collision(state: State, moves: Moves) -> float:
        ways = _targets(state, moves, slip)
        return math.fsum(chance for chance, targets in ways if _collide(state, targets))

    def chance_of_arrival(state: State, moves: Moves) -> float:
        outcomes = step(state, moves)
        return math.fsum(chance for chance, _, next_state in outcomes if next_state is None)

    return Game.from_rules(
        agents=["west", "east"],
        discount=0.9,
        start=((0, 0), (size - 1, 0)),
        actions=lambda state: [moves_from(cell) for cell in state],
        step=step,
        measures={"collisions": chance_of_collision, "arrivals": chance_of_arrival},
    )


def _moved(cell: Cell, move: str) -> Cell:
    column, row = cell
    right, up = _MOVES[move]
    return column + right, row + up


def _targets(state: State, moves: Moves, slip: float) -> Iterator[tuple[float, State]]:
    """Yield each way that the moves can slip or not: its chance, and where the agents head."""
    of_agents = [
        [(1 - slip, _moved(cell, move)), (slip, cell)]
        for cell, move in zip(state, moves, strict=True)
    ]
    for (west_chance, west), (east_chance, east) in itertools.product(*of_agents):
        chance = west_chance * east_chance
        if chance > 0:
            yield chance, (west, east)


def _collide(state: State, targets: State) -> bool:
    """Tell whether the agents would meet in a cell, or swap places."""
    west, east = targets
    return west == east or (east, west) == state
