"""The measures on the path, against dense matrices and against a long simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sgrun
from sgrun.evaluation import few_states, method_choice, occupancy
from sgrun.game.internal import arrays_of, changed_game, has_end, own_measures
from sgrun.game.model import assemble
from sgrun.game.profile import Profiles
from tests.evaluation import oracles
from tests.support import CASES, measure, random_game, random_profile, read_table


def tangled(seed, kind, discount):
    """Periodic, multichain or ending, with unequal actions and a start that is not uniform."""
    rng, S = np.random.default_rng(seed), 6
    actions = [[list("abc"[: rng.integers(1, 4)]) for _ in range(2)] for _ in range(S)]
    states = np.repeat(np.arange(S), [len(a) * len(b) for a, b in actions])
    edges = []
    for joint, s in enumerate(states):
        allowed = {
            "periodic": np.flatnonzero(np.arange(S) % 3 == (s + 1) % 3),
            "multichain": [range(S), range(S), [2, 3], [2, 3], [5], [4]][s],
            "ending": range(S + 1) if s < 4 else [4, 5] if seed % 2 else [0, S],
        }[kind]
        targets = rng.choice(allowed, min(2, len(allowed)), replace=False)
        edges += [
            (joint, t, p)
            for t, p in zip(targets, rng.dirichlet(np.ones(len(targets))), strict=True)
        ]
    names = ("tangled", ["x", "y"], [f"s{s}" for s in range(S)], actions)
    rewards, own = rng.uniform(-2, 1, (2, len(states))), {"own": rng.uniform(size=len(states))}
    start = [*rng.dirichlet(np.ones(3)), 0, 0, 0]
    return assemble(*names, rewards, tuple(zip(*edges, strict=True)), discount, start, own)


def dense_path(game, profile, origin):
    S, start = len(game.states), arrays_of(game).start
    chain = np.array(
        [c[0][2] for c in oracles.as_chain(oracles.extended_mdp(game, profile, 0))], float
    )
    if has_end(game):
        ended = chain[:, S - 1 :: S].sum(axis=1)
        chain[:, S - 1 :: S] = 0
        chain[:, :S] += np.outer(ended, start)
    lazy = (chain + np.eye(len(chain))) / 2
    for _ in range(60):
        lazy = lazy @ lazy
        lazy /= lazy.sum(axis=1, keepdims=True)
    return start @ lazy[:S] if origin < 0 else lazy[origin]


def dense_measures(game, profile, agent, where):
    S, gamma = len(game.states), game.discount[agent]
    nodes = oracles.extended_mdp(game, profile, agent)
    _, reward, chain = oracles.pairs(oracles.as_chain(nodes))
    found = {"average_reward": where @ reward, "epsilon_step": np.nan}
    if gamma < 1:
        own = best = np.linalg.solve(np.eye(len(nodes)) - gamma * chain, reward)

        def improved(value):
            return np.array([max(r + gamma * row @ value for _, r, row in c) for c in nodes])

        for _ in range(300):
            best = improved(best)
        gap, found["epsilon_step"] = (
            (1 - gamma) * (best - own),
            (1 - gamma) * where @ (improved(own) - own),
        )
    else:
        gap = oracles.gain_by_linear_program(nodes) - oracles.gain_by_linear_program(
            oracles.as_chain(nodes)
        )
    shares = [p * w for choices, w in zip(nodes, where, strict=True) for p, _, _ in choices]
    gaps = {"epsilon_start": arrays_of(game).start @ gap[:S], "epsilon_path": where @ gap}
    return found | gaps, np.reshape(shares, (len(profile), -1)).sum(axis=0)


@pytest.mark.parametrize("iterate", [False, True])
@pytest.mark.parametrize("kind", ["periodic", "multichain", "ending"])
@pytest.mark.parametrize("seed", range(8))
def test_against_dense_matrices(monkeypatch, seed, kind, iterate):
    monkeypatch.setattr(method_choice, "_FEW_STATES", 0 if iterate else 99)
    game, M, origin = tangled(seed, kind, (0.8, 1)), [1, 2, 3, 6][seed % 4], [-1, 1, 4][seed % 3]
    profile = random_profile(np.random.default_rng(seed), game, M)
    if seed > 5:  # pure strategies
        tops = np.maximum.reduceat(profile, arrays_of(game).slot_start[:, :-1].ravel(), axis=1)
        profile = (profile == np.repeat(tops, arrays_of(game).counts.ravel(), axis=1)).astype(float)
    found, where = (
        measure(game, Profiles(profile[None]), None, np.array([origin])),
        dense_path(game, profile, origin),
    )
    for agent in range(2):
        expected, shares = dense_measures(game, profile, agent, where)
        for name, value in expected.items():
            assert_allclose(getattr(found, name)[0, agent], value, atol=1e-9, err_msg=name)
        assert_allclose(
            found.shares[0, slice(*arrays_of(game).slot_start[agent, [0, -1]])], shares, atol=1e-9
        )
    paid = arrays_of(game)._replace(rewards=np.tile(own_measures(game)["own"], (2, 1)))
    expected, _ = dense_measures(changed_game(game, arrays=paid), profile, 0, where)
    assert_allclose(found.own[0], expected["average_reward"], atol=1e-9)


@pytest.mark.slow
def test_against_a_long_simulation():
    game = sgrun.load_game(CASES / "evaluate" / "ragged" / "game.yaml")
    results = sgrun.train(game, learner="fixed", stages=1e6, seeds=16, record={"per_decade": 0})
    for _, rows in results.errors.groupby("agent"):
        error = rows["played_reward"].sem()
        assert 0 < error < 1e-3
        assert abs(rows["played_reward"].mean() - rows["average_reward"].mean()) < 4 * error


@pytest.mark.slow
def test_a_game_that_ends_against_its_own_play():
    results = sgrun.train(tangled(0, "ending", 0.9), M=3, episodes=300, seeds=1)
    played = sgrun.play(results, stages=20_000)
    means = played[["reward_x", "own"]].groupby(played.index // 500).mean()
    exact = results.errors.iloc[0][["average_reward", "own"]].to_numpy(float)
    assert (np.abs(means.mean() - exact) < 4 * means.sem()).all()
    assert "end" not in {*played["state"], *results.occupancy["state"]}


@pytest.mark.slow
def test_the_path_starts_where_the_run_stopped():
    game = sgrun.Game.from_arrays([[[0], [1]]], [[[1, 0]], [[0, 1]]], 0.5)
    quick = {"M": 1, "episodes": 50, "seeds": 8}
    stuck = sgrun.train(game, restart=False, out="stuck", **quick).errors
    assert set(stuck["average_reward"]) == {0, 1}
    assert (stuck["average_reward"] == stuck["played_reward"]).all()
    sgrun.train(game, restart=True, out="afresh", **quick)
    assert set(read_table("afresh", "errors")["average_reward"]) == {0.5}


@pytest.mark.slow
def test_played_reward_is_of_the_stages_since_the_last_checkpoint():
    line = np.eye(9, k=1) + np.diag([0] * 8 + [1])
    game = sgrun.Game.from_arrays([np.arange(9)[:, None]], line[:, None], 0.5, start=np.eye(9)[0])
    curves = sgrun.train(game, M=1, episodes=7, seeds=1, restart=False, record={"every": 3}).curves
    assert curves[["stage", "played_reward"]].to_numpy().tolist() == [[3, 1], [6, 4], [7, 6]]


@pytest.mark.parametrize("sharpness", [1, 100])
def test_a_few_states_against_elimination(monkeypatch, sharpness):
    game, rng = random_game(0, states=5, successors=1), np.random.default_rng(0)
    profiles = np.array([random_profile(rng, game, 3, sharpness) for _ in range(20)])
    assert not np.isnan(few_states.mixing_occupancies(arrays_of(game), profiles)).all()
    found = occupancy.occupancies(game, profiles, np.full(20, -1))
    assert (found[7] == occupancy.occupancies(game, profiles[7:8], np.full(1, -1))).all()
    monkeypatch.setattr(few_states, "_MOST_STATES", 0)
    assert_allclose(found, occupancy.occupancies(game, profiles, np.full(20, -1)), atol=1e-13)
