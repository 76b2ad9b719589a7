"""Reading one agent's arrays as pymdptoolbox writes them: a matrix [S, S] for each action.

The matrices may be sparse, and are never made dense.
"""

from typing import Any

import numpy as np
from scipy import sparse

from sgrun._errors import InputError
from sgrun.game.arrays import Floats
from sgrun.game.build import check_size
from sgrun.game.stages import Stage, holds_sparse, is_list, real_array


def is_sparse_by_action(transitions: Any) -> bool:
    """Say whether these are sparse matrices that can only be one for each action."""
    if not holds_sparse(transitions):
        return False
    shapes = {getattr(matrix, "shape", ()) for matrix in transitions}
    count = len(transitions)
    if shapes == {(count, count)} and count > 1:
        raise InputError(
            f"transitions has {count} matrices for {count} states; give by_action=True if there "
            "is one for each action, or by_state=True if there is one for each state"
        )
    return all(shape[-1:] != (count,) for shape in shapes)


def stages_by_action(rewards: Any, transitions: Any) -> list[Stage]:
    """Read each state's stage, from rewards [S], [S, A] or [A, S, S] and transitions [A, S, S]."""
    kernel = _stacked(transitions, "transitions")
    S = kernel.shape[1]
    A = kernel.shape[0] // S
    check_size(1, S * A, kernel.nnz)
    paid = _rewards(rewards, kernel, S, A)
    actions = np.repeat(np.tile(np.arange(A), S), np.diff(kernel.indptr))  # of each edge

    stages = []
    for state in range(S):
        edges = slice(kernel.indptr[state * A], kernel.indptr[(state + 1) * A])
        successors, columns = np.unique(kernel.indices[edges], return_inverse=True)
        probs = np.zeros((A, len(successors)))
        probs[actions[edges], columns] = kernel.data[edges]
        if paid.ndim == 2:
            own = paid[state]
        else:
            own = np.zeros_like(probs)
            own[actions[edges], columns] = paid[edges]
        stages.append(Stage(own[None], probs, successors))
    return stages


def _stacked(matrices: Any, what: str) -> sparse.csr_array:
    """Join a matrix [S, S] for each action into one [S·A, S], state after state."""
    if not is_list(matrices) or not len(matrices):
        raise InputError(f"{what} must be [actions, states, states], or a matrix for each action")
    blocks = [own if sparse.issparse(own) else real_array(own, what) for own in matrices]
    A = len(blocks)
    S = max(blocks[0].shape, default=0)
    for block in blocks:
        if block.shape != (S, S) or S == 0:
            raise InputError(
                f"{what} has shape {(A, *block.shape)}; by action, it must be "
                "[actions, states, states], for one agent"
            )
    joined = sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr")
    joined.data = real_array(joined.data, what)
    joined.sum_duplicates()
    joined.eliminate_zeros()
    return joined[np.arange(A * S).reshape(A, S).T.ravel()]


def _rewards(given: Any, kernel: sparse.csr_array, S: int, A: int) -> Floats:
    """Return rewards as [S, A], or, if they depend on the next state, one for each edge."""
    if not holds_sparse(given) and getattr(given, "dtype", None) != np.dtype(object):
        given = real_array(given, "rewards")
        if given.shape in ((S,), (S, A)):
            return np.broadcast_to(given.reshape(S, -1), (S, A))
        if given.shape != (A, S, S):
            raise _wrong_rewards(given.shape, S, A)
    stacked = _stacked(given, "rewards")
    if stacked.shape != kernel.shape:
        raise _wrong_rewards((len(given), stacked.shape[1], stacked.shape[1]), S, A)
    if kernel.nnz == 0:
        return np.zeros(0)
    rows = np.repeat(np.arange(S * A), np.diff(kernel.indptr))
    return np.asarray(stacked[rows, kernel.indices]).ravel()


def _wrong_rewards(shape: tuple[int, ...], S: int, A: int) -> InputError:
    return InputError(
        f"rewards has shape {shape}; with transitions by action, it must be [states] {(S,)}, "
        f"[states, actions] {(S, A)} or [actions, states, states] {(A, S, S)}"
    )
