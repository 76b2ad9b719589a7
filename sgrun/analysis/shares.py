"""Intervals for a share of the seeds, which is the mean of a measure that is 0 or 1 in each run.

Student's interval could reach below 0 there, and it and the bootstrap's have no width if all seeds
agree. So a share gets Clopper and Pearson's binomial interval. Two such intervals give one for a
difference by Newcombe's method (1998), which adds their arms as one would standard errors.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from sgrun.analysis.intervals import Sample, best_of
from sgrun.analysis.summary import CONFIDENCE, ignores_seeds, middle_and_band
from sgrun.evaluation.measures import AT_EQUILIBRIUM, Measure, Unit
from sgrun.game.arrays import Bools, Floats, Ints
from sgrun.storage.manifest import StoredSeries

_IS_CERTAIN = ".certain"  # a column; no measure's name begins with a dot


def _share_intervals(shares: Floats, seeds: Ints, is_certain: Bools) -> tuple[Floats, Floats]:
    """Return the intervals' ends. They meet if a share is certain, and else are NaN for a seed."""
    hits = np.rint(shares * seeds)
    misses = seeds - hits
    tail = (1 - CONFIDENCE) / 2
    low = np.where(hits == 0, 0.0, special.betaincinv(hits, misses + 1, tail))
    high = np.where(misses == 0, 1.0, special.betaincinv(hits + 1, misses, 1 - tail))
    for end in (low, high):
        end[seeds == 1] = np.nan
        end[is_certain] = shares[is_certain]
    return low, high


# In a comparison


def compared_shares(samples: Sequence[Sample]) -> pd.DataFrame:
    """Return the columns of `mean_intervals` and `shortfalls`. The highest share is the best."""
    shares = np.array([sample.mean for sample in samples])
    seeds = np.array([len(sample.by_seed) for sample in samples])
    is_certain = np.array([sample.is_certain for sample in samples])
    low, high = _share_intervals(shares, seeds, is_certain)

    best = best_of(samples, lower_is_better=False)
    correlations = np.array([_correlation(sample, samples[best]) for sample in samples])
    behind = shares[best] - shares
    downwards = _joint_arm(shares[best] - low[best], high - shares, correlations)
    upwards = _joint_arm(high[best] - shares[best], shares - low, correlations)
    downwards[best] = 0
    upwards[best] = 0
    table = pd.DataFrame({"mean": shares, "low": low, "high": high, "behind": behind})
    table["behind_low"] = behind - downwards
    table["behind_high"] = behind + upwards
    table["tied"] = ~(table["behind_low"] > 0)
    return table


def _correlation(sample: Sample, best: Sample) -> float:
    """Return the correlation of the two shares, which comes from the seeds that both have."""
    own, of_best = sample.by_seed.align(best.by_seed, join="inner")
    if own.nunique() < 2 or of_best.nunique() < 2:
        return 0.0
    overlap = len(own) / np.sqrt(len(sample.by_seed) * len(best.by_seed))
    return float(overlap * own.corr(of_best))


def _joint_arm(of_best: float, of_each: Floats, correlations: Floats) -> Floats:
    """Return how far a difference's interval reaches to one side, from the shares' own arms."""
    square = of_best**2 + of_each**2 - 2 * correlations * of_best * of_each
    arm: Floats = np.sqrt(np.maximum(square, 0))  # which rounding may have put below 0
    return arm


# In a figure


def with_certainty(rows: pd.DataFrame, series: StoredSeries) -> pd.DataFrame:
    """Note in a series' rows whether its share is the same for any seeds, for `measure_band`."""
    return rows.assign(**{_IS_CERTAIN: ignores_seeds(series, AT_EQUILIBRIUM)})


def measure_band(rows: pd.DataFrame, by: str, column: str, measure: Measure) -> pd.DataFrame:
    """Summarise a measure's values as `middle_and_band` does, in the way that suits the measure."""
    if measure.unit is not Unit.SHARE:
        return middle_and_band(rows, by, column, measure.statistic)
    groups = rows.groupby(by)
    shares = groups[column].mean()
    seeds = groups[column].count().to_numpy()
    has_no_band = groups[_IS_CERTAIN].all().to_numpy() | (seeds == 1)
    low, high = _share_intervals(shares.to_numpy(), seeds, has_no_band)
    return pd.DataFrame({"middle": shares, "low": low, "high": high})
