"""Games and helpers that several test files share."""

import itertools
import json
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import sgrun
from sgrun.cli.app import app
from sgrun.engine.settings import Count
from sgrun.evaluation.assessment import Assessment
from sgrun.evaluation.play import Context
from sgrun.game.internal import arrays_of
from sgrun.learners.catalogue import LEARNERS

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
SHARED = ROOT.parent / "shared" / "cases"  # other projects' files, where they are at hand
PATROL = CASES / "solve" / "patrol.yaml"
ANY_M = ("sweep", PATROL, "--episodes", 50, "--seeds", 8, "--out", "o")
SMALL = (*ANY_M, "--M", "2,3")
PLUGIN = ROOT / "experiments" / "boltzmann.py"
SAMPLED = {name: learner for name, learner in LEARNERS.items() if not learner.exact}
QUICK_RULES = (
    "expected-q",
    "natural-gradient",
    "policy-gradient",
    "optimistic-gradient",
    "best-response",
)
TABLES = ("errors", "curves", "policies", "trajectories", "occupancy")


def slow_except(values, is_quick):
    """Return a test's parameters, of which all but a few are marked slow."""
    return [pytest.param(one, marks=() if is_quick(one) else pytest.mark.slow) for one in values]


def is_compiled_anyway(name):
    """Tell whether a learner is among the few that the quick tests use."""
    return (
        name in ("episodic-q", "independent-q", "fixed")
        or name.removeprefix("episodic-") in QUICK_RULES
    )


def brisk_settings(learner):
    """Return a learner's defaults, with batches and phases so short that a test has many."""
    counts = [key for key, kind in learner.settings.items() if isinstance(kind, Count)]
    return learner.defaults | dict.fromkeys(counts, 37)


def cli(*words, status=0):
    """Run a command in this process."""
    result = CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def cli_json(*words):
    return json.loads(cli(*words, "--json").stdout)


def spawn(*words, program=(sys.executable, "-m", "sgrun"), **options):
    """Start a command as a real process."""
    command = [*program, *map(str, words)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, **pipes | options)


def finish(process, status=0):
    out, err = process.communicate(timeout=300)
    assert process.returncode == status, err
    assert "Traceback" not in err, err
    return out, err


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return Path(name)


def read_table(folder, name):
    return pd.read_parquet(Path(folder) / f"{name}.parquet")


def assert_same_tables(one, other, ordered=True, only=None):
    """Bit for bit. `only` is a query that picks rows of the first."""
    for name in TABLES:
        a, b = read_table(one, name), read_table(other, name)
        a = a.query(only) if only else a
        if not ordered:
            a, b = (table.sort_values("run", kind="stable") for table in (a, b))
        assert len(a) > 0
        pd.testing.assert_frame_equal(
            a.reset_index(drop=True), b.reset_index(drop=True), check_exact=True
        )


def random_arrays(rng, states=3, counts=(2, 3), successors=None):
    rewards = rng.uniform(-2, 1, (len(counts), states, *counts))
    kernel = np.zeros((states, *counts, states))
    for index in np.ndindex(kernel.shape[:-1]):
        size = min(successors or states, states)
        kernel[index][rng.choice(states, size, replace=False)] = rng.dirichlet(np.ones(size))
    return rewards, kernel


def random_game(seed, discount=(0.9, 0.7), payoffs="general", **shape):
    rewards, kernel = random_arrays(np.random.default_rng(seed), **shape)
    if payoffs != "general":
        rewards[1:] = rewards[0] * (-1 if payoffs == "zero-sum" else 1)
    return sgrun.Game.from_arrays(rewards, kernel, discount)


def random_ending_game(seed, discount=0.9, payoffs="general", **shape):
    """Each joint action ends it with a chance between 0.1 and 0.5."""
    rng = np.random.default_rng(seed)
    rewards, kernel = random_arrays(rng, **shape)
    if payoffs != "general":
        rewards[1:] = rewards[0] * (-1 if payoffs == "zero-sum" else 1)
    kernel *= rng.uniform(0.5, 0.9, (*kernel.shape[:-1], 1))
    return sgrun.Game.from_arrays(rewards, kernel, discount, can_end=True)


def looping_game(rng, states, counts, payoffs="general"):
    """A game of total rewards, with loops that pay nothing and, unless zero-sum, loops that lose.

    Only a joint action that may end it pays anything good, and the very first is such a one.
    """
    rewards, kernel = random_arrays(rng, states, counts, successors=rng.integers(1, 3))
    may_end = rng.random(kernel.shape[:-1]) < 0.3
    may_end.flat[0] = True
    kernel[may_end] *= rng.choice([0, 0.5], (may_end.sum(), 1))
    losses = -np.abs(rewards) * (rng.random(rewards.shape) < 0.3) * (payoffs != "zero-sum")
    rewards = np.where(may_end, rewards + 0.5, losses).round(1)
    if payoffs != "general":
        rewards[1:] = rewards[0] * (-1 if payoffs == "zero-sum" else 1)
    return sgrun.Game.from_arrays(rewards, kernel, "total", can_end=True)


def gaining_game(rng, states, counts, payoffs="general"):
    """A game of total rewards in which the first agent's loops gain, or pay it nothing."""
    arrays = looping_game(rng, states, counts).to_arrays()
    rewards = arrays["rewards"]
    rewards[0] = 0 - rewards[0]
    if payoffs != "general":
        rewards[1:] = rewards[0] * (-1 if payoffs == "zero-sum" else 1)
    return sgrun.Game.from_arrays(**arrays)


def matrix_game(*payoffs, discount=0.0):
    rewards = np.array(payoffs, dtype=float)[:, None]
    return sgrun.Game.from_arrays(rewards, np.ones((*rewards.shape[1:], 1)), discount)


def random_profile(rng, game, M, sharpness=1.0):
    """[M, K]. A high sharpness gives probabilities like 1e-30."""
    blocks = [
        np.exp(-sharpness * rng.exponential(size=(M, n))) for n in arrays_of(game).counts.ravel()
    ]
    return np.hstack([block / block.sum(axis=1, keepdims=True) for block in blocks])


def outcomes(game, state):
    """Each joint action of a state, with its rewards and its {successor: probability}."""
    a = arrays_of(game)
    joints = itertools.product(*(range(len(own)) for own in game.actions[state]))
    for j, joint in enumerate(joints, start=a.joint_start[state]):
        edges = slice(a.edge_start[j], a.edge_start[j + 1])
        yield joint, a.rewards[:, j], dict(zip(a.successors[edges], a.probs[edges], strict=True))


def strategy(game, profile, agent, state, substage):
    return profile[substage, slice(*arrays_of(game).slot_start[agent, state : state + 2])]


def measure(game, profiles, taus=None, origins=None):
    """Each measure as an attribute [B, N], with `utilities` and `best_responses` [B, N, S]."""
    found = Assessment(game, profiles, Context(taus, origins=origins))
    by_state = {"utilities": found.utilities, "best_responses": found.best_responses}
    return SimpleNamespace(**found.take(), **by_state, shares=found.play.shares)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
