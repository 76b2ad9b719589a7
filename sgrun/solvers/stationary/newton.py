"""Newton's step on the equations of `system.py`, and the tangent to the path of their solutions.

But for v and t, a state's equations involve only its own u and x. Write z for a step in those, and
B for their Jacobian, which is one small block for each state. To first order,

    z = B⁻¹ (-residuals) + B⁻¹ (the change in q that dv makes) + B⁻¹ (-slack) dt.

Putting this into dv = du + μ dt leaves a system in dv and dt alone. It is one equation short, since
the solutions form a path. The last equation gives the step's product with a normal.

An array "in blocks" is [S, block size], laid out as `System` says.
"""

import itertools

import numpy as np
from scipy import sparse

from sgrun.game.arrays import Floats
from sgrun.solvers.stationary.bordered import Factorisation, Matrix, factorise_bordered
from sgrun.solvers.stationary.system import Point, Residuals


class Jacobian:
    """The factorised Jacobian at one point, bordered by a normal whose u is ignored.

    Any `damping` [K] is added to each action's slope by its own x, which shortens its step. Making
    one raises LinAlgError if it is singular.
    """

    def __init__(self, residuals: Residuals, normal: Point, damping: Floats | float = 0.0) -> None:
        self._residuals = residuals
        self._system = residuals.system
        blocks = _state_blocks(residuals, damping)
        self._inverse: Floats = np.asarray(np.linalg.inv(blocks), np.float64)
        self._normal = self._in_blocks(normal.x)
        self._z_per_dt = self._solve_blocks(self._in_blocks(-residuals.slack))
        self._reduced = self._factorise_reduced(normal.t)
        # The sign of the whole determinant, which is constant along a path.
        block_signs, _ = np.linalg.slogdet(blocks)
        self.orientation = float(self._reduced.sign * block_signs.prod())

    def newton_step(self, along_normal: float = 0.0) -> Point:
        """Return the step that cancels the residuals, and has this product with the normal."""
        residuals = self._residuals
        right_side = self._in_blocks(-residuals.of_actions, -residuals.of_sums)
        return self._step(self._solve_blocks(right_side), along_normal)

    def tangent(self) -> Point:
        """Return the step that keeps the residuals, and whose product with the normal is 1."""
        return self._step(np.zeros_like(self._normal), along_normal=1.0)

    def _step(self, z_alone: Floats, along_normal: float) -> Point:
        """Complete a step. `z_alone` is what z would be if v and t did not move."""
        system = self._system
        last_side = along_normal - (self._normal * z_alone).sum()
        solution = self._reduced.solve(np.append(self._u_part(z_alone), last_side))
        dv = solution[:-1]
        dt = solution[-1]
        dq = self._residuals.action_values(system.discounted_next(dv))
        z = z_alone + self._solve_blocks(self._in_blocks(dq)) + dt * self._z_per_dt
        return Point(x=z[system.state, system.place], u=dv - self._residuals.mu * dt, t=float(dt))

    def _factorise_reduced(self, normal_t: float) -> Factorisation:
        """Factorise the system in dv and dt."""
        system = self._system
        du_per_dv = [self._per_dv(self._inverse[:, i]) for i in range(system.N)]
        # The last equation sums over all states.
        normal_inverse = (self._normal[:, None] @ self._inverse)[:, 0]
        last_row = np.concatenate([part.sum(axis=0) for part in self._per_dv(normal_inverse)])
        corner = (self._normal * self._z_per_dt).sum() + normal_t
        last_column = np.append(-self._u_part(self._z_per_dt) - self._residuals.mu, corner)
        return factorise_bordered(du_per_dv, last_row, last_column)

    def _per_dv(self, per_dq: Floats) -> list[Matrix]:
        """Apply the chain rule to a quantity of each state, whose slopes by q are given in blocks.

        Return its slopes by v, as one matrix [S, S] for each agent's v.
        """
        system = self._system
        arrays = system.arrays
        per_slot = per_dq[system.state, system.place]
        joints = np.arange(arrays.rewards.shape[1])
        slopes = []
        for j, discount in enumerate(arrays.discounts):
            weights = per_slot[system.joint_slots[j]] * self._residuals.others_chance[j] * discount
            by_state = sparse.csr_array((weights, joints, arrays.joint_start))  # [S, J]
            slopes.append(by_state @ system.kernel)
        return slopes

    def _in_blocks(self, of_slots: Floats, of_owners: Floats | None = None) -> Floats:
        """Lay out an array [K] in blocks, with an array [N·S] or zeros in the places of u."""
        system = self._system
        laid_out = np.zeros((system.S, system.block_size))
        laid_out[system.state, system.place] = of_slots
        if of_owners is not None:
            laid_out[:, : system.N] = of_owners.reshape(system.N, system.S).T
        return laid_out

    def _u_part(self, z: Floats) -> Floats:
        """Return the entries of an array in blocks that are in the places of u, as [N·S]."""
        return z[:, : self._system.N].T.ravel()

    def _solve_blocks(self, right_side: Floats) -> Floats:
        """Return B⁻¹ times an array in blocks."""
        z: Floats = (self._inverse @ right_side[..., None])[..., 0]
        return z


def _state_blocks(residuals: Residuals, damping: Floats | float) -> Floats:
    """Return B, as [S, block size, block size].

    The row in the place of an agent's u is its equation Σp = 1. Padding has rows of the identity.
    """
    system = residuals.system
    size = system.block_size
    blocks = np.tile(np.eye(size), (system.S, 1, 1))
    blocks[:, range(system.N), range(system.N)] = 0

    # The slope of q(a) by another agent's x(b) is the sum of q(a)'s terms in which b is played.
    terms = residuals.payoffs * residuals.others_chance
    place = system.place[system.joint_slots]  # [N, J]
    block_start = system.state[system.joint_slots[0]] * size * size  # [J], in the flattened blocks
    for i, j in itertools.permutations(range(system.N), 2):
        entries = block_start + place[i] * size + place[j]
        blocks -= np.bincount(entries, terms[i], blocks.size).reshape(blocks.shape)

    by_own_x = residuals.slack + damping
    blocks[system.state, system.place, system.place] = by_own_x  # an action's
    blocks[system.state, system.place, system.agent] = 1  # an action's, by u
    blocks[system.state, system.agent, system.place] = residuals.p  # a sum's, by x
    return blocks
