"""Gambit's .nfg files and NumPy's archives."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import sgrun
from sgrun.game.arrays import stage_rewards
from sgrun.game.internal import arrays_of, fingerprint_of
from tests.support import SHARED, random_arrays, write

BY_PAYOFF = (
    'NFG 1 R "a \\"title\\"" { "Ann" "Bob" } { 2 3 }\n"note"\n1 -1 2 -2 3 -3\n4 -4 0 0 1/2 .5'
)
BY_OUTCOME = """NFG 1 D "" { "Ann" "Bob" }
{ { "up" "down" } { "x" "x" "" } }
{ { "first" 1, -1 } { "" 2, -2 } { "" 3 -3 } { "" 4, -4 } { "" 1/2, 5e-1 } }
1 2 3 4 0 5"""


@pytest.mark.parametrize("text", [BY_PAYOFF, BY_OUTCOME])
def test_both_forms_of_nfg(text):
    game = sgrun.load_game(write("g.nfg", text))
    assert (game.agents, game.discount) == (("Ann", "Bob"), (0, 0))
    expected = [[[1, 3, 0], [2, 4, 0.5]], [[-1, -3, 0], [-2, -4, 0.5]]]
    assert stage_rewards(arrays_of(game), 0).tolist() == expected
    assert sgrun.load_game("g.nfg", discount=0.5).discount == (0.5, 0.5)


@pytest.mark.skipif(not SHARED.exists(), reason="Gambit's files are not distributed with sgrun")
def test_gambits_own_files():
    expected = json.loads((SHARED / "nfg" / "expected.json").read_text())
    assert len(expected) == len(list((SHARED / "nfg").glob("*.nfg")))
    for name, payoffs in expected.items():
        game = sgrun.load_game(SHARED / "nfg" / name)
        assert stage_rewards(arrays_of(game), 0) == pytest.approx(np.array(payoffs), abs=1e-14)
        assert sgrun.solve(game, M=1).errors["epsilon"].max() < 1e-10


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BY_PAYOFF[:-3], "line 4: expected a finite number"),
        (BY_PAYOFF + " 7", "line 4: expected the end of the file"),
        (BY_PAYOFF.replace("{ 2 3 }", "{ 2 }"), "line 1: list at least one strategy"),
        (BY_PAYOFF.replace("{ 2 3 }", "{ 100000 100000 }"), "the limit is"),
        (BY_OUTCOME.replace("0 5", "0 6"), "line 4: must be at most 5"),
        ("EFG 2 R", "line 1: expected NFG"),
    ],
)
def test_nfg_faults(text, message):
    with pytest.raises(sgrun.InputError, match=message):
        sgrun.load_game(write("g.nfg", text))


def dense():
    """Return the arrays of a sound dense archive."""
    rewards, transitions = random_arrays(np.random.default_rng(0))
    return {"rewards": rewards, "transitions": transitions, "discount": 0.9}


def test_a_dense_archive():
    np.savez("g.npz", **dense())
    assert fingerprint_of(sgrun.load_game("g.npz")) == fingerprint_of(
        sgrun.Game.from_arrays(**dense())
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"discount": np.array([{}], dtype=object)}, "pickled"),
        ({"transition": 0}, "did you mean 'transitions'"),
        ({"rewards": np.zeros(3)}, "rewards has shape"),
        ({"rewards": np.array("text")}, "real numbers"),
        ({"states": ["a", "a", "b"]}, "names must differ"),
        ({"layout": 2}, "newer"),
    ],
)
def test_archive_faults(change, message):
    np.savez("g.npz", **dense() | change)
    with pytest.raises(sgrun.InputError, match=f"g.npz: .*{message}"):
        sgrun.load_game("g.npz")


def test_a_huge_or_broken_archive_is_refused_unread():
    with zipfile.ZipFile("g.npz", "w") as archive, archive.open("rewards.npy", "w") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(sgrun.InputError, match="the limit"):
        sgrun.load_game("g.npz")
    Path("g.npz").write_bytes(b"not a zip")
    with pytest.raises(sgrun.InputError, match="not a readable"):
        sgrun.load_game("g.npz")
