"""Correlated, coarse and Stackelberg solutions, against separate linear programs."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import sgrun
from sgrun.solvers.concepts import CONCEPTS
from tests.evaluation import oracles
from tests.support import cli, cli_json, matrix_game, random_game, read_table


def best_correlated(u, told):
    """The agents' payoffs, from u [N, A1…AN]."""
    rows = []
    for i, count in enumerate(u.shape[1:]):
        for advice, other in itertools.product(
            range(count) if told else [slice(None)], range(count)
        ):
            row = np.zeros(u.shape[1:])
            own = np.moveaxis(u[i], i, 0)
            np.moveaxis(row, i, 0)[advice] = own[other] - own[advice]
            rows.append(row.ravel())
    flat = u.reshape(len(u), -1)
    return (
        flat
        @ linprog(-flat.sum(axis=0), rows, np.zeros(len(rows)), [np.ones(flat.shape[1])], [1]).x
    )


def best_commitment(u, leader):
    own, other = (u[0], u[1]) if leader == 0 else (u[1].T, u[0].T)
    tries = [
        (found.x @ own[:, b], found.x @ other[:, b])
        for b in range(own.shape[1])
        for found in [
            linprog(
                -own[:, b],
                (other - other[:, [b]]).T,
                np.zeros(own.shape[1]),
                [np.ones(len(own))],
                [1],
            )
        ]
        if found.success
    ]
    return max(tries)[:: 1 - 2 * leader]


@pytest.mark.parametrize(
    ("concept", "counts", "detail"),
    [
        *(
            (name, counts, name == "correlated")
            for name in ("correlated", "coarse")
            for counts in ((3, 4), (2, 3, 2))
        ),
        *(("stackelberg", (3, 4), leader) for leader in (0, 1)),
    ],
)
def test_values_against_separate_programs(concept, counts, detail):
    game = random_game(3, (0.9, 1, 0.6)[: len(counts)], counts=counts)
    leader = game.agents[detail] if concept == "stackelberg" else None
    results = sgrun.solve(game, M="1..4", concept=concept, leader=leader)
    arrays = game.to_arrays()
    v = np.zeros((len(counts), 3))
    for M in range(1, 5):
        u = np.array(
            [
                r + d * arrays["transitions"] @ own
                for r, d, own in zip(arrays["rewards"], game.discount, v, strict=True)
            ]
        )
        v = np.array(
            [(best_commitment if leader else best_correlated)(u[:, s], detail) for s in range(3)]
        ).T
        found = results.policies.query(f"M == {M} and substage == 0").groupby(["agent", "state"])[
            "v"
        ]
        assert_allclose(found.first(), v.ravel(), atol=1e-8)
    errors = results.errors
    assert set(errors["learner"]) == {concept}
    assert errors.loc[errors["agent"] != leader, "epsilon_hat"].max() < 1e-9
    assert (errors["epsilon"] <= errors["bound"] + 1e-12).all()


def test_closed_forms():
    chicken = sgrun.solve("chicken", M=1, concept="correlated", out="c")
    assert_allclose(chicken.errors["utility"], 5.25)
    assert_allclose(read_table("c", "joint")["prob"], [0.5, 0.25, 0.25, 0])
    assert "joint_strategy" in chicken.figures()
    assert "(swerve, swerve) 0.5" in cli("solve", "chicken", "--concept", "correlated").stdout
    assert "act together" in cli("play", "c", status=2).stderr
    game = matrix_game([[2, 4], [1, 3]], [[1, 0], [0, 1]])
    assert sgrun.solve(game, M=1, concept="stackelberg").errors["utility"][0] == pytest.approx(3.5)
    other = sgrun.solve(game, M=1, concept="stackelberg", leader="p1")
    assert set(other.errors["learner"]) == {"stackelberg (p1 leads)"}


def deviators_process(game, joint, agent, told):
    """As `oracles.extended_mdp`, but each choice is a whole plan for the advice."""
    arrays = game.to_arrays()
    M, S = joint.shape[:2]
    nodes = []
    for m, s in itertools.product(range(M), range(S)):
        pi, r, p = (
            np.moveaxis(x, agent, 0)
            for x in (joint[m, s], arrays["rewards"][agent, s], arrays["transitions"][s])
        )
        A = len(pi)
        plans = [tuple(range(A))] + (
            list(itertools.product(range(A), repeat=A)) if told else [(a,) * A for a in range(A)]
        )
        nodes.append([])
        for plan in map(list, plans):
            row = np.zeros((M, S))
            row[(m + 1) % M] = np.tensordot(pi, p[plan], pi.ndim)
            nodes[-1].append((0, (pi * r[plan]).sum(), row.ravel()))
    return [choices[:1] for choices in nodes], [choices[1:] for choices in nodes]


