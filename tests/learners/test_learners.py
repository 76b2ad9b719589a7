from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sgrun
from sgrun.engine.agent import Rule
from sgrun.engine.settings import Count, Number, Start, Temperature
from sgrun.game.internal import arrays_of, changed_game, with_discount
from sgrun.planning.user_code.plugins import available_learners
from tests.learners import plain
from tests.learners.plain_learners import PLAIN
from tests.support import (
    CASES,
    PATROL,
    PLUGIN,
    SAMPLED,
    brisk_settings,
    cli,
    is_compiled_anyway,
    random_game,
    read_table,
    slow_except,
    write,
)

LINEUPS = [
    *([name] * 2 for name in PLAIN if name != "episodic-q"),
    ["fixed", "episodic-fp", "dec-q"],
    ["fixed", "fixed", "counterfactual-q"],
]


def ragged_zero_sum():
    game = with_discount(sgrun.load_game(CASES / "evaluate" / "ragged" / "game.yaml"), 0.8)
    rewards = arrays_of(game).rewards[0] * np.array([[1], [-1]])
    rewards.flags.writeable = False
    return changed_game(game, arrays=arrays_of(game)._replace(rewards=rewards))


@pytest.mark.parametrize(
    "names",
    slow_except(LINEUPS, lambda names: all(map(is_compiled_anyway, names))),
    ids="+".join,
)
def test_compiled_equals_plain(names):
    game = ragged_zero_sum() if len(names) == 2 else random_game(0, (1, 1, 0.5), counts=(2, 3, 2))
    learners = available_learners([PLUGIN])
    rules = [Rule(learners[name], brisk_settings(learners[name])) for name in names]
    seeds = (7, 1, 2)
    found = plain.compiled(game, rules, 3, 800, True, seeds)
    for lane, seed in enumerate(seeds[:2]):
        agents = [PLAIN[r.learner.name](game, i, 3, r.settings) for i, r in enumerate(rules)]
        for ours, theirs in zip(found, plain.play(game, agents, 3, 800, True, seed), strict=True):
            assert_allclose(ours[lane], theirs, atol=1e-9, rtol=0)


def test_every_learner_has_a_plain_version():
    assert SAMPLED.keys() <= PLAIN.keys()


def start_values(results):
    rows = results.policies.query("substage == 0 and agent == 'p0'")
    return rows.groupby("state")["v"].median()


@pytest.mark.slow
def test_minimax_q_approaches_the_value_of_a_zero_sum_game():
    game = random_game(2, 0.8, "zero-sum")
    learned = sgrun.train(game, learner="minimax-q", stages=5e5, seeds=8)
    assert_allclose(
        start_values(learned), start_values(sgrun.solve(game, stationary=True)), atol=0.05
    )
    assert learned.errors["epsilon"].median() < 0.02


@pytest.mark.slow
def test_dec_q_approaches_the_value_as_its_temperature_falls():
    game, gaps = sgrun.load_game("random-zero-sum(seed=1)"), []
    exact = start_values(sgrun.solve(game, stationary=True))
    for tau in 0.4, 0.1:
        learned = start_values(sgrun.train(game, learner="dec-q", tau=tau, stages=4e6, seeds=8))
        assert_allclose(learned, start_values(sgrun.solve(game, M=200, tau=tau)), atol=0.05)
        gaps.append((learned - exact).abs().max())
        assert gaps[-1] < tau * np.log(3) / (1 - 0.9)  # what smoothing can cost
    assert gaps[1] < gaps[0]


@pytest.mark.parametrize(
    "learner", ["episodic-q", "episodic-q-plus", "episodic-fp", "dec-q", "independent-q"]
)
@pytest.mark.slow
def test_against_a_fixed_agent_a_learner_approaches_its_best_response(learner):
    game = random_game(4, (0.7, 1), counts=(3, 2))
    rows = [f"p1,s{s},a{a},{p}" for s in range(3) for a, p in enumerate((0.8, 0.2))]
    write("biased.csv", "\n".join(["agent,state,action,prob", *rows]))
    agents = {"p1": {"name": "fixed", "policy": "biased.csv"}}
    tau = None if learner == "independent-q" else 0.3
    results = sgrun.train(game, M=3, tau=tau, stages=3e6, seeds=8, learner=learner, agents=agents)

    # The agent's own problem, solved here by value iteration.
    kernel = np.zeros((18, 3))
    kernel[np.repeat(np.arange(18), 3), arrays_of(game).successors] = arrays_of(game).probs
    reward = arrays_of(game).rewards[0].reshape(3, 3, 2) @ [0.8, 0.2]
    kernel, v = np.einsum("sabt,b->sat", kernel.reshape(3, 3, 2, 3), [0.8, 0.2]), np.zeros(3)
    for _ in range(200 if SAMPLED[learner].stationary else 3):
        q = reward + 0.7 * kernel @ v
        best = np.array([plain.softmax(row, tau or 1e-9) for row in q])
        v = (best * q).sum(axis=1)
    own = results.policies.query("agent == 'p0' and substage == 0").groupby(["state", "action"])
    assert_allclose(own["prob"].median(), best.ravel(), atol=0.02)
    assert_allclose(own["v"].median(), np.repeat(v, 3), atol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["zero-sum", "identical", "switching"])
