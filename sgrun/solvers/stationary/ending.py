"""A game that surely ends, as a discounted game with the same equilibria in total rewards.

This is Veinott's transformation. Let w(s) be about the most stages that play can last from s, so
that w falls in expectation by a factor ρ < 1 whatever is played. Measure each state's values in
units of its w. The kernel becomes

    p(s' | s, a) w(s') / w(s),

whose rows sum to at most ρ. So every move ends the game with chance 1 - ρ or more, and that much
can be called discounting.
"""

import numpy as np
from scipy import sparse

from sgrun.game.arrays import Floats, Ints, kernel_of, pack_arrays
from sgrun.game.internal import arrays_of, changed_game
from sgrun.game.model import Game
from sgrun.solvers.tick import Tick

_SETTLED = 0.5  # stages; once w rises by less than 1, it falls in expectation, and so ρ < 1
_LEAST_RHO = 0.5  # any larger ρ serves too, and a game that ends at once would give 0


def as_discounted(game: Game, tick: Tick) -> tuple[Game, Floats]:
    """Return that game, and weights [S] that turn its values into total rewards."""
    arrays = arrays_of(game)
    kernel = kernel_of(arrays)[:, :-1]  # without the moves to the end
    w = _longest_durations(kernel, arrays.joint_start, tick)
    w_of_joint = np.repeat(w, np.diff(arrays.joint_start))

    going_on = sparse.diags_array(1 / w_of_joint) @ kernel @ sparse.diags_array(w[:-1])
    row_sums = going_on.sum(axis=1)
    rho = max(row_sums.max(), _LEAST_RHO)
    ending = np.maximum(1 - row_sums / rho, 0)
    moves = sparse.csr_array(sparse.hstack([going_on / rho, sparse.csr_array(ending[:, None])]))
    moves.sort_indices()

    scale = w.max()  # keeps the rewards, and so the tolerance, no smaller than they were
    rewards = arrays.rewards * (scale / w_of_joint)
    discounts = (arrays.discounts * rho).tolist()
    discounted = pack_arrays(arrays.counts, rewards, moves, discounts, arrays.start)
    return changed_game(game, arrays=discounted, repeats=None), w / scale


def _longest_durations(kernel: sparse.csr_array, joint_start: Ints, tick: Tick) -> Floats:
    """Return w [S], by value iteration on w(s) = 1 + max_a Σ p(s' | s, a) w(s')."""
    S = len(joint_start) - 1
    w = np.ones(S)
    previous = np.zeros(S)
    while (w - previous).max() > _SETTLED:
        tick()
        previous = w
        w = 1 + np.maximum.reduceat(kernel @ w[:-1], joint_start[:-1])
    return w
