"""Computing solutions on all cores. Each is measured and certified before it is handed on."""

import functools
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from typing import NamedTuple, TypeVar

import numpy as np

from sgrun._errors import RunError
from sgrun._wording import option
from sgrun.evaluation.assessment import Assessment
from sgrun.evaluation.quantities import Circumstances
from sgrun.game.arrays import Floats
from sgrun.game.profile import Profiles
from sgrun.planning import costs
from sgrun.planning.solutions import Wanted
from sgrun.runtime import halting
from sgrun.runtime.progress import Progress
from sgrun.solvers.backward import Induction

Item = TypeVar("Item")
Result = TypeVar("Result")


class Solution(NamedTuple):
    wanted: Wanted
    M: int
    induction: Induction  # of all its lengths
    errors: dict[str, Floats]  # each [1, N]
    shares: Floats  # [1, K]

    @property
    def profile(self) -> Profiles:
        return self.induction.profile(self.M)


class Failure(NamedTuple):
    wanted: Wanted
    error: RunError


def solutions(
    everything: Sequence[Wanted], jobs: int, progress: Progress = lambda done, total: None
) -> Iterator[Solution | Failure]:
    """In order. Progress is counted in substages: those solved, and those evaluated."""
    total, done = sum(max(wanted.lengths) + sum(wanted.lengths) for wanted in everything), 0

    def tick(substages: int = 1) -> None:
        nonlocal done
        done += substages
        progress(done, total if done <= total else 0)  # a search has no known end
        halting.check()

    with halting.halting_pool(jobs) as pool:
        solved = _in_order(pool, functools.partial(_solve, tick), everything, jobs)
        steps = (
            (wanted, found, M)
            for wanted, found in zip(everything, solved, strict=True)
            for M in (wanted.lengths[:1] if isinstance(found, Failure) else wanted.lengths)
        )
        for result in _in_order(pool, _measure, steps, 2 * jobs):
            yield result
            tick(result.M if isinstance(result, Solution) else 0)


def _solve(tick: Callable[[], None], wanted: Wanted) -> Induction | Failure:
    try:
        return wanted.concept.solve(wanted.game, max(wanted.lengths), wanted.tau, tick)
    except RunError as error:
        return Failure(wanted, error)


def _measure(step: tuple[Wanted, Induction | Failure, int]) -> Solution | Failure:
    wanted, induction, M = step
    if isinstance(induction, Failure):
        return induction
    try:
        wanted.concept.check(found := _assessed(wanted, induction, M))
        return Solution(wanted, M, induction, found.take(), found.play.shares)
    except RunError as error:
        return Failure(wanted, error)


def _assessed(wanted: Wanted, induction: Induction, M: int) -> Assessment:
    concept, N = wanted.concept, len(wanted.game.agents)
    known = Circumstances(
        np.full(N, wanted.tau) if concept.is_nash else None,
        () if concept.episodic else range(N),
        joint=None if induction.joint is None else induction.joint[-M:],
        told=concept.told,
    )
    return Assessment(wanted.game, induction.profile(M), known)


def least_length(wanted: Wanted, epsilon: float, progress: Progress) -> int:
    """The first of its lengths at which no agent's error is above `epsilon`.

    The error need not fall with M, so each is tried in turn.
    """
    least, solved = (np.inf, 0), 0
    for done, M in enumerate(wanted.lengths):
        if solved < M:
            solved = min(max(2 * M, 16), wanted.lengths[-1])
            needed = costs.evaluation_bytes(wanted.game, solved)
            costs.check_memory(needed, f"no M below {M:,} will do, so ask for more error")
            induction = wanted.concept.solve(wanted.game, solved, wanted.tau, halting.check)
        if (error := float(_assessed(wanted, induction, M)["epsilon"].max())) <= epsilon:
            return M
        least = min(least, (error, M))
        progress(done + 1, len(wanted.lengths))
    raise RunError(
        f"no M up to {wanted.lengths[-1]:,} has an epsilon of at most {epsilon:g}; the least is "
        f"{least[0]:.3g}, at M = {least[1]}. Ask for more error, or give "
        f"{option('M')} other values to try"
    )


def _in_order(
    pool: Executor, function: Callable[[Item], Result], items: Iterable[Item], ahead: int
) -> Iterator[Result]:
    """As `pool.map`, but memory does not grow with the number of items."""
    pending: deque[Future[Result]] = deque()
    for item in items:
        pending.append(pool.submit(function, item))
        if len(pending) > ahead:
            yield pending.popleft().result()
    yield from (future.result() for future in pending)
