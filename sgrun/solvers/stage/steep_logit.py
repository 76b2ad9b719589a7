"""The logit branch of a stage game whose payoffs span many orders of magnitude.

The equations and the method are those of `logit.py`, with no tilt and with λ = 1/τ in the payoffs'
own units. But such a branch bends at each order of magnitude, with long straight stretches between.
So a point here is (asinh(log p), log λ), where every bend has about the same size.
"""

from typing import NamedTuple

import numpy as np

from sgrun.game.arrays import Floats, Ints, offsets
from sgrun.game.profile import softmax
from sgrun.solvers.stage.arithmetic import values_and_slopes

_HEAD_START = 3  # in log λ, before the largest payoff begins to matter; play is still near uniform

# Stepping along the branch.
_MOST_STEPS = 3000  # then the last point is left to the caller's check
_LONGEST_LENGTH = 0.7  # so that no step passes over a bend
_SHORTEST_LENGTH = 1e-7  # below this the branch counts as lost
_GROWTH = 1.5  # of the length, after a step that succeeds
_LEAST_COSINE = 0.95  # between successive tangents; a sharper turn may be a jump to another branch

# Correcting a step.
_MOST_CORRECTIONS = 12
_LARGEST_CORRECTION = 0.2  # of the first; each later one must halve, or it is not converging
_SETTLED_CORRECTION = 1e-11


class _OnBranch(NamedTuple):
    point: Floats
    tangent: Floats  # of length 1


def follow_steep_branch(counts: Ints, u: Floats, tau: float) -> Floats:
    """Return the furthest profile reached from uniform play towards this tau, to be checked."""
    precision_axis = np.eye(counts.sum() + 1)[-1]  # the normal of the planes of constant λ
    goal = -np.log(tau)
    start = min(goal, -np.log(max(np.abs(u).max(), tau))) - _HEAD_START
    log_uniform = -np.log(np.repeat(counts, counts))
    guess = np.append(np.arcsinh(log_uniform), start)
    point, tangent = _corrected(counts, u, guess, precision_axis) or (guess, precision_axis)

    length = _LONGEST_LENGTH
    for _ in range(_MOST_STEPS):
        # The last step is cut to land on the goal, and is corrected without changing λ.
        is_landing = point[-1] + length * tangent[-1] >= goal
        if is_landing:
            length = (goal - point[-1]) / tangent[-1]
        normal = precision_axis if is_landing else tangent
        reached = _corrected(counts, u, point + length * tangent, normal)
        if (
            reached is not None
            and reached.tangent @ tangent > _LEAST_COSINE
            and (is_landing or reached.point[-1] < goal)
        ):
            point, tangent = reached
            if is_landing:
                break
            length = min(_GROWTH * length, _LONGEST_LENGTH)
        else:
            length /= 2
            if length < _SHORTEST_LENGTH:
                break
    return softmax(np.sinh(point[:-1]), counts, 1.0)


def _corrected(counts: Ints, u: Floats, point: Floats, normal: Floats) -> _OnBranch | None:
    """Move onto the branch by Newton's method, within the plane of this normal; None on failure."""
    # One matrix gives both the step, which is at right angles to the normal, and the tangent,
    # which leaves the equations as they are and has a product of 1 with the normal.
    tangent_side = np.eye(len(point))[-1]
    allowed = _LARGEST_CORRECTION
    for _ in range(_MOST_CORRECTIONS):
        residual, jacobian = _linearised(counts, u, point)
        sides = np.column_stack([np.append(-residual, 0), tangent_side])
        try:
            step, tangent = np.linalg.solve(np.vstack([jacobian, normal]), sides).T
        except np.linalg.LinAlgError:
            return None
        point = point + step
        size = np.abs(step).max()
        if size < _SETTLED_CORRECTION:
            return _OnBranch(point, tangent / np.linalg.norm(tangent))
        if not size < allowed:
            return None
        allowed = size / 2
    return None


def _linearised(counts: Ints, u: Floats, point: Floats) -> tuple[Floats, Floats]:
    """Return the residual [n] and the Jacobian [n, n + 1], with each row's largest slope at 1.

    An agent's likeliest action r has the equation Σp = 1, and each of its others has
    log p(a) - log p(r) = λ (q(a) - q(r)).
    """
    log_p = np.sinh(point[:-1])
    precision = np.exp(point[-1])
    p = np.exp(log_p)
    q, slope = values_and_slopes(counts, u, p)

    firsts = offsets(counts)[:-1]
    of_agents = np.split(log_p, firsts[1:])
    likeliest: Ints = firsts + np.array([logs.argmax() for logs in of_agents])  # [N]
    r = np.repeat(likeliest, counts)  # [n]

    identity = np.eye(len(p))
    advantage = precision * (q - q[r])
    residual = log_p - log_p[r] - advantage
    by_log_p = identity - identity[r] - precision * (slope - slope[r]) * p

    residual[likeliest] = np.add.reduceat(p, firsts) - 1
    by_log_p[likeliest] = np.where(likeliest[:, None] == r, p, 0)

    # By the chain rule, since log p is the sinh of a coordinate and λ is the exp of one.
    jacobian = np.column_stack([by_log_p * np.cosh(point[:-1]), -advantage])
    row_sizes = np.abs(jacobian).max(axis=1)
    return residual / row_sizes, jacobian / row_sizes[:, None]
