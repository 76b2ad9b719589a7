"""LU factorisation, dense or sparse, of a matrix with a border:

[ I - A      last column ]
[ last row   (continued) ]
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from sgrun.game.arrays import Floats, Ints

Matrix: TypeAlias = "Floats | sparse.csr_array"

_LARGEST_DENSE = 1500  # rows of A, up to which even a sparse one is factorised densely


class Factorisation(NamedTuple):
    """What is kept of a factorised matrix."""

    solve: Callable[[Floats], Floats]  # takes a right-hand side
    sign: float  # of the determinant


def factorise_bordered(
    blocks: list[list[Matrix]], last_row: Floats, last_column: Floats
) -> Factorisation:
    """Factorise the module's matrix, where A is made of these blocks.

    The corner belongs to the last column. A singular matrix raises LinAlgError if it is sparse, and
    otherwise gives solutions that are not finite.
    """
    if len(last_row) > _LARGEST_DENSE and sparse.issparse(blocks[0][0]):
        return _factorise_sparse(sparse.block_array(blocks), last_row, last_column)
    return _factorise_dense(blocks, last_row, last_column)


def _as_dense(matrix: Matrix) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())


def _factorise_dense(
    blocks: list[list[Matrix]], last_row: Floats, last_column: Floats
) -> Factorisation:
    size = len(last_row)
    side = size // len(blocks)
    whole = np.eye(size + 1, order="F")  # which LAPACK can factorise in place
    for i, row in enumerate(blocks):
        for j, block in enumerate(row):
            whole[i * side : (i + 1) * side, j * side : (j + 1) * side] -= _as_dense(block)
    whole[-1, :-1] = last_row
    whole[:, -1] = last_column
    lu, pivots, _ = linalg.lapack.dgetrf(whole, overwrite_a=True)
    row_swaps = int(np.count_nonzero(pivots != np.arange(size + 1)))
    sign = np.sign(np.diag(lu)).prod() * (-1) ** row_swaps

    def solve(right_side: Floats) -> Floats:
        solution, _ = linalg.lapack.dgetrs(lu, pivots, right_side)
        return np.asarray(solution)

    return Factorisation(solve, float(sign))


def _factorise_sparse(A: sparse.sparray, last_row: Floats, last_column: Floats) -> Factorisation:
    from scipy.sparse.linalg import splu

    left = sparse.vstack([sparse.eye_array(len(last_row)) - A, sparse.csr_array(last_row[None])])
    whole = sparse.hstack([left, sparse.csr_array(last_column[:, None])])
    try:
        factors = splu(sparse.csc_matrix(whole))
    except RuntimeError:
        raise np.linalg.LinAlgError from None
    permutation = factors.perm_r[factors.perm_c.argsort()]  # of the rows and the columns together
    sign = np.sign(factors.U.diagonal()).prod() * _permutation_sign(permutation)
    return Factorisation(factors.solve, float(sign))


def _permutation_sign(permutation: Ints) -> int:
    """Return 1 or -1. A permutation of n things with c cycles is made of n - c swaps."""
    n = len(permutation)
    graph = sparse.csr_matrix((np.ones(n), (np.arange(n), permutation)))
    cycles, _ = csgraph.connected_components(graph)
    return -1 if (n - cycles) % 2 else 1
