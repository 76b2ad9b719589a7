"""A Markov decision process, in the forms that other tools write."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import sgrun
from sgrun.game.internal import arrays_of, own_measures

from_arrays = sgrun.Game.from_arrays


def process(S, A):
    """Return rewards and transitions, both [S, A, S], in eighths so that every sum is exact."""
    rng = np.random.default_rng(0)
    return rng.integers(-9, 9, (S, A, S)), rng.multinomial(8, np.ones(S) / S, (S, A)) / 8


def sparse_list(cube, kind=sparse.csr_matrix):
    return [kind(matrix) for matrix in cube]


def sparse_cells(cube):
    cells = np.empty(len(cube), object)
    cells[:] = sparse_list(cube, sparse.lil_array)
    return cells


def assert_is(game, rewards, transitions):
    arrays = game.to_arrays()
    np.testing.assert_array_equal(arrays["rewards"], [rewards])
    np.testing.assert_array_equal(arrays["transitions"], transitions)


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, list])
@pytest.mark.parametrize(("S", "A"), [(3, 2), (2, 3), (1, 3), (3, 1), (1, 1)])
def test_rewards_need_no_axis_for_the_agent(S, A, form):
    R, P = process(S, A)
    mean = (R * P).sum(axis=2)
    assert_is(from_arrays(form(mean), form(P), 0.9), mean, P)
    assert_is(from_arrays(form(R), form(P), 0.9), mean, P)


def test_states_may_differ_in_their_actions():
    game = from_arrays([[1, 2], [3]], [[[1, 0], [0, 1]], [[0, 1]]], 0.9)
    assert arrays_of(game).rewards.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, sparse_list, sparse_cells])
@pytest.mark.parametrize(("S", "A"), [(4, 2), (2, 3), (3, 3), (1, 2), (3, 1)])
def test_by_action(S, A, form):
    R, P = process(S, A)
    mean = (R * P).sum(axis=2)
    moves = form(P.swapaxes(0, 1))
    for rewards in mean, mean.tolist(), sparse.csr_array(mean), form(R.swapaxes(0, 1)):
        assert_is(from_arrays(rewards, moves, 0.9, by_action=True), mean, P)
    by_state_alone = from_arrays(mean[:, 0], moves, 0.9, by_action=True)
    assert_is(by_state_alone, mean[:, [0] * A], P)


def test_the_forest_has_the_values_that_pymdptoolbox_documents():
    wait = [[0.1, 0.9, 0], [0.1, 0, 0.9], [0.1, 0, 0.9]]
    game = from_arrays([[0, 0], [0, 1], [4, 2]], [wait, [[1, 0, 0]] * 3], 0.9, by_action=True)
    values = sgrun.solve(game, stationary=True).policies.groupby("state")["v"].first()
    np.testing.assert_allclose(values, [26.244, 29.484, 33.484])


def test_sparse_matrices_say_by_their_shape_what_each_is_for():
    R, P = process(4, 2)
    assert_is(from_arrays(R[..., 0], sparse_list(P.swapaxes(0, 1)), 0.9), R[..., 0], P)
    assert_is(from_arrays(R[..., 0], sparse_list(P), 0.9), R[..., 0], P)


def test_by_action_with_an_end_and_an_action_that_is_not_available():
    moves = sparse_list([[[0, 0.5], [0, 0]], [[1, 0], [0, 0]], [[0, 1], [0, 0]]])
    game = from_arrays([[1, -np.inf, 2], [3, 4, 5]], moves, 0.9, can_end=True)
    assert game.actions["s0"]["p0"] == ("a0", "a2")
    assert arrays_of(game).successors.tolist() == [1, 2, 1, 2, 2, 2, 2]
    assert arrays_of(game).probs.tolist() == [0.5, 0.5, 1, 1, 1, 1, 1]


def test_refusals_name_the_cure():
    R, P = process(4, 2)
    with pytest.raises(sgrun.InputError, match="by_action=True"):
        from_arrays(R[..., 0], P.swapaxes(0, 1), 0.9)
    with pytest.raises(sgrun.InputError, match=r"must be \[actions, states, states\]"):
        from_arrays(R[..., 0], P, 0.9, by_action=True)
    with pytest.raises(sgrun.InputError, match=r"\[states, actions\] \(4, 2\)"):
        from_arrays(R[..., 0].T, P.swapaxes(0, 1), 0.9, by_action=True)
    with pytest.raises(sgrun.InputError, match="not both"):
        from_arrays(R, P, 0.9, by_action=True, by_state=True)


def test_as_many_actions_as_states_is_never_guessed_in_silence(caplog):
    R, P = process(3, 3)
    mean = (R * P).sum(axis=2)
    for rewards, moves in (R, P), (mean, sparse_list(P)), (mean[:, 0], P):
        with pytest.raises(sgrun.InputError, match="by_action=True"):
            from_arrays(rewards, moves, 0.9)
    assert_is(from_arrays([R], P, 0.9), mean, P)
    assert_is(from_arrays(R, P, 0.9, by_state=True), mean, P)
    assert_is(from_arrays(mean, sparse_list(P), 0.9, by_state=True), mean, P)
    assert not caplog.text
    assert_is(from_arrays(mean, P, 0.9), mean, P)
    assert "by_action=True" in caplog.text


def test_labels_are_read_by_name_or_refused():
    R, P = process(2, 3)
    states = ["low", "high"]
    chances = pd.Series({"high": 0.75, "low": 0.25})
    named = from_arrays(R, P, 0.9, states=states, start=chances, measures={"m": chances})
    assert arrays_of(named).start.tolist() == [0.25, 0.75]
    assert own_measures(named)["m"].tolist() == [0.25] * 3 + [0.75] * 3
    assert arrays_of(from_arrays(R, P, 0.9, start=chances)).start.tolist() == [0.75, 0.25]

    table = pd.DataFrame(R[..., 0], index=states)
    assert_is(from_arrays(table, P, 0.9, states=states), R[..., 0], P)
    with pytest.raises(sgrun.InputError, match="rewards is labelled high, low"):
        from_arrays(table[::-1], P, 0.9, states=states)
