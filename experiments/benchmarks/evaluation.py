"""Exact evaluation beside QuantEcon's DiscreteDP, on one core.

DiscreteDP works on the extended state space, whose M·S states are the pairs (substage, state).
"""

import functools

import numpy as np
from problem import median_and_range, print_table, race
from quantecon.markov import DiscreteDP
from scipy import sparse

import sgrun
from sgrun.evaluation.assessment import Assessment
from sgrun.game.arrays import Floats, Ints
from sgrun.game.internal import arrays_of
from sgrun.game.profile import Profiles

S = 100
A = 3
M = 20
GAMMA = 0.95
GAME = sgrun.load_game(f"random-general(states={S},actions={A})", discount=GAMMA)
PROFILE = np.random.default_rng(0).dirichlet(np.ones(A), size=(M, 2, S))
REWARDS = arrays_of(GAME).rewards.reshape(2, S, A, A)
KERNEL = arrays_of(GAME).probs.reshape(S, A, A, S)


def sgrun_epsilon() -> Floats:
    """Return both agents' epsilon, as sgrun finds it."""
    return Assessment(GAME, Profiles(PROFILE.reshape(1, M, -1)))["epsilon"][0]


def quantecon_epsilon(method: str) -> Floats:
    """Return both agents' epsilon, as one of DiscreteDP's methods finds it."""
    states = np.arange(M * S)
    next_substages = np.arange(1, M + 1) % M
    # From any state and action, play may move to each of the next substage's S states.
    successors = (next_substages * S).repeat(S * A)[:, None] + np.arange(S)

    epsilon = np.zeros(2)
    for agent in range(2):
        rewards, kernel = decision_problem(agent, successors)
        strategy = strategy_matrix(agent)
        deviating = DiscreteDP(
            rewards,
            kernel,
            GAMMA,
            s_indices=states.repeat(A),
            a_indices=np.tile(np.arange(A), M * S),
        )
        # To follow the strategy is a problem with one action in each state.
        following = DiscreteDP(
            strategy @ rewards,
            strategy @ kernel,
            GAMMA,
            s_indices=states,
            a_indices=np.zeros_like(states),
        )
        gains = first_substage_values(deviating, method) - first_substage_values(following, method)
        epsilon[agent] = (1 - GAMMA) * gains.max()
    return epsilon


def decision_problem(agent: int, successors: Ints) -> tuple[Floats, sparse.csr_matrix]:
    """Return the rewards [M·S·A] and kernel [M·S·A, M·S] that an agent faces, given the other."""
    opponent_strategy = PROFILE[:, 1 - agent]
    # In the subscripts, a is this agent's action and b the opponent's.
    if agent == 0:
        subscripts = "sab,msb->msa"
        game_kernel = KERNEL
    else:
        subscripts = "sba,msb->msa"
        game_kernel = KERNEL.swapaxes(1, 2)
    rewards = np.einsum(subscripts, REWARDS[agent], opponent_strategy).ravel()
    probs = (opponent_strategy[:, :, None, None, :] @ game_kernel).ravel()
    row_starts = np.arange(M * S * A + 1) * S
    return rewards, sparse.csr_matrix((probs, successors.ravel(), row_starts))


def strategy_matrix(agent: int) -> sparse.csr_matrix:
    """Return the matrix [M·S, M·S·A] that averages over an agent's actions in each state."""
    probs = PROFILE[:, agent].ravel()
    columns = np.arange(M * S * A)
    row_starts = np.arange(M * S + 1) * A
    return sparse.csr_matrix((probs, columns, row_starts))


def first_substage_values(problem: DiscreteDP, method: str) -> Floats:
    """Solve a problem, and return the value of each state at the start of an episode, as [S]."""
    return problem.solve(method, epsilon=1e-10, max_iter=10**5).v[:S]


def main() -> None:
    """Check that all methods agree, and print how long each takes."""
    calls = {"sgrun": sgrun_epsilon}
    for method in ("policy_iteration", "modified_policy_iteration"):
        name = f"DiscreteDP, {method.replace('_', ' ')}"
        calls[name] = functools.partial(quantecon_epsilon, method)
    for call in calls.values():
        assert np.allclose(call(), sgrun_epsilon(), atol=1e-9, rtol=0)

    times = race(list(calls.values()), rounds=7)
    rows = []
    for name, seconds in zip(calls, times, strict=True):
        rows.append([name, median_and_range(1e3 * seconds), median_and_range(seconds / times[0])])
    print_table(["One evaluation", "ms", "time / sgrun's"], rows)
