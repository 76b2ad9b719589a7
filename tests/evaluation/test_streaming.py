"""Passes through the kernel, against the methods that build a process."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sgrun
from sgrun.evaluation import method_choice
from sgrun.evaluation.streamed import values as streamed
from sgrun.game.profile import Profiles
from tests.evaluation.test_path import tangled
from tests.support import measure, random_arrays, random_game, random_profile

GAMES = [
    *(
        random_game(0, (0.9, 1, 0.5, 0.7)[: len(n)], counts=n, states=9, successors=3)
        for n in ((3,), (2, 3), (2, 3, 2), (2, 1, 3, 2))
    ),
    *(tangled(1, kind, (0.8, 1)) for kind in ("periodic", "multichain", "ending")),
]


def without_streaming(patch):
    """Have the long-run values and the path come from the later methods."""
    patch.setattr(streamed, "long_run", lambda arrays, pair, profiles, finite, *_: finite * np.nan)
    patch.setattr(method_choice, "_suits_streaming", lambda *_: False)


def with_streaming_alone(patch):
    for name in "_solve_each", "_built_occupancies":
        patch.setattr(method_choice, name, None)


@pytest.mark.parametrize("M", [1, 4])
@pytest.mark.parametrize("number", range(len(GAMES)))
def test_it_gives_the_same_measures_on_any_number_of_cores(monkeypatch, number, M):
    game, rng = GAMES[number], np.random.default_rng(number)
    prob = random_profile(rng, game, M)[None]
    profiles = Profiles(prob, rng.normal(size=prob.shape))
    with monkeypatch.context() as patch:
        without_streaming(patch)
        expected = measure(game, profiles)
    monkeypatch.setattr(method_choice, "LARGE", 0)
    monkeypatch.setattr(method_choice, "_SIZEABLE", 0)
    if number < 4:  # these mix, so no other method must be needed
        with_streaming_alone(monkeypatch)
    alone = measure(game, profiles)
    monkeypatch.setattr(streamed, "_SHARED", 0)
    monkeypatch.setattr(streamed, "_PIECE", 30)
    for name, values in vars(measure(game, profiles)).items():
        assert_allclose(values, getattr(expected, name), atol=2e-11, err_msg=name)
        np.testing.assert_array_equal(values, getattr(alone, name))


@pytest.mark.parametrize("discount", [0.95, 1])
@pytest.mark.parametrize(("states", "M"), [(2, 1), (3, 50), (100, 20)])
def test_it_is_the_usual_way(monkeypatch, states, M, discount):
    game = random_game(0, discount, states=states, counts=(5, 5), successors=4)
    with_streaming_alone(monkeypatch)
    measure(game, Profiles(random_profile(np.random.default_rng(0), game, M)[None]))


@pytest.mark.parametrize("discount", [0.9, 1])
@pytest.mark.parametrize("states", [4, 60])
def test_a_profile_has_the_same_bits_in_any_batch(states, discount):
    """Mixed, sticky and pure profiles side by side take different ways."""
    game = random_game(1, discount, states=states, counts=(4, 4), successors=1)
    rng = np.random.default_rng(0)
    prob = np.array([random_profile(rng, game, 24, sharpness) for sharpness in (1, 60, 1, 1)])
    by_state = prob[2].reshape(-1, 4)
    by_state[:] = by_state == by_state.max(axis=1, keepdims=True)
    together = measure(game, Profiles(prob))
    for b in range(len(prob)):
        for name, alone in vars(measure(game, Profiles(prob[b : b + 1]))).items():
            np.testing.assert_array_equal(alone[0], getattr(together, name)[b], err_msg=name)


@pytest.mark.slow
@pytest.mark.parametrize("number", range(len(GAMES)))
def test_profiles_side_by_side_in_one_vector_have_the_bits_of_each_alone(monkeypatch, number):
    """Eleven do not fill the last vector, and their iterations end at different times."""
    game, rng = GAMES[number], np.random.default_rng(number)
    prob = np.array([random_profile(rng, game, 3, sharpness) for sharpness in range(11)])
    monkeypatch.setattr(method_choice, "_SIZEABLE", 0)
    monkeypatch.setattr(streamed, "_LARGE_BATCH", 0)
    together = measure(game, Profiles(prob))
    for b in range(len(prob)):
        for name, alone in vars(measure(game, Profiles(prob[b : b + 1]))).items():
            np.testing.assert_array_equal(alone[0], getattr(together, name)[b], err_msg=name)


def test_a_state_that_play_leaves_for_good_has_a_share_of_exactly_0():
    rewards, kernel = random_arrays(np.random.default_rng(0), 60, (3, 3), successors=4)
    kernel[1:, ..., 1] += kernel[1:, ..., 0]
    kernel[1:, ..., 0] = 0
    kernel[0] = (kernel[0] + 9 * np.eye(60)[0]) / 10
    game = sgrun.Game.from_arrays(rewards, kernel, 0.9)
    profile = random_profile(np.random.default_rng(0), game, 10)
    assert not measure(game, Profiles(profile[None])).shares[0, :3].any()


def test_a_game_that_surely_ends_has_a_time_average_of_exactly_0():
    game = tangled(0, "ending", 1)
    found = measure(game, Profiles(random_profile(np.random.default_rng(0), game, 3)[None]))
    assert not found.utilities.any()
