"""Agents harvest a shared stock, which grows back faster the more of it is left.

Each asks for up to `harvest` units, and a stock that is too small is shared out in proportion.
Then each empty place fills with chance regrowth · (left + 1) / (capacity + 1).
"""

import functools
import math

from sgrun.gallery.limits import check_between
from sgrun.game.model import Game

Requests = tuple[int, ...]  # the units that each agent asks for


def commons(agents: int = 2, capacity: int = 10, regrowth: float = 0.3, harvest: int = 2) -> Game:
    """Return the game, whose state is the stock. It starts full."""
    check_between(1, 30, agents=agents)
    check_between(1, 200, capacity=capacity, harvest=harvest)
    check_between(0, 1, regrowth=regrowth)

    @functools.cache
    def next_stocks(left: int) -> list[tuple[float, int]]:
        """Return each next stock after its chance. The number of places that fill is binomial."""
        empty = capacity - left
        p = regrowth * (left + 1) / (capacity + 1)
        return [
            (math.comb(empty, k) * p**k * (1 - p) ** (empty - k), left + k)
            for k in range(empty + 1)
        ]

    def harvested(stock: int, requests: Requests) -> int:
        return min(sum(requests), stock)

    def step(stock: int, requests: Requests) -> list[tuple[float, list[float], int]]:
        taken = harvested(stock, requests)
        requested = max(sum(requests), 1)
        rewards = [request * taken / requested for request in requests]
        return [(chance, rewards, next_stock) for chance, next_stock in next_stocks(stock - taken)]

    return Game.from_rules(
        agents=[f"p{i}" for i in range(agents)],
        discount=0.9,
        start=capacity,
        actions=[range(harvest + 1)] * agents,
        step=step,
        measures={"stock": lambda stock, requests: stock, "harvest": harvested},
    )
