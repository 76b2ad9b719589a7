"""Two firms set prices again and again, and remember the last pair.

Demand is 1 - p at the lower price, and is split on a tie. Costs are zero, and profits are in units
of the monopoly profit. Prices are evenly spaced up to the monopoly price, 1/2.
"""

from typing import Annotated

import numpy as np

from sgrun.formats.text.schema import Schema, whole
from sgrun.game.build import check_size
from sgrun.game.model import Game, assemble


class Parameters(Schema):
    prices: Annotated[int, whole(1, 1000)] = 4


def duopoly(given: Parameters) -> Game:
    n = given.prices
    check_size(2, n**4, n**4)
    price = np.arange(1, n + 1) / (2 * n)
    share = (1 + np.sign(price - price[:, None])) / 2
    profit = (4 * price * (1 - price))[:, None] * share
    names = [f"{p:.4g}" for p in price]
    return assemble(
        "duopoly",
        ("first", "second"),
        [f"last {a} & {b}" for a in names for b in names],
        [[names] * 2] * n**2,
        np.tile([profit.ravel(), profit.T.ravel()], n**2),
        (np.arange(n**4), np.tile(np.arange(n**2), n**2), np.ones(n**4)),
        0.95,
    )
