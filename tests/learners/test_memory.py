"""A learner's memory by name, and its rule without the compiler."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sgrun.engine.agent import Rule
from sgrun.game.internal import arrays_of
from sgrun.planning.user_code.plugins import available_learners
from tests.learners import plain
from tests.learners.test_learners import ragged_zero_sum
from tests.support import PLUGIN, ROOT, SAMPLED, brisk_settings, is_compiled_anyway, slow_except

SEEDS = (7, 1, 2)


def started(name, stages=300):
    learner = available_learners([PLUGIN])[name]
    rules = [Rule(learner, brisk_settings(learner))] * 2
    return plain.block(ragged_zero_sum(), rules, 3, stages, True, SEEDS)


@pytest.mark.slow
def test_regions_hold_what_their_names_say():
    block = started("wolf-phc")
    block.advance(300)
    counts = arrays_of(ragged_zero_sum()).counts[1]
    first_slots = np.cumsum(counts) - counts

    def by_state(name, combine):
        return combine.reduceat(block.read(1, name), first_slots, axis=2)

    assert_array_equal(block.read(1, "visits").sum(axis=(1, 2)), [300] * len(SEEDS))
    assert_array_equal(by_state("tried", np.add), block.read(1, "visits"))
    assert_array_equal(by_state("q", np.maximum), block.read(1, "v"))
    assert_allclose(by_state("average", np.add), 1)
    assert_allclose(block.read(1, "strategy")[:, 0], block.report().prob[:, 0, -counts.sum() :])


@pytest.mark.parametrize("name", slow_except(SAMPLED, is_compiled_anyway))
def test_the_names_cover_all_that_a_learner_keeps(name):
    played = started(name)
    played.advance(100)
    filled = started(name)
    layout = SAMPLED[name].layout
    for agent in range(2):
        for region in [*layout.regions, *layout.run_wide]:
            filled.fill(agent, region, played.read(agent, region))
    filled.time = played.time
    filled.sampled_play().states[:] = played.sampled_play().states

    played.advance(300)
    filled.advance(300)
    for ours, theirs in zip(filled.report(), played.report(), strict=True):
        assert_array_equal(ours, theirs)


def test_a_wrong_name_is_refused_with_the_right_ones():
    with pytest.raises(KeyError, match=r"nothing called average.*'visits', 'v', 'q'"):
        started("episodic-q").read(0, "average")


def saved_states(stages=25):
    states = {}
    for name in [*SAMPLED, "boltzmann-q"]:
        block = started(name, stages)
        block.advance(stages)
        states[name] = {field: values.tobytes() for field, values in block.fields().items()}
    return states


@pytest.mark.slow
def test_every_rule_runs_without_the_compiler_to_the_same_bits():
    program = (
        "import pickle, sys; from tests.learners.test_memory import saved_states; "
        "sys.stdout.buffer.write(pickle.dumps(saved_states()))"
    )
    interpreted = subprocess.run(
        [sys.executable, "-c", program],
        cwd=ROOT,
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        stdout=subprocess.PIPE,
        check=True,
    )
    assert pickle.loads(interpreted.stdout) == saved_states()