def test_plus_does_not_lock_in(kind):
    """Games that played no part in the tuning, which used the seeds 100 to 107."""
    ratios = []
    for seed in range(4):
        game = sgrun.load_game(f"random-{kind}(seed={seed})")
        both = ["episodic-q", "episodic-q-plus"]
        errors = sgrun.sweep(game, learners=both, tau=0.02, episodes=1e5, seeds=8).errors
        horizon = {
            a: sum(d**k for k in range(10)) for a, d in zip(game.agents, game.discount, strict=True)
        }
        errors["per_stage"] = errors["epsilon_hat"] / errors["agent"].map(horizon)
        medians = errors.groupby(["learner", "seed"])["per_stage"].max().groupby("learner").median()
        assert medians["episodic-q-plus"] < 0.012
        ratios.append(medians["episodic-q"] / medians["episodic-q-plus"])
    assert np.exp(np.log(ratios).mean()) > 10


@pytest.mark.slow
def test_a_constant_in_the_rewards_does_not_matter_to_plus():
    game = random_game(0, (1, 0.9))
    raised = changed_game(
        game, arrays=arrays_of(game)._replace(rewards=arrays_of(game).rewards + 100)
    )
    arrays_of(raised).rewards.flags.writeable = False
    one, other = (
        sgrun.train(g, learner="episodic-q-plus", episodes=500).errors for g in (game, raised)
    )
    assert_allclose(one["epsilon"], other["epsilon"], atol=1e-6)


@pytest.mark.parametrize(
    "learner", [name for name, one in SAMPLED.items() if "init" in one.settings]
)
@pytest.mark.slow
def test_each_setting_changes_the_result(learner):
    def changed(kind):
        if isinstance(kind, Number):
            return kind.default + min(0.5, kind.most - kind.default)
        return {Temperature: 0.5, Start: -3, Count: 11}.get(type(kind), {"scale": 0.7})

    kinds = {key: kind for key, kind in SAMPLED[learner].settings.items() if key != "sees"}
    first = {key: 37 for key, kind in kinds.items() if isinstance(kind, Count)}
    changes = [{}, *({key: changed(kind)} for key, kind in kinds.items())]
    results = [
        sgrun.train(PATROL, learner=learner, stages=3000, seeds=8, reference=False, **first | one)
        for one in changes
    ]
    assert len({result.policies["q"].sum() for result in results}) == len(results)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--learner dec-q --discount 1", "dec-q needs a discount below 1"),
        ("--learner episodic-q,independent-q --discount 0.9,1", "'intruder' is time-averaged"),
        ("--learner minimax-q --discount 0.9,0.8", "needs a two-agent zero-sum game"),
        ("--set agents.guard=fixed --set agents.guard.tau=1", "not a setting of fixed"),
        ("--set step=0.5 --set step.power=1", "already given"),
        ("--set agents.guard.explore=0.2", "not a setting of episodic-q"),
        ("--learner fixed --set policy=absent.csv", "there is no file"),
        ("--learner boltzmann-q", "--plugin"),
    ],
)
def test_a_wrong_pairing_is_refused_before_any_run(words, message):
    assert message in cli("sweep", PATROL, *words.split(), status=2).stderr
    assert not Path("results").exists()


def test_a_flag_that_no_learner_uses_is_remarked_on():
    said = cli("train", PATROL, "--learner", "independent-q", "--tau", 1, "--stages", 9).stderr
    assert "--tau: this is not a setting of independent-q" in said


@pytest.mark.slow
def test_a_stationary_learner_runs_once_for_as_long_as_the_longest_run():
    entries = ["episodic-q", "dec-q", {"name": "fixed", "stages": 7}]
    write("sweep.yaml", f"game: patrol\nM: 2..5\nepisodes: 100\nlearners: {entries}")
    cli("sweep", "--out", "o")
    cli("sweep", "o/settings-1.yaml", "--out", "again")
    for out in "o", "again":
        cells = read_table(out, "errors").groupby(["learner", "M", "stages"])["run"].nunique()
        episodic = {("episodic-q", M, 100 * M): 16 for M in range(2, 6)}
        assert cells.to_dict() == {("dec-q", 1, 500): 16, ("fixed", 1, 7): 16, **episodic}


def test_each_agent_may_have_its_own_temperature_and_step():
    agents = {"guard": {"tau": 0.5, "step": {"power": 1}}}
    errors = sgrun.train(PATROL, agents=agents, episodes=10, seeds=8).errors
    assert errors.groupby("agent")["tau"].first().to_dict() == {"guard": 0.5, "intruder": 0.1}


@pytest.mark.slow
def test_a_fixed_episodic_policy_is_played_as_it_is():
    solved = sgrun.solve(PATROL, M=3, tau=0.2)
    words = ("--learner", "fixed", "--set", f"policy={solved.path}", "--episodes", 10)
    cli("train", PATROL, *words, "--M", 6, "--out", "o")
    cli("train", "o/settings-1.yaml", "--out", "again")
    for out in "o", "again":
        assert_allclose(
            read_table(out, "errors")["epsilon"][:2], solved.errors["epsilon"], atol=1e-12
        )
    assert "use --M 3 or a multiple" in cli("train", PATROL, *words, status=2).stderr
