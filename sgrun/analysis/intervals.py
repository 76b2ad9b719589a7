"""Intervals for means over seeds, and for how far each mean is behind the best.

They come from the percentile bootstrap, which keeps a skewed error's interval above 0. With tens of
seeds its plain form is too narrow. So the percentiles are moved out to where, for normal values,
they would give Student's interval (Hesterberg's expanded percentiles, 2015).
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from sgrun.analysis.summary import students_factor
from sgrun.evaluation.infinite import finite_size
from sgrun.game.arrays import Floats
from sgrun.runtime.progress import tracked

# No resample reaches beyond the seeds' own range, so fewer seeds than this get Student's interval.
_FEWEST_TO_RESAMPLE = 8
_RESAMPLES = 9999
_MANY_SEEDS = 100
_RESAMPLES_OF_MANY = 1999
_DRAWS_AT_ONCE = 200_000  # for one estimate
_ESTIMATES_AT_ONCE = 50
_TIE = 1e-9  # of the largest mean, or of _LEAST_SCALE if that is larger
_LEAST_SCALE = 1e-3


class Sample(NamedTuple):
    """Holds one setting's values of a measure."""

    by_seed: pd.Series
    is_certain: bool = False  # whether its one value would be the same for every seed

    @property
    def mean(self) -> float:
        """Return the mean over the seeds."""
        with np.errstate(invalid="ignore"):  # infinities of both signs have none
            return float(self.by_seed.to_numpy().mean())

    @property
    def is_constant(self) -> bool:
        """Tell whether more seeds could not move the mean."""
        return self.is_certain or not np.isfinite(self.mean)


class _Estimate(NamedTuple):
    """Holds a constant, and independent samples whose means are added to it."""

    constant: float
    terms: tuple[Floats, ...] = ()

    @property
    def value(self) -> float:
        return self.constant + sum(float(term.mean()) for term in self.terms)


def best_of(samples: Sequence[Sample], lower_is_better: bool) -> int:
    """Return the position of the sample with the best mean."""
    means = np.array([sample.mean for sample in samples])
    return int(np.argsort(means if lower_is_better else -means, kind="stable")[0])


def mean_intervals(samples: Sequence[Sample]) -> pd.DataFrame:
    """Return each sample's `mean`, with its interval from `low` to `high`."""
    return _with_intervals([_signed_mean(sample, 1) for sample in samples], "mean", "low", "high")


def shortfalls(samples: Sequence[Sample], best: Sample, lower_is_better: bool) -> pd.DataFrame:
    """Return how far each sample is `behind` the best, from `behind_low` to `behind_high`.

    It is `tied` unless that interval lies above 0. One seed gives no interval, and so ties.
    """
    sign = 1 if lower_is_better else -1
    estimates = [_difference(sample, best, sign) for sample in samples]
    table = _with_intervals(estimates, "behind", "behind_low", "behind_high")
    rounding = _TIE * max(float(finite_size(np.array(best.mean))), _LEAST_SCALE)
    return table.assign(tied=~(table["behind_low"] > rounding))


def _signed_mean(sample: Sample, sign: int) -> _Estimate:
    if sample.is_constant:
        return _Estimate(sign * sample.mean)
    return _Estimate(0.0, (sign * sample.by_seed.to_numpy(float),))


def _difference(sample: Sample, best: Sample, sign: int) -> _Estimate:
    """Return sign · (the sample's mean − the best's), seed by seed if they share most seeds."""
    if sample is best or (np.isinf(sample.mean) and sample.mean == best.mean):
        return _Estimate(0.0)
    if not (sample.is_constant or best.is_constant):
        differences = (sample.by_seed - best.by_seed).dropna()
        if 2 * len(differences) > min(len(sample.by_seed), len(best.by_seed)):
            return _Estimate(0.0, (sign * differences.to_numpy(float),))
    own = _signed_mean(sample, sign)
    of_best = _signed_mean(best, -sign)
    constant = own.constant + of_best.constant
    return _Estimate(constant, own.terms + of_best.terms if np.isfinite(constant) else ())


def _with_intervals(estimates: Sequence[_Estimate], name: str, low: str, high: str) -> pd.DataFrame:
    """Return a row for each estimate, with its value and its interval under these names."""
    values = np.array([estimate.value for estimate in estimates]) + 0.0  # and never -0.0
    ends = np.stack([values, values], axis=1)

    alike: dict[tuple[int, ...], list[int]] = defaultdict(list)  # by the sizes of their terms
    for position, estimate in enumerate(estimates):
        if any(len(term) == 1 for term in estimate.terms):
            ends[position] = np.nan
        elif any(np.ptp(term) > 0 for term in estimate.terms):
            alike[tuple(map(len, estimate.terms))].append(position)
    batches = [
        positions[first : first + _ESTIMATES_AT_ONCE]
        for positions in alike.values()
        for first in range(0, len(positions), _ESTIMATES_AT_ONCE)
    ]
    with tracked("Resampling", batches, len(batches)) as each_batch:
        for batch in each_batch:
            terms = zip(*(estimates[position].terms for position in batch), strict=True)
            constants = np.array([[estimates[position].constant] for position in batch])
            ends[batch] = constants + _interval_of_sum([np.stack(term) for term in terms])
    return pd.DataFrame({name: values, low: ends[:, 0], high: ends[:, 1]})


def _interval_of_sum(terms: list[Floats]) -> Floats:
    """Return the ends [estimates, 2] for a sum of means, whose terms are [estimates, seeds]."""
    seed_counts = [term.shape[1] for term in terms]
    fewest = min(seed_counts)
    if fewest < _FEWEST_TO_RESAMPLE:
        variance = sum(term.var(axis=1, ddof=1) / term.shape[1] for term in terms)
        margin = students_factor(fewest) * np.sqrt(variance)
        middle = _sum_of_means(*terms, axis=1)
        return np.stack([middle - margin, middle + margin], axis=1)

    from scipy import stats  # which takes long to import

    reach = students_factor(fewest) * np.sqrt(fewest / (fewest - 1))  # in the resamples' deviations
    result = stats.bootstrap(
        terms,
        _sum_of_means,
        axis=-1,
        method="percentile",
        confidence_level=2 * special.ndtr(reach) - 1,
        n_resamples=_RESAMPLES if max(seed_counts) <= _MANY_SEEDS else _RESAMPLES_OF_MANY,
        batch=max(1, _DRAWS_AT_ONCE // max(seed_counts)),
        random_state=np.random.default_rng(0),  # so an interval depends on its own values alone
    )
    return np.stack(result.confidence_interval, axis=1)


def _sum_of_means(*terms: Floats, axis: int) -> Floats:
    total: Floats = np.sum([term.mean(axis=axis) for term in terms], axis=0)
    return total
