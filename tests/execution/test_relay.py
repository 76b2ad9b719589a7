"""Many runs that take turns in one block, against the same runs in blocks of their own."""

import numpy as np
import pytest

import sgrun
from sgrun.engine.agent import Rule
from sgrun.engine.block import Block
from sgrun.engine.process import Conditions
from sgrun.engine.relay import Relay
from sgrun.execution import threads
from sgrun.planning import costs
from sgrun.planning.user_code.plugins import available_learners
from tests.support import (
    PATROL,
    PLUGIN,
    SAMPLED,
    assert_same_tables,
    brisk_settings,
    cli,
    read_table,
)

SEEDS = list(range(3, 40))  # two blocks, and a part of a third


def assert_plays_as_blocks_do(conditions, times):
    relay = Relay(conditions, SEEDS)
    blocks = [Block(conditions, SEEDS[first : first + 16]) for first in (0, 16)]
    blocks.append(Block(conditions, SEEDS[-16:]))
    for time in times:
        relay.advance(time)
        for block, runs in zip(blocks, (slice(16), slice(16, 32), slice(-16, None)), strict=True):
            block.advance(time)
            for name, field in block.fields().items():
                np.testing.assert_array_equal(relay.fields()[name][runs], field, err_msg=name)
            for ours, theirs in zip(relay.report(), block.report(), strict=True):
                np.testing.assert_array_equal(ours[runs], theirs)
    return relay


@pytest.mark.slow
@pytest.mark.parametrize("name", [*SAMPLED, "boltzmann-q"])
def test_every_learner_has_the_bits_of_its_own_block(name):
    learner = available_learners([PLUGIN])[name]
    rules = [Rule(learner, brisk_settings(learner))] * 2
    conditions = Conditions(sgrun.load_game(PATROL), rules, M=3, budget=900)
    assert_plays_as_blocks_do(conditions, times=(7, 100, 900))


@pytest.mark.slow
def test_a_run_that_has_stopped_stays_as_it_was():
    learner = SAMPLED["independent-q"]
    rules = [Rule(learner, brisk_settings(learner))] * 2
    conditions = Conditions(sgrun.load_game(PATROL), rules, M=1, budget=400, stable=20)
    relay = assert_plays_as_blocks_do(conditions, times=range(50, 401, 50))
    assert len(set(relay.stopped_at)) > 16


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        "patrol --M 3",
        "prisoners-dilemma --learner independent-q --set agents.row.sees=own --set noise=0.5 "
        "--set init.uniform=[0,9] --set stop.stable=150",
        "grid-world --learner independent-q",
    ],
    ids=["plain", "view, noise, random start and stop", "a game that ends"],
)
def test_a_command_that_is_cut_up_and_extended_stores_what_blocks_do(monkeypatch, words):
    train = ("train", *words.split(), "--seeds", 50, "--jobs", 1, "--no-reference")
    turns = []
    advance = Relay.advance
    monkeypatch.setattr(Relay, "advance", lambda *args: turns.append(advance(*args)))
    monkeypatch.setattr(threads, "SLICE", 0)
    for stages in 300, 900:
        cli(*train, "--stages", stages, "--out", "relay")
    assert turns

    turns.clear()
    monkeypatch.setattr(costs, "longest_relay", lambda cell: 0)
    cli(*train, "--stages", 900, "--out", "blocks")
    assert not turns
    assert read_table("blocks", "errors")["run"].nunique() == 50
    assert_same_tables("relay", "blocks", only="stages == 900")
