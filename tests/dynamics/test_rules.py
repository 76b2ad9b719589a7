"""The rules of exact dynamics, against a dense twin and against what must hold of them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sgrun
from sgrun.dynamics.block import ExactBlock
from sgrun.dynamics.workspace import make_model
from sgrun.engine.agent import Rule
from sgrun.engine.process import Conditions
from sgrun.game.internal import arrays_of
from sgrun.game.profile import Profiles, slot_owners
from sgrun.learners.catalogue import LEARNERS
from tests.dynamics import twin
from tests.support import (
    CASES,
    PATROL,
    ROOT,
    is_compiled_anyway,
    measure,
    random_ending_game,
    random_game,
    slow_except,
)

RULES = [  # that move each row by itself; one that values everyone has tests of its own
    name
    for name, learner in LEARNERS.items()
    if learner.exact and learner.stationary and not learner.values_everyone
]
RAGGED = CASES / "tables" / "general_sum_ragged.csv"
STEP = {"scale": 0.4, "offset": 3, "power": 0.5}


def start(game, names, M=None, seeds=range(3), step=STEP, **conditions):
    """Stationary rules, or with an M their episodic forms."""
    rules = []
    for name in names:
        learner = LEARNERS[name if M is None or name == "fixed" else f"episodic-{name}"]
        given = {"step": step, "tau": 0.3}
        settings = {key: given.get(key, default) for key, default in learner.defaults.items()}
        rules.append(Rule(learner, settings))
    return ExactBlock(Conditions(game, rules, M or 1, budget=0, **conditions), seeds)


def assert_like_the_twin(game, names, M, iterations=12):
    block = start(game, names, M)
    block.begin_at(block.report().prob)  # so that all that a rule keeps follows from that
    first = block.report().prob[1]
    block.advance(iterations)
    expected = twin.run(
        game, names, first, iterations, lambda t: 0.4 * (3 / (3 + t)) ** 0.5, 0.3, M is None
    )
    assert_allclose(block.report().prob[1], expected, atol=1e-10)
    assert np.abs(expected - first).max() > 0.01


@pytest.mark.parametrize("M", [None, 3])
@pytest.mark.parametrize("name", slow_except(RULES, is_compiled_anyway))
def test_a_rule_is_like_its_twin(name, M):
    assert_like_the_twin(sgrun.load_game(RAGGED, discount=(0.9, 0.6)), [name] * 2, M)


@pytest.mark.parametrize(
    ("M", "discount"),
    [(None, (0.9, 0.5, 0.9)), (None, ("total", 0.5, "total")), (2, (1, 0.5, "total")), (1, 0)],
)
@pytest.mark.parametrize("first", slow_except(range(len(RULES)), lambda first: first == 0))
def test_three_agents_may_follow_different_rules_in_a_game_that_ends(first, M, discount):
    game = random_ending_game(first, discount, states=3, counts=(2, 4, 3), successors=2)
    assert_like_the_twin(game, [*RULES, "fixed", RULES[0]][first : first + 3], M)


@pytest.mark.parametrize("successors", [1, 3])
def test_a_sparse_game_is_iterated_to_the_same_values(successors):
    game = random_game(0, (0.9, 0.5), states=60, counts=(2, 2), successors=successors)
    assert not make_model(game, [Rule(LEARNERS["policy-gradient"], {})] * 2, 1).chain.is_dense
    assert_like_the_twin(game, ["policy-gradient", "natural-gradient"], None, iterations=4)


@pytest.mark.parametrize("M", [None, 4])
def test_policy_gradient_climbs_the_gradient_of_the_utility(M):
    game = random_game(1, (0.8, 0.6), states=3, counts=(2, 3), successors=2)
    arrays = arrays_of(game)
    step = 1e-4
    block = start(game, ["policy-gradient"] * 2, M, step={"scale": step, "offset": 1, "power": 0})
    before = block.report().prob[0]
    block.advance(1)
    velocity = (block.report().prob[0] - before) / step

    def utility(profile, agent):
        if M is None:
            return measure(game, Profiles(profile[None])).utility[0, agent]
        Q, _ = twin.values_and_weights(game, profile, agent, stationary=False)
        own = np.split(profile[0], np.cumsum(arrays.counts))[3 * agent :]
        episode = sum(arrays.start[s] * own[s] @ Q[0][s] for s in range(3))
        return episode / sum(game.discount[agent] ** np.arange(M))

    owners = slot_owners(arrays)
    for m, slot in np.ndindex(before.shape):
        # Along this direction, which stays on the simplex.
        direction = np.zeros_like(before)
        direction[m, owners == owners[slot]] = -1 / (owners == owners[slot]).sum()
        direction[m, slot] += 1
        higher, lower = (utility(before + h * direction, owners[slot] // 3) for h in (1e-4, -1e-4))
        assert velocity[m, slot] == pytest.approx((higher - lower) / 2e-4, abs=1e-7)


@pytest.mark.parametrize("discount", [0.9, 1])
def test_episodic_expected_q_rests_at_the_logit_solution(discount):
    options = {"M": 4, "tau": 0.2, "discount": discount}
    learned = sgrun.train(
        PATROL, learner="episodic-expected-q", iterations=5000, seeds=3, **options
    )
    solved = sgrun.solve(PATROL, **options).policies
    for _, policies in learned.policies.groupby("run"):
        assert_allclose(policies[["prob", "q", "v"]], solved[["prob", "q", "v"]], atol=1e-10)
    assert (learned.errors["epsilon"] <= learned.errors["limit_bound"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1e-6, 1, 1e6])
@pytest.mark.parametrize(
    ("name", "discount"),
    [("patrol", 0.9), ("patrol", 0.99), ("big-match", 0.99), ("rock-paper-scissors", 0.5)],
)
def test_optimism_solves_a_zero_sum_game_untuned_in_any_units(name, discount, factor):
    arrays = sgrun.load_game(name, discount=discount).to_arrays()
    game = sgrun.Game.from_arrays(**arrays | {"rewards": arrays["rewards"] * factor})
    errors = sgrun.train(game, learner="optimistic-gradient", seeds=3, reference=False).errors
    assert errors["epsilon"].max() < 1e-6 * factor
    assert errors["residual"].max() < 1e-9 * factor


def test_a_huge_penalty_does_not_stall_the_default_step():
    pennies = np.array([[[1, -1], [-1, 1], [-1e11, -1e11]]])
    game = sgrun.Game.from_arrays([pennies, -pennies], np.ones((1, 3, 2, 1)), 0)
    assert sgrun.train(game, learner="optimistic-gradient", seeds=3).errors["epsilon"].max() < 1e-6


def test_a_huge_penalty_that_takes_two_is_at_stake():
    results = sgrun.train("chicken(crash=-10000)", learner="optimistic-gradient", seeds=3)
    assert results.errors["epsilon"].max() < 2


def test_best_response_is_fictitious_play_and_shares_ties():
    results = sgrun.train("matching-pennies", learner="best-response", init="uniform")
    assert set(results.policies["prob"]) == {0.5}
    results = sgrun.train(
        "prisoners-dilemma(memory=0)", learner="best-response", init="uniform", iterations=9
    )
    assert_allclose(results.policies["prob"], [0.05, 0.95] * 2)


def test_random_starts_are_uniform_on_the_simplex():
    game = sgrun.load_game("rock-paper-scissors")
    starts = start(game, ["best-response"] * 2, M=100, seeds=range(16)).report().prob.reshape(-1, 3)
    assert_allclose((starts > 0.5).mean(axis=0), 0.25, atol=0.025)  # a corner's share of the area
    assert len(np.unique(starts)) == starts.size


@pytest.mark.slow
@pytest.mark.parametrize("M", [None, 2])
@pytest.mark.parametrize("states", [3, 60])
def test_a_run_has_the_same_bits_alone_in_a_block_and_resumed(states, M):
    game = random_game(2, (0.9, 0.5), "identical", states=states, counts=(2, 3), successors=2)
    names = ["policy-gradient", "optimistic-gradient"]
    together = start(game, names, M, seeds=range(5), least_move=0.02)
    together.advance(400)
    assert len(set(together.stopped_at)) > 1
    for seed in (0, 4):
        alone = start(game, names, M, seeds=[seed], least_move=0.02)
        alone.advance(7)
        resumed = start(game, names, M, seeds=[seed], least_move=0.02)
        resumed.restore(7, alone.fields())
        resumed.advance(400)
        for name, field in together.fields().items():
            assert_array_equal(resumed.fields()[name][0], field[seed])


def test_the_published_tipping_point():
    results = sgrun.sweep(ROOT / "experiments" / "paper" / "tipping.yaml")
    stops = results.errors.groupby("learner")["stopped_at"].first()
    assert_allclose(stops[["p = 0.15", "p = 0.175", "p = 0.2"]], [296, 298, 253], atol=2)
    ends = results.policies.query("agent == 'row' and state == 'prosperous' and action == 'C'")
    assert ends["prob"].round().tolist() == [0, 0, 1, 1, 1]  # it tips at 0.164758
