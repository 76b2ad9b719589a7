"""Exact evaluation beside QuantEcon's DiscreteDP, on one core."""

import functools

import numpy as np
from problem import race, spread, table
from quantecon.markov import DiscreteDP
from scipy import sparse

import sgrun
from sgrun.evaluation.assessment import Assessment
from sgrun.game.arrays import Floats
from sgrun.game.internal import arrays_of
from sgrun.game.profile import Profiles

S, A, M, GAMMA = 100, 3, 20, 0.95
GAME = sgrun.load_game(f"random-general(states={S},actions={A})", discount=GAMMA)
PROFILE = np.random.default_rng(0).dirichlet(np.ones(A), (M, 2, S))
REWARDS = arrays_of(GAME).rewards.reshape(2, S, A, A)
KERNEL = arrays_of(GAME).probs.reshape(S, A, A, S)


def ours() -> Floats:
    return Assessment(GAME, Profiles(PROFILE.reshape(1, M, -1)))["epsilon"][0]


def quantecon(method: str) -> Floats:
    """Both agents' epsilon, on the extended state space in the sparse state-action form."""
    epsilon, nodes = np.zeros(2), np.arange(M * S)
    columns = (np.arange(1, M + 1) % M * S).repeat(S * A)[:, None] + np.arange(S)
    for i, axes in enumerate(("ab", "ba")):
        reward = np.einsum(f"s{axes},msb->msa", REWARDS[i], PROFILE[:, 1 - i]).ravel()
        own = KERNEL if i == 0 else KERNEL.swapaxes(1, 2)
        rows = (PROFILE[:, 1 - i, :, None, None, :] @ own).ravel()
        kernel = sparse.csr_matrix((rows, columns.ravel(), np.arange(M * S * A + 1) * S))
        mix = sparse.csr_matrix(
            (PROFILE[:, i].ravel(), np.arange(M * S * A), np.arange(M * S + 1) * A)
        )
        problems = (
            DiscreteDP(reward, kernel, GAMMA, nodes.repeat(A), np.tile(np.arange(A), M * S)),
            DiscreteDP(mix @ reward, mix @ kernel, GAMMA, nodes, 0 * nodes),
        )
        best, value = (p.solve(method, epsilon=1e-10, max_iter=10**5).v[:S] for p in problems)
        epsilon[i] = (1 - GAMMA) * (best - value).max()
    return epsilon


def main() -> None:
    methods = ("policy_iteration", "modified_policy_iteration")
    calls = [ours, *(functools.partial(quantecon, method) for method in methods)]
    for call in calls:
        assert np.allclose(call(), ours(), atol=1e-9, rtol=0)
    times = race(calls, 7)
    names = ["sgrun", *(f"DiscreteDP, {method.replace('_', ' ')}" for method in methods)]
    rows = [[n, spread(1e3 * t), spread(t / times[0])] for n, t in zip(names, times, strict=True)]
    table(["One evaluation", "ms", "time / sgrun's"], rows)
