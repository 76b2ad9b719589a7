"""Slower and sturdier methods, for a stage game whose first solution failed its check."""

import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from sgrun.game.arrays import Floats, Ints
from sgrun.runtime.compiling import compiled
from sgrun.solvers.stage.arithmetic import arbitrary_fractions, error_ratio
from sgrun.solvers.stage.exact_lemke_howson import exact_lemke_howson
from sgrun.solvers.stage.logit import follow_branch
from sgrun.solvers.stage.support import refine_on_support

# The tightest that HiGHS takes.
HIGHS_TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}

# The error ratio that is accepted if no candidate passes, as when payoffs all but tie. It is a
# regret of 1e-9 of the spread.
_LENIENCE = 5000.0
_TILTS = 30  # other starts of the logit branch that are tried
_LARGEST_TILT = 3  # in log-odds
_MOST_SUPPORTS = 20_000  # that are tried, since their number grows exponentially


def rescue(counts: Ints, u: Floats, tau: float, is_zero_sum: bool) -> Floats | None:
    """Return an equilibrium from among the `candidates`, or None if none comes close."""
    profiles = candidates(counts, u, tau, is_zero_sum)
    return first_to_pass(profiles, lambda p: _error_ratio(counts, u, tau, p))


def solve_stage_game(counts: Ints, u: Floats, tau: float) -> Floats | None:
    """Return the equilibrium on the branch from uniform play; or else any; or else None."""
    p = _end_of_branch(counts, u, tau, np.zeros(counts.sum()))
    if _error_ratio(counts, u, tau, p) <= 1:
        return p
    return rescue(counts, u, tau, is_zero_sum=False)


def equilibrium_near(counts: Ints, u: Floats, p: Floats) -> Floats:
    """Return the Nash equilibrium with the support of `p`; or else any; or else `p`."""
    same_support = refined(counts, u, p)
    if _error_ratio(counts, u, 0.0, same_support) <= 1:
        return same_support
    other = solve_stage_game(counts, u, 0.0)
    return p if other is None else other


def first_to_pass(profiles: Iterable[Floats], ratio_of: Callable[[Floats], float]) -> Floats | None:
    """Return the first profile whose error ratio is at most 1; or else the best, if it is close."""
    best = None
    least = _LENIENCE
    for p in profiles:
        ratio = ratio_of(p)
        if ratio <= 1:
            return p
        if ratio < least:
            best = p
            least = ratio
    return best


def candidates(counts: Ints, u: Floats, tau: float, is_zero_sum: bool) -> Iterator[Floats]:
    """Yield unchecked profiles, from each method that applies in turn."""
    if tau > 0:
        yield from _ends_of_tilted_branches(counts, u, tau)
        return
    # Nash equilibria do not depend on each agent's units.
    spread = np.ptp(u, axis=1, keepdims=True)
    scaled = (u - u.min(axis=1, keepdims=True)) / np.where(spread > 0, spread, 1)
    if is_zero_sum:
        yield from _minimax_by_highs(scaled[0].reshape(counts))
    if len(counts) == 2:
        first, second = u.reshape(2, *counts)
        yield exact_lemke_howson(first, second)
    yield from _ends_of_tilted_branches(counts, scaled, tau)
    for support in itertools.islice(_supports(counts), _MOST_SUPPORTS):
        yield refined(counts, scaled, support)


def _ends_of_tilted_branches(counts: Ints, u: Floats, tau: float) -> Iterator[Floats]:
    for draw in range(1, _TILTS + 1):
        tilt = _LARGEST_TILT * arbitrary_fractions(counts.sum(), draw)
        yield _end_of_branch(counts, u, tau, tilt)


def _supports(counts: Ints) -> Iterator[Floats]:
    """Yield the indicator [n] of each choice of some actions for every agent, small sets first."""
    all_sizes = itertools.product(*(range(1, count + 1) for count in counts))
    for sizes in sorted(all_sizes, key=sum):
        subsets = []
        first = 0
        for count, size in zip(counts, sizes, strict=True):
            of_agent = itertools.combinations(range(first, first + count), size)
            subsets.append(itertools.islice(of_agent, _MOST_SUPPORTS))  # `product` stores them
            first += count
        for chosen in itertools.product(*subsets):
            indicator = np.zeros(counts.sum())
            indicator[np.concatenate(chosen)] = 1
            yield indicator


def _minimax_by_highs(payoff: Floats) -> Iterator[Floats]:
    """Yield the answer to the program of `minimax.py`, if HiGHS has one. Payoffs are in [0, 1]."""
    from scipy.optimize import linprog

    rows, columns = payoff.shape
    answer = linprog(
        c=-np.ones(columns), A_ub=payoff + 1, b_ub=np.ones(rows), options=HIGHS_TOLERANCES
    )
    if answer.success:
        x = np.maximum(-answer.ineqlin.marginals, 0)
        y = np.maximum(answer.x, 0)
        yield np.concatenate([x / x.sum(), y / y.sum()])


# Python cannot call an `internal` function, so it calls these.


@compiled
def _error_ratio(counts: Ints, u: Floats, tau: float, p: Floats) -> float:
    return error_ratio(counts, u, tau, p)


@compiled
def _end_of_branch(counts: Ints, u: Floats, tau: float, tilt: Floats) -> Floats:
    p = np.zeros(len(tilt))
    follow_branch(counts, u, tau, tilt, p)
    return p


@compiled
def refined(counts: Ints, u: Floats, p: Floats) -> Floats:
    """Return a profile near `p` at which each agent is indifferent among the actions it plays."""
    moved = p.copy()
    refine_on_support(counts, u, moved, 0.0)
    return moved