def value(nodes, discount):
    if discount == 1:
        return oracles.gain_by_linear_program(nodes)
    node, reward, kernel = oracles.pairs(nodes)
    limits = discount * kernel - np.eye(len(nodes))[node]
    return (1 - discount) * linprog(np.ones(len(nodes)), limits, -reward, bounds=(None, None)).x


@pytest.mark.parametrize("concept", ["correlated", "coarse"])
@pytest.mark.parametrize(
    ("counts", "successors", "M"), [((2, 3), 3, 1), ((3, 2), 1, 3), ((2, 2, 3), 2, 2)]
)
def test_the_error_of_any_joint_table(concept, counts, successors, M):
    game = random_game(5, (0.8, 1, 0)[: len(counts)], counts=counts, successors=successors)
    rng = np.random.default_rng(M)
    joint = rng.dirichlet(np.ones(np.prod(counts)), (M, 3))
    joint[joint < 0.1] = 0
    joint = (joint / joint.sum(axis=2, keepdims=True)).reshape(M, 3, *counts)
    rows = [(m, f"s{s}", *(f"a{a}" for a in own), p) for (m, s, *own), p in np.ndenumerate(joint)]
    table = pd.DataFrame(
        rows, columns=["substage", "state", *(f"a_{a}" for a in game.agents), "prob"]
    )
    found = sgrun.evaluate(game, table, concept=concept)
    for i, own in enumerate(found.agents.values()):
        following, best = (
            value(nodes, game.discount[i])[:3]
            for nodes in deviators_process(game, joint, i, concept == "correlated")
        )
        assert_allclose(list(own.utility.values()), following, atol=1e-8)
        assert_allclose(list(own.best_response.values()), best, atol=1e-8)
        assert own.epsilon == pytest.approx(max((best - following).max(), 0), abs=1e-8)
        assert own.epsilon_start == pytest.approx(np.maximum(best - following, 0).mean(), abs=1e-8)


@pytest.mark.parametrize("concept", ["correlated", "coarse"])
def test_independent_strategies_have_the_same_errors(concept):
    game = random_game(1, (0.9, 1), counts=(3, 2))
    results = sgrun.train(game, M=3, episodes=50, seeds=1, tau=1)
    usual, found = (
        sgrun.evaluate(game, results.policies, concept=c).agents for c in (None, concept)
    )
    for agent in game.agents:
        for name in (
            "epsilon",
            "epsilon_hat",
            "bound",
            "epsilon_path",
            "epsilon_step",
            "average_reward",
        ):
            assert_allclose(getattr(found[agent], name), getattr(usual[agent], name), atol=1e-10)


def test_eval_takes_a_stored_joint_table_in_any_form():
    results = sgrun.solve("random-general", M=3, concept="coarse", out="o")
    results.joint.to_csv("j.csv", index=False)
    for words in (
        ("o",),
        ("j.csv", "--concept", "coarse"),
        ("o/joint.parquet", "--concept", "coarse"),
    ):
        found = cli_json("eval", "random-general", *words)["agents"]
        assert_allclose(
            [own["epsilon"] for own in found.values()], results.errors["epsilon"], atol=1e-12
        )
    assert "give --concept" in cli("eval", "random-general", "j.csv", status=2).stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("chicken --concept corelated", "did you mean 'correlated'"),
        ("chicken --concept coarse --tau 0.1", "no temperature"),
        ("chicken --concept coarse --stationary", "leave them out"),
        ("chicken --leader row", "has a leader"),
        ("chicken --concept stackelberg --leader x", "unknown agent"),
        ("commons(agents=3) --concept stackelberg", "for two agents"),
        ("chicken --epsilon 0", "above 0"),
    ],
)
def test_bad_questions(words, message):
    assert message in cli("solve", *words.split(), status=2).stderr


@pytest.mark.parametrize("concept", CONCEPTS.values(), ids=CONCEPTS)
def test_a_concept_says_what_its_solver_gives(concept):
    game = random_game(0, counts=(2,) * (concept.agent_count or 2))
    equilibrium = concept.solve(game, 3, 0.0, lambda: None)
    assert (equilibrium.joint is not None) == concept.is_joint
    assert equilibrium.prob.shape[1] == (3 if concept.episodic else 1)
    assert concept.name_in_ids == concept.name
    if concept.led_by:
        assert not concept.is_joint
        assert concept.led_by(1).name_in_ids == f"{concept.name} 1"


def test_the_help_names_every_concept_that_can_be_asked_for():
    """A help text cannot be made from CONCEPTS, which is too slow to import for it."""
    for concept in CONCEPTS.values():
        if concept.is_chosen_by_name:
            assert concept.name in cli("solve", "--help").stdout
            assert concept.name in sgrun.solve.__doc__
        if concept.is_joint:
            assert concept.name in cli("eval", "--help").stdout
