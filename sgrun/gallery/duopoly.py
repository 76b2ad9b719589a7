"""Two firms set prices again and again, and remember the last pair.

Demand is 1 - p at the lower price, and is split on a tie. Costs are zero, and profits are in units
of the monopoly profit. Prices are evenly spaced up to the monopoly price, 1/2.
"""

import itertools
from typing import Annotated

import numpy as np

from sgrun.formats.text.schema import Schema, whole_between
from sgrun.game.building.limits import check_size
from sgrun.game.model import Game, assemble


class Parameters(Schema):
    """The number of prices among which a firm chooses."""

    prices: Annotated[int, whole_between(1, 1000)] = 4


def duopoly(parameters: Parameters) -> Game:
    """Return the game, which has a state for each pair of prices."""
    n = parameters.prices
    S = n**2
    J = S * n**2
    check_size(agents=2, joints=J, edges=J)

    # A firm's own price is the row, and its rival's the column.
    price = np.arange(1, n + 1) / (2 * n)
    market_profit = 4 * price * (1 - price)  # the monopoly profit is 1/4
    share = (1 + np.sign(price - price[:, None])) / 2
    profit = market_profit[:, None] * share

    names = [f"{p:.4g}" for p in price]
    successors = np.tile(np.arange(S), S)  # in every state, the k-th pair leads to state k
    return assemble(
        "duopoly",
        agents=("first", "second"),
        states=[f"last {a} & {b}" for a, b in itertools.product(names, repeat=2)],
        actions=[[names, names]] * S,
        rewards=np.tile([profit.ravel(), profit.T.ravel()], S),
        edges=(np.arange(J), successors, np.ones(J)),
        discount=0.95,
    )
