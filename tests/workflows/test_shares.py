"""The intervals of `at_equilibrium`, against SciPy's binomial test and known chances."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sgrun
from sgrun.analysis.intervals import Sample
from sgrun.analysis.shares import compared_shares


def sample_of(hits, seeds=16, is_certain=False):
    return Sample(pd.Series([1.0] * hits + [0.0] * (seeds - hits)), is_certain)


def binomial_interval(hits, seeds):
    return np.array(stats.binomtest(hits, seeds).proportion_ci(method="exact"))


@pytest.mark.parametrize("hits", [0, 1, 7, 15])
def test_a_share_has_the_binomial_interval_and_so_has_its_distance_from_certainty(hits):
    best, row = compared_shares([sample_of(4, 4, is_certain=True), sample_of(hits)]).itertuples()
    low, high = binomial_interval(hits, 16)
    assert (best.low, best.high, best.tied) == (1, 1, True)
    assert (row.low, row.high) == pytest.approx((low, high), abs=1e-9)
    assert (row.behind_low, row.behind_high) == pytest.approx((1 - high, 1 - low), abs=1e-9)
    assert not row.tied


@pytest.mark.parametrize(("seeds", "is_tied"), [(1, True), (2, True), (8, False)])
def test_all_seeds_against_none_is_a_difference_only_with_enough_of_them(seeds, is_tied):
    table = compared_shares([sample_of(seeds, seeds), sample_of(0, seeds)])
    assert table["tied"].tolist() == [True, is_tied]


def test_pairing_finds_a_difference_that_separate_seeds_would_not():
    best = sample_of(55, 100)
    other = sample_of(45, 100)
    assert not compared_shares([best, other])["tied"][1]
    other_seeds = Sample(other.by_seed.set_axis(range(100, 200)))
    assert compared_shares([best, other_seeds])["tied"][1]


@pytest.mark.slow
@pytest.mark.parametrize("shared_luck", [0, 0.9])
@pytest.mark.parametrize("chances", [(0.5, 0.5), (0.95, 0.8), (0.6, 0.2)])
def test_the_interval_of_a_difference_covers_the_true_one(chances, shared_luck):
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(200):
        luck = np.where(rng.random(16) < shared_luck, rng.random(16), rng.random((2, 16)))
        hits = luck < np.array(chances)[:, None]
        table = compared_shares([Sample(pd.Series(row, dtype=float)) for row in hits])
        best = table["mean"].idxmax()
        row = table.iloc[1 - best]
        covered.append(row["behind_low"] <= chances[best] - chances[1 - best] <= row["behind_high"])
    assert np.mean(covered) >= 0.93


@pytest.mark.slow
def test_a_figure_has_the_table_s_intervals():
    vary = {"agents.row": ["grim", "independent-q"]}
    settings = {"agents": {"col": "grim"}, "stages": 200, "seeds": 4, "reference": False}
    results = sgrun.sweep("prisoners-dilemma", vary=vary, **settings)
    table = sgrun.compare(results, measure="at_equilibrium").set_index("agents.row")
    assert table.loc["grim", "low"] == table.loc["grim", "high"]
    assert table.loc["independent-q", "low"] < table.loc["independent-q", "high"]

    (figure,) = results.figures(measure="at_equilibrium").values()
    bars = [bar.get_segments()[0][:, 1] for bar in figure.axes[0].collections]
    np.testing.assert_allclose(bars, table.loc[vary["agents.row"], ["low", "high"]])
