"""Reading one agent's arrays as pymdptoolbox writes them: a matrix [S, S] for each action.

The matrices may be sparse, and are never made dense.
"""

from typing import Any

import numpy as np
from scipy import sparse

from sgrun._errors import InputError
from sgrun.game.arrays import Floats
from sgrun.game.building.array_like import holds_sparse, is_list, real_array
from sgrun.game.building.limits import check_size
from sgrun.game.from_arrays.stage import Stage


def is_sparse_by_action(transitions: Any) -> bool:
    """Tell whether these are sparse matrices that can only be one for each action."""
    if not holds_sparse(transitions):
        return False
    shapes = {getattr(matrix, "shape", ()) for matrix in transitions}
    count = len(transitions)
    if shapes == {(count, count)} and count > 1:
        raise InputError(
            f"transitions has {count} matrices for {count} states; give by_action=True if there "
            "is one for each action, or by_state=True if there is one for each state"
        )
    # With a matrix for each state, there would be as many columns as matrices.
    return all(shape[-1:] != (count,) for shape in shapes)


def stages_by_action(rewards: Any, transitions: Any) -> list[Stage]:
    """Read each state's stage, from rewards [S], [S, A] or [A, S, S] and transitions [A, S, S]."""
    kernel = _stacked(transitions, "transitions")
    S = kernel.shape[1]
    A = kernel.shape[0] // S
    check_size(1, S * A, kernel.nnz)
    rewards = _read_rewards(rewards, kernel, S, A)
    is_by_edge = rewards.ndim == 1
    edge_actions = np.repeat(np.tile(np.arange(A), S), np.diff(kernel.indptr))

    stages = []
    for state in range(S):
        edges = slice(kernel.indptr[state * A], kernel.indptr[(state + 1) * A])
        # A stage has columns only for the states that it can lead to.
        successors, columns = np.unique(kernel.indices[edges], return_inverse=True)
        probs = np.zeros((A, len(successors)))
        probs[edge_actions[edges], columns] = kernel.data[edges]
        if is_by_edge:
            stage_rewards = np.zeros_like(probs)
            stage_rewards[edge_actions[edges], columns] = rewards[edges]
        else:
            stage_rewards = rewards[state]
        stages.append(Stage(stage_rewards[None], probs, successors))
    return stages


def _stacked(matrices: Any, what: str) -> sparse.csr_array:
    """Join a matrix [S, S] for each action into one [S·A, S], state after state."""
    if not is_list(matrices) or len(matrices) == 0:
        raise InputError(f"{what} must be [actions, states, states], or a matrix for each action")
    matrices = [
        matrix if sparse.issparse(matrix) else real_array(matrix, what) for matrix in matrices
    ]
    A = len(matrices)
    S = max(matrices[0].shape, default=0)
    for matrix in matrices:
        if matrix.shape != (S, S) or S == 0:
            raise InputError(
                f"{what} has shape {(A, *matrix.shape)}; by action, it must be "
                "[actions, states, states], for one agent"
            )
    action_first = sparse.vstack([sparse.csr_array(matrix) for matrix in matrices], format="csr")
    action_first.data = real_array(action_first.data, what)
    action_first.sum_duplicates()
    action_first.eliminate_zeros()
    rows_by_state = np.arange(A * S).reshape(A, S).T.ravel()
    return action_first[rows_by_state]


def _read_rewards(rewards: Any, kernel: sparse.csr_array, S: int, A: int) -> Floats:
    """Return rewards as [S, A], or, if they depend on the next state, one for each edge."""
    holds_matrices = holds_sparse(rewards) or getattr(rewards, "dtype", None) == np.dtype(object)
    if not holds_matrices:
        rewards = real_array(rewards, "rewards")
        if rewards.shape in ((S,), (S, A)):
            return np.broadcast_to(rewards.reshape(S, -1), (S, A))
        if rewards.shape != (A, S, S):
            raise _wrong_shape_error(rewards.shape, S, A)

    stacked = _stacked(rewards, "rewards")
    if stacked.shape != kernel.shape:
        side = stacked.shape[1]
        raise _wrong_shape_error((len(rewards), side, side), S, A)
    if kernel.nnz == 0:
        return np.zeros(0)
    edge_rows = np.repeat(np.arange(S * A), np.diff(kernel.indptr))
    return np.asarray(stacked[edge_rows, kernel.indices]).ravel()


def _wrong_shape_error(shape: tuple[int, ...], S: int, A: int) -> InputError:
    return InputError(
        f"rewards has shape {shape}; with transitions by action, it must be [states] {(S,)}, "
        f"[states, actions] {(S, A)} or [actions, states, states] {(A, S, S)}"
    )
