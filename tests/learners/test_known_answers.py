"""Actor-critics, learners with phases, regret matching and roaming, against what is known."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sgrun
from sgrun.storage.experiment import open_experiment
from tests.learners.test_limits import AT_THE_END, gap, rescaled
from tests.support import PATROL, ROOT, SAMPLED, cli, matrix_game, random_game, write

pytestmark = pytest.mark.slow

EXPERIMENTS = ROOT / "experiments"


def median_strategy(results):
    policies = results.policies.query("substage == 0")
    return policies.groupby(["agent", "state", "action"])[["prob", "v"]].median()


@pytest.mark.parametrize(("learner", "M"), [("episodic-actor-critic", 3), ("actor-critic", 200)])
def test_an_actor_critic_approaches_the_logit_solution(learner, M):
    game = random_game(1, (0.8, 0.6), counts=(2, 3))
    settings = AT_THE_END | {
        "tau": 0.3,
        "M": 3,
        "stages": 3e7,
    }  # until exploration has all but faded
    learned = median_strategy(sgrun.train(game, learner=learner, **settings))
    assert_allclose(learned, median_strategy(sgrun.solve(game, M=M, tau=0.3)), atol=0.015)


def test_long_batches_follow_the_exact_gradient():
    """In one state with no future, both the frequencies and d are 1."""
    rng = np.random.default_rng(0)
    game = matrix_game(*rng.normal(size=(2, 2, 3)), discount=0)
    exact = sgrun.train(game, learner="policy-gradient", init="uniform", step=0.05, iterations=8)
    settings = AT_THE_END | {"batch": 1e5, "stages": 8e5, "step": 0.05, "explore": 0}
    learned = median_strategy(sgrun.train(game, learner="batch-gradient", **settings))["prob"]
    assert_allclose(learned, median_strategy(exact)["prob"], atol=0.003)
    assert np.ptp(learned) > 0.3


def test_phased_q_is_at_an_equilibrium_in_nearly_every_phase():
    dilemma = np.array([[1, -1], [2, 0]])
    rewards = [[dilemma] * 2, [dilemma.T] * 2]
    to_first = np.array([[0.7, 0.3], [0.3, 0.3]])
    kernel = [np.stack([to_first, 1 - to_first], axis=-1)] * 2
    game = sgrun.Game.from_arrays(np.array(rewards), np.array(kernel), 0.8)
    settings = {"phase": 1000, "explore": 0.1, "inertia": 0.5, "stages": 1e6, "M": 1}
    record = {"every": 1000, "per_decade": 0, "states": "none"}
    curves = sgrun.train(game, learner="phased-q", record=record, **settings).curves
    gaps = curves.groupby(["run", "stage"])["epsilon"].max()
    assert len(gaps) == 16 * 1000
    assert (gaps < 1e-9).mean() == pytest.approx(0.996, abs=0.003)


def test_phased_q_draws_its_first_strategy_from_a_warm_start():
    rows = ["agent,state,action,prob", "p0,s0,a0,0.8", "p0,s0,a1,0", "p0,s0,a2,0.2"]
    game = matrix_game(np.eye(3), np.eye(3), discount=0.5)
    start = {"policy": write("p.csv", "\n".join([*rows, "p1,s0,a1,1"]))}
    sgrun.train(game, learner="policy-gradient", init=start, step=1e-100, iterations=1, out="from")
    settings = AT_THE_END | {"init": {"from": "from"}, "stages": 5, "seeds": 400}
    policies = sgrun.train(game, learner="phased-q", **settings).policies
    assert set(policies["prob"]) == {0, 1}
    shares = policies.groupby(["agent", "action"])["prob"].mean()
    assert_allclose(shares, [0.8, 0, 0.2, 0, 1, 0], atol=0.06)  # three standard errors


@pytest.mark.parametrize(
    ("name", "settings"), [("phased-q", {"phase": 50}), ("batch-gradient", {"step": 0.1})]
)
def test_the_plugins_to_copy_are_the_bundled_learners(name, settings):
    game = random_game(3, (0.8, 0.6), counts=(2, 3))
    shared = {"stages": 3000, "seeds": 8, "reference": False}
    bundled = sgrun.train(game, learner=name, **settings, **shared).policies
    plugin = EXPERIMENTS / "phases.py"
    own = sgrun.train(game, learner=f"my-{name}", plugin=plugin, options=settings, **shared)
    assert_allclose(own.policies[["prob", "q"]], bundled[["prob", "q"]], atol=1e-9)


@pytest.mark.parametrize("game", ["rock-paper-scissors", "shapley", "random-general(states=1)"])
def test_the_regret_of_regret_matching_keeps_to_its_bound(game):
    """The mean regret is at most the range of the rewards times √(actions / stages)."""
    settings = {"stages": 1e6, "M": 1, "record": {"play": True, "per_decade": 1}}
    results = sgrun.train(game, learner="regret-matching", discount=0, **settings)
    regret = results.curves.groupby("stage")["regret"].mean().loc[100:]
    reward_range = np.ptp(results.game.to_arrays()["rewards"])
    assert regret.index[-1] == 1e6
    assert (regret <= reward_range * np.sqrt(3 / regret.index)).all()


def test_the_average_of_regret_matching_solves_a_zero_sum_game():
    assert gap(PATROL, "regret-matching", stages=1e6) < 0.001


def test_ucb_tries_a_worse_action_as_seldom_as_its_bound_says():
    game = matrix_game([[0.9], [0.5], [0.7]], np.zeros((3, 1)), discount=0)
    settings = {"learner": "ucb", "plugin": EXPERIMENTS / "ucb.py", "stages": 1e5, "noise": 0.2}
    policies = sgrun.train(game, **settings | AT_THE_END).policies.query("agent == 'p0'")
    tries = policies.groupby("action")["tried"].mean()[["a1", "a2"]]
    scale = np.log(1e5) / np.array([0.4, 0.2]) ** 2
    assert (scale < tries).all() and (tries < 8 * scale).all()


def test_roaming_q_learns_soccer_far_better_than_anytime_q():
    assert gap("soccer", "roaming-q", stages=1e7, seeds=16) < 0.015


@pytest.mark.parametrize("discount", [0.9, 1])
def test_it_is_close_to_anytime_q_where_it_need_not_roam(discount):
    game = "random-zero-sum(seed=1)"
    roaming, plain = (
        gap(game, learner, stages=3e5, seeds=96, discount=discount)
        for learner in ("roaming-q", "anytime-q")
    )
    assert roaming < 1.4 * plain


@pytest.mark.parametrize(
    ("other", "is_warned"),
    [("roaming-q", False), ("fixed", False), ("anytime-q", True), ({"sees": "nothing"}, True)],
)
def test_it_warns_where_the_other_may_not_roam_with_it(other, is_warned, caplog):
    sgrun.train(PATROL, learner="roaming-q", agents={"guard": other}, stages=10)
    assert ("For mixed play" in caplog.text) == is_warned


def test_a_large_penalty_does_not_disturb_it():
    arrays = sgrun.load_game("random-zero-sum(seed=1,actions=4)").to_arrays()
    rewards = arrays["rewards"].copy()
    rewards[0, :, 3, :] = rewards[1, :, :, 3] = -1e4
    game = sgrun.Game.from_arrays(**arrays | {"rewards": rewards})
    assert gap(game, "roaming-q", stages=1e6) < 0.004


def test_its_strategy_does_not_depend_on_the_units_of_reward():
    plain, larger = (
        sgrun.train(rescaled(PATROL, factor), learner="roaming-q", stages=1e4).policies["prob"]
        for factor in (1, 1024)
    )
    assert_array_equal(plain, larger)


def test_it_learns_the_state_that_it_stays_in_after_many_that_never_recur():
    states = 200
    kernel = np.eye(states)[np.minimum(np.arange(states) + 1, states - 1)]
    rewards = np.broadcast_to([0.0, 1.0], (1, states, 2))
    start = np.eye(states)[0]
    game = sgrun.Game.from_arrays(rewards, kernel[:, None].repeat(2, axis=1), 0.5, start=start)
    results = sgrun.train(game, learner="roaming-q", stages=1e5, restart=False, **AT_THE_END)
    assert (results.policies.groupby("run")["prob"].last() > 0.999).all()


def test_a_measure_may_keep_the_name_of_a_newer_setting_until_that_is_varied():
    arrays = sgrun.load_game(PATROL).to_arrays()
    game = sgrun.Game.from_arrays(**arrays | {"measures": {"phase": arrays["rewards"][0]}})
    assert sgrun.train(game, learner="phased-q", phase=5, stages=20).errors["phase"].notna().all()
    with pytest.raises(sgrun.InputError, match="the game has a measure 'phase'"):
        sgrun.sweep(game, learners="phased-q", vary={"phase": [5, 6]}, stages=20)


def test_so_may_a_record():
    class Inert(sgrun.Learner):
        name = "inert"
        stationary = True
        records = ("inertia",)

        def start(self):
            self.inertia = np.full((1, self.states), 7.0)

        def strategy(self, state, substage, prob):
            prob[0] = 1

    assert set(sgrun.train(PATROL, learner=Inert, stages=9, out="o").policies["inertia"]) == {7}
    with pytest.raises(sgrun.InputError, match="'inertia' is both a varied setting and"):
        sgrun.sweep(PATROL, learners="phased-q", vary={"inertia": [0, 1]}, stages=9, out="o")


@pytest.mark.parametrize(("learner", "key"), [("phased-q", "phase"), ("batch-gradient", "batch")])
def test_a_held_strategy_is_not_taken_for_a_settled_one(learner, key):
    words = ("train", PATROL, "--learner", learner, "--stages", 500)
    assert "before it has settled" in cli(*words, "--set", "stop.stable=9", status=2).stderr
    assert "with which it began" in cli(*words, "--set", f"{key}=501").stderr
    assert "with which it began" not in cli(*words, "--set", f"{key}=500").stderr


@pytest.mark.parametrize(
    ("phase", "change", "is_warned"),
    [(900, {"set": {"phase": 9}}, False), (300, {"reset": "guard"}, True)],
)
def test_the_phases_that_count_are_those_of_an_agent_s_last_life(phase, change, is_warned, caplog):
    sgrun.train(PATROL, learner="phased-q", phase=phase, stages=500, events=[{"at": 400, **change}])
    assert ("with which it began" in caplog.text) == is_warned


@pytest.mark.parametrize(("explore", "is_logit"), [({"rate": 0.1}, True), (0, True), (0.5, False)])
def test_an_agent_that_explores_for_ever_does_not_aim_at_the_logit_solution(explore, is_logit):
    sgrun.train(PATROL, learner="episodic-actor-critic", explore=explore, episodes=5, out="o")
    assert open_experiment(Path("o")).series[0].logit == is_logit


@pytest.mark.parametrize("learner", [name for name in SAMPLED if name != "fixed"])
def test_a_constant_in_the_rewards_does_not_change_the_error(learner):
    plain, raised = (
        gap(rescaled(PATROL, 1, shift), learner, stages=1e5, seeds=96) for shift in (0, 4)
    )
    assert raised == pytest.approx(plain, rel=0.3)


def test_a_phase_is_a_whole_number():
    words = ("train", PATROL, "--learner", "phased-q", "--set", "phase=0.5")
    assert "phase" in cli(*words, status=2).stderr
