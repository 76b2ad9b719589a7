"""Algorithm 1 in other ways. Each `run` returns q as [seeds, M, 2, S, A].

As in the paper, m is the substage, s the state, i an agent and a the pair of actions.
"""

import ctypes
from typing import Any

import numba
import numpy as np
from problem import (
    ALPHA,
    EPISODES,
    GAMMA,
    KEEP,
    OUTCOME,
    REWARDS,
    SEEDS,
    TAU,
    A,
    M,
    Rival,
    S,
    c_library,
    optimistic_start,
    xoshiro_state,
)

from sgrun.game.arrays import Floats

EPISODES_PER_CHUNK = 100  # JAX draws a chunk's random numbers at once


def scalar_c() -> Rival:
    """Return Algorithm 1 in C, one run at a time."""
    learn = c_library("scalar.c", S=S, A=A, M=M, K=S).learn

    def learn_seed(seed: int) -> Floats:
        q, v = optimistic_start()
        visits = np.zeros((M, S), int)
        random_state = xoshiro_state(seed)
        learn(
            REWARDS.ctypes,
            KEEP.ctypes,
            OUTCOME.ctypes,
            ALPHA.ctypes,
            ctypes.c_double(GAMMA),
            ctypes.c_double(TAU),
            ctypes.c_int64(EPISODES),
            random_state.ctypes,
            q.ctypes,
            v.ctypes,
            visits.ctypes,
        )
        return q

    def run() -> Floats:
        return np.array([learn_seed(seed) for seed in range(SEEDS)])

    return Rival("scalar C", stages=SEEDS * EPISODES * M, run=run)


@numba.njit(fastmath=True, error_model="numpy")
def _numba_loop(seed: int, q: Floats, v: Floats) -> Floats:
    """Play one run, and return q. It is one function, as scalar.c is, so that no call is timed."""
    np.random.seed(seed)
    visits = np.zeros((M, S), np.int64)
    weight = np.zeros(A)
    a = np.zeros(2, np.int64)
    step = np.zeros(2)
    s = 0
    for _ in range(EPISODES):
        for m in range(M):
            for i in range(2):
                # Weigh the actions by the softmax of q.
                highest_q = q[m, i, s, 0]
                for b in range(1, A):
                    highest_q = max(highest_q, q[m, i, s, b])
                total_weight = 0.0
                weighted_q = 0.0
                for b in range(A):
                    weight[b] = np.exp((q[m, i, s, b] - highest_q) / TAU)
                    total_weight += weight[b]
                    weighted_q += weight[b] * q[m, i, s, b]

                # Draw an action, by counting the weights that a uniform number passes.
                remaining = np.random.random() * total_weight
                a[i] = 0
                for b in range(A - 1):
                    remaining -= weight[b]
                    a[i] += remaining >= 0
                v[m, i, s] = weighted_q / total_weight
                step[i] = min(1.0, ALPHA[visits[m, s]] * total_weight / weight[a[i]])
            visits[m, s] += 1

            # Draw the next state from the alias table.
            place = np.random.random() * S
            column = int(place)
            takes_alias = place - column >= KEEP[s, a[0], a[1], column]
            next_state = OUTCOME[s, a[0], a[1], column, int(takes_alias)]

            for i in range(2):
                target = REWARDS[i, s, a[0], a[1]] + GAMMA * v[m + 1, i, next_state]
                q[m, i, s, a[i]] += step[i] * (target - q[m, i, s, a[i]])
            s = next_state
    return q


def scalar_numba() -> Rival:
    """Return Algorithm 1 in plain Numba, one run at a time."""

    def learn_seed(seed: int) -> Floats:
        q, v = optimistic_start()
        return _numba_loop(seed, q, v)

    def run() -> Floats:
        return np.array([learn_seed(seed) for seed in range(SEEDS)])

    return Rival("scalar Numba", stages=SEEDS * EPISODES * M, run=run)


def jax_scan(batch: int, episodes: int = EPISODES) -> Rival:
    """Return Algorithm 1 in JAX, as jit(vmap(scan)) over a batch of runs."""
    import jax
    import jax.numpy as jnp

    rewards = jnp.asarray(REWARDS)
    keep = jnp.asarray(KEEP)
    outcome = jnp.asarray(OUTCOME)
    alpha = jnp.asarray(ALPHA)
    agents = jnp.arange(2)

    def play_stage(carry: Any, inputs: Any) -> tuple[Any, None]:
        q, v, visits, s = carry
        m, draws = inputs  # a draw for each agent's action, and one for the next state
        local_q = q[m, :, s]
        pi = jax.nn.softmax(local_q / TAU)
        a = (pi.cumsum(axis=1)[:, :-1] <= draws[:2, None]).sum(axis=1)

        place = draws[2] * S
        column = jnp.minimum(place.astype(int), S - 1)
        takes_alias = place - column >= keep[s, a[0], a[1], column]
        next_state = outcome[s, a[0], a[1], column, takes_alias.astype(int)]

        target = rewards[:, s, a[0], a[1]] + GAMMA * v[m + 1, :, next_state]
        step = jnp.minimum(1, alpha[visits[m, s]] / pi[agents, a])
        change = jax.nn.one_hot(a, A) * step[:, None] * (target[:, None] - local_q)
        q = q.at[m, :, s].set(local_q + change)
        v = v.at[m, :, s].set((pi * local_q).sum(axis=1))
        visits = visits.at[m, s].add(1)
        return (q, v, visits, next_state), None

    def play_chunk(carry: Any, key: Any) -> tuple[Any, None]:
        stages = EPISODES_PER_CHUNK * M
        substages = jnp.arange(stages) % M
        draws = jax.random.uniform(key, (stages, 3))
        carry, _ = jax.lax.scan(play_stage, carry, (substages, draws))
        return carry, None

    @jax.jit
    @jax.vmap
    def learn(key: Any) -> Any:
        q, v = optimistic_start()
        visits = jnp.zeros((M, S), int)
        first_state = jnp.zeros((), int)
        carry = (jnp.asarray(q), jnp.asarray(v), visits, first_state)
        chunk_keys = jax.random.split(key, episodes // EPISODES_PER_CHUNK)
        carry, _ = jax.lax.scan(play_chunk, carry, chunk_keys)
        q, v, visits, _ = carry
        return q

    run_keys = jax.random.split(jax.random.key(0), batch)

    def run() -> Floats:
        return np.asarray(learn(run_keys))

    return Rival(f"JAX, float32, batch {batch}", stages=batch * episodes * M, run=run)


def openspiel_boltzmann(stages: int = 3000) -> Rival:
    """Return the learner nearest to Algorithm 1 that OpenSpiel has, in rock-paper-scissors.

    Its `run` returns the share of each of the first agent's actions, and not q.
    """
    from open_spiel.python import rl_environment, rl_tools
    from open_spiel.python.algorithms.boltzmann_tabular_qlearner import BoltzmannQLearner

    def run() -> Floats:
        np.random.seed(0)
        environment = rl_environment.Environment("matrix_rps")
        temperature = rl_tools.ConstantSchedule(0.5)
        agents = [
            BoltzmannQLearner(player_id=i, num_actions=3, temperature_schedule=temperature)
            for i in range(2)
        ]
        shares = np.zeros(3)
        for _ in range(stages):
            time_step = environment.reset()
            actions = [agent.step(time_step).action for agent in agents]
            time_step = environment.step(actions)
            for agent in agents:
                agent.step(time_step)
            shares[actions[0]] += 1 / stages
        return shares

    return Rival("OpenSpiel's Boltzmann Q-learner", stages=stages, run=run)
