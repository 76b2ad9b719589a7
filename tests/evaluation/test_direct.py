"""The direct method, against decimals and closed forms; and stopping an evaluation."""

import os
import signal
import threading
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sgrun
from sgrun.evaluation import method_choice
from sgrun.evaluation.assessment import Assessment
from sgrun.evaluation.brackets import Effort
from sgrun.evaluation.decimals import long_run as decimals
from sgrun.evaluation.direct import improvement
from sgrun.evaluation.direct import long_run as direct
from sgrun.evaluation.problem import NOBODY, Problem
from sgrun.evaluation.values import values
from sgrun.game.criterion import Criterion, criterion_of
from sgrun.game.internal import arrays_of
from sgrun.game.model import assemble
from sgrun.game.profile import Profiles
from tests.support import measure, random_arrays, random_profile


def sticky(seed):
    """Deterministic moves and nearly pure play, with ties, pits and leaks of all sizes."""
    rng = np.random.default_rng(seed)
    S = rng.integers(2, 12)
    rewards, kernel = random_arrays(rng, S, (2, 3), successors=1 + (seed % 5 == 0))
    rewards = (rewards.round() if seed % 3 == 0 else rewards) / 2
    kernel[: seed % 7 // 6] = np.eye(S)[0]
    if seed % 4 == 0:
        kernel += (rng.random(kernel.shape) < 0.05) * 10.0 ** -rng.integers(10, 300, kernel.shape)
    if seed % 6 == 1:
        kernel[:] = kernel[:, :1]  # only the second agent steers
    game = sgrun.Game.from_arrays(rewards, kernel, (1, 1, 1 - 1e-12)[seed % 9 // 4])
    return game, random_profile(rng, game, rng.integers(1, 4), (3, 30, 80)[seed // 2 % 3])


@pytest.mark.parametrize("seed", range(60))
def test_it_agrees_with_decimals(seed):
    game, profile = sticky(seed)
    for i, discount in enumerate(game.discount):
        for deviator in NOBODY, i:
            rewards = arrays_of(game).rewards[i].copy()
            problem = Problem(
                arrays_of(game), profile, rewards, deviator, discount, 1.0, criterion_of(discount)
            )
            expected = decimals.long_run(problem, 10**10)
            assert_allclose(direct.long_run(problem), expected, atol=1e-12, rtol=0)


def test_jitter_moves_no_value_that_matters(monkeypatch):
    game, profile = sticky(3)
    problem = Problem(
        arrays_of(game), profile, arrays_of(game).rewards[0].copy(), 0, 1.0, 1.0, Criterion.AVERAGE
    )
    expected, optimise = direct.long_run(problem), direct.optimise
    monkeypatch.setattr(direct, "optimise", lambda p, x: optimise(improvement._jittered(p, 0), x))
    assert 0 < np.abs(direct.long_run(problem) - expected).max() < 1e-12


def ladder(S, slip):
    """Two ends that pay 0 and 1. Each step away from an end has a tiny chance."""
    s = np.arange(S)
    inward = np.where(s < S // 2, 1, -1)
    chance = np.where(s == 0, 3 * slip, slip)
    edges = (
        np.r_[s, s],
        np.r_[s + inward, np.clip(s - inward, 0, S - 1)],
        np.r_[chance, 1 - chance],
    )
    return assemble(
        "g", ["me"], list(map(str, s)), [[["go"]]] * S, (s[None] == S - 1) * 1.0, edges, 1
    )


@pytest.mark.parametrize(("S", "most"), [(300, 6000), (12, 0)])
def test_a_crossing_far_too_rare_for_floats(monkeypatch, S, most):
    monkeypatch.setattr(method_choice, "MOST_DENSE_STATES", most)
    found = measure(ladder(S, 1e-100), Profiles(np.ones((1, 2, S))))
    assert_allclose([found.utilities, found.best_responses], 0.75, atol=1e-12)


@pytest.mark.slow
def test_a_long_ring_is_finished_by_decimals_alone(monkeypatch):
    """Iteration needs some S² episodes, and elimination a dense matrix beyond its limit."""
    S = method_choice.MOST_DENSE_STATES + 1
    s = np.arange(S)
    edges = (np.r_[s, s], np.r_[(s + 1) % S, (s - 1) % S], np.full(2 * S, 0.5))
    rewards = np.random.default_rng(0).normal(size=(1, S))
    game = assemble("ring", ["me"], list(map(str, s)), [[["go"]]] * S, rewards, edges, 1)
    profiles = np.ones((1, 1, S))
    assert np.isnan(values(arrays_of(game), profiles, 0, give_up_after=2000).long_run).all()
    monkeypatch.delattr(direct, "long_run")
    assert_allclose(Assessment(game, Profiles(profiles)).utilities, rewards.mean(), atol=1e-13)


@pytest.mark.slow
def test_a_deterministic_game_at_a_small_temperature_needs_no_decimals(monkeypatch):
    monkeypatch.delattr(method_choice, "_take_turns")
    game = "random-zero-sum(states=300,successors=1)"
    errors = sgrun.train(game, discount=1, tau=0.005, seeds=2, reference=False).errors
    assert_allclose(errors.groupby("run")["utility"].sum(), 0, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["streaming", "iteration", "decimals"])
def test_ctrl_c_ends_an_evaluation_and_its_thread(monkeypatch, method):
    """Each would take hours."""
    S, started = 3000, threading.Event()
    game, effort = ladder(S, 0.3), Effort(10**12, 10**12)
    if method == "streaming":
        monkeypatch.setattr(method_choice, "_streaming_window", lambda *_: 10**12)
        monkeypatch.setattr(method_choice, "_SMALL", 10**12)
    if method == "decimals":
        game, effort = ladder(S, 1e-300), Effort(1, 1)
        monkeypatch.setattr(method_choice, "MOST_DENSE_STATES", 0)
    monkeypatch.setattr(
        method_choice, "_iteration_effort", lambda *_, **__: started.set() or effort
    )
    measure(ladder(4, 0.3), Profiles(np.ones((1, 1, 4))))
    started.clear()

    def interrupt():
        started.wait()
        time.sleep(0.5)
        os.kill(os.getpid(), signal.SIGINT)

    before, user = threading.active_count(), threading.Thread(target=interrupt)
    user.start()
    with pytest.raises(KeyboardInterrupt):
        measure(game, Profiles(np.ones((1, 5, S))))
    user.join()
    assert threading.active_count() == before
