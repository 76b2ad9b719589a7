"""Three markets from the literature on algorithmic collusion. `pricing.py` has a fourth."""

import numpy as np

from sgrun._errors import InputError
from sgrun.gallery.limits import check_between
from sgrun.game.model import Game

_LOWEST_PRICE = 0.01
_HIGHEST_PRICE = 10.0

_OUTPUTS = [70 + 2.5 * k for k in range(15)]
_MEAN_DEMAND = 300
_NASH_PROFIT = 10_000
_CARTEL_PROFIT = 11_250


def _firms(count: int) -> list[str]:
    return [f"firm{i + 1}" for i in range(count)]


def bertrand(firms: int = 2, prices: int = 100, cost: float = 2.0) -> Game:
    """Return the market of Asker, Fershtman and Pakes, in which the lowest price sells one unit."""
    check_between(2, 1000, firms=firms, prices=prices)
    grid: list[float] = np.linspace(_LOWEST_PRICE, _HIGHEST_PRICE, prices).tolist()
    price_of = {f"{price:.4f}": price for price in grid}

    def lowest_price(state: str, actions: tuple[str, ...]) -> float:
        return min(price_of[action] for action in actions)

    def step(state: str, actions: tuple[str, ...]) -> tuple[list[float], str]:
        lowest = lowest_price(state, actions)
        sells = [price_of[action] == lowest for action in actions]
        return [(lowest - cost) / sum(sells) if is_seller else 0 for is_seller in sells], state

    return Game.from_rules(
        agents=_firms(firms),
        discount=0,
        start="market",
        actions=[list(price_of)] * firms,
        step=step,
        measures={"price": lowest_price},
    )


def cournot(firms: int = 2, demand: int = 40, cost: float = 4.0) -> Game:
    """Return the market of Waltman and Kaymak, whose price is `demand` less the total output."""
    check_between(1, 1000, firms=firms, demand=demand)

    def profits(outputs: tuple[int, ...]) -> list[float]:
        price = max(demand - sum(outputs), 0)
        return [output * (price - cost) for output in outputs]

    return Game.from_rules(
        agents=_firms(firms),
        discount=0,
        start="market",
        actions=[list(range(demand + 1))] * firms,
        step=lambda state, outputs: (profits(outputs), state),
        measures={
            "total_output": lambda state, outputs: sum(outputs),
            "total_profit": lambda state, outputs: sum(profits(outputs)),
        },
    )


def imperfect_monitoring(shock: float = 10.0) -> Game:
    """Return the market of Calvano, Calzolari, Denicolò and Pastorello (2021).

    Demand is 300 plus or minus `shock`, and the price is that less the total output. A state is the
    last price with this stage's demand, of which the view `price` shows only the first.
    """
    if not 0 < shock <= _MEAN_DEMAND - 2 * _OUTPUTS[-1]:
        raise InputError("shock must be above 0, and at most 90 so that no price is negative")
    demands = [_MEAN_DEMAND - shock, _MEAN_DEMAND + shock]
    totals = {first + second for first in _OUTPUTS for second in _OUTPUTS}
    prices = {_rounded(demand - total) for demand in demands for total in totals}

    def step(
        state: tuple[float, float], outputs: tuple[float, ...]
    ) -> list[tuple[float, list[float], tuple[float, float]]]:
        _, demand = state
        price = _rounded(demand - sum(outputs))
        profits = [price * output for output in outputs]
        return [(0.5, profits, (price, next_demand)) for next_demand in demands]

    def profit_gain(state: tuple[float, float], outputs: tuple[float, ...]) -> float:
        _, demand = state
        mean_profit = (demand - sum(outputs)) * sum(outputs) / 2
        return (mean_profit - _NASH_PROFIT) / (_CARTEL_PROFIT - _NASH_PROFIT)

    states = [(price, demand) for price in prices for demand in demands]
    return Game.from_rules(
        agents=_firms(2),
        discount=0.95,
        start=dict.fromkeys(states, 1 / len(states)),
        actions=[_OUTPUTS] * 2,
        step=step,
        measures={"profit_gain": profit_gain},
        views={"price": lambda agent, state: state[0]},
    )


def _rounded(price: float) -> float:
    """Drop the rounding that would make two states of one price."""
    return round(price, 9)
