"""A game that surely ends, as a discounted game with the same equilibria in total rewards."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from sgrun.game.arrays import Floats, kernel_of
from sgrun.game.build import pack_arrays
from sgrun.game.internal import arrays_of, changed_game
from sgrun.game.model import Game


def as_discounted(game: Game, tick: Callable[[], None]) -> tuple[Game, Floats]:
    """That game, and weights [S] that turn its values into total rewards.

    Let w be about the most stages that play can last, so that it falls in expectation by a factor
    ρ < 1 whatever is played. In units of w, every move then ends the game with chance 1 - ρ or
    more, and that much can be called discounting (Veinott's transformation).
    """
    arrays = arrays_of(game)
    kernel, state = (
        kernel_of(arrays)[:, :-1],
        np.repeat(np.arange(len(game.states)), np.diff(arrays.joint_start)),
    )
    w, before = np.ones(len(game.states)), np.zeros(len(game.states))
    while (w - before).max() > 0.5:
        tick()
        before, w = w, 1 + np.maximum.reduceat(kernel @ w[:-1], arrays.joint_start[:-1])
    going_on = sparse.diags_array(1 / w[state]) @ kernel @ sparse.diags_array(w[:-1])
    rho = max(going_on.sum(axis=1).max(), 0.5)
    ending = np.maximum(1 - going_on.sum(axis=1) / rho, 0)
    moves = sparse.csr_array(sparse.hstack([going_on / rho, sparse.csr_array(ending[:, None])]))
    moves.sort_indices()
    scale = w.max()  # keeps the rewards, and so the tolerance, no smaller than they were
    same = pack_arrays(
        arrays.counts,
        arrays.rewards * (scale / w[state]),
        moves,
        arrays.discounts * rho,
        arrays.start,
    )
    return changed_game(game, arrays=same, repeats=None), w / scale
