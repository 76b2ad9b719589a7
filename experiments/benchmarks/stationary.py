"""A stationary equilibrium of a dense general-sum game, beside sgamesolver, on one core."""

import contextlib
import io
import time

import numpy as np
import sgamesolver
from problem import race, spread, table

import sgrun
from sgrun.evaluation.assessment import Assessment
from sgrun.game.profile import Profiles
from sgrun.solvers.stationary.search import stationary_equilibrium

vars(np).update(NaN=np.nan)  # the peer uses this name, which NumPy 2 dropped


def theirs(game: sgrun.Game) -> tuple[float, float]:
    """Its default method's seconds, and the exact error of its answer."""
    arrays, started = game.to_arrays(), time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        same = sgamesolver.SGame(
            list(arrays["rewards"].swapaxes(0, 1)), list(arrays["transitions"]), 0.95
        )
        homotopy = sgamesolver.homotopy.LogTracing(same)
        homotopy.solver_setup()
        homotopy.solve()
    seconds, prob = time.perf_counter() - started, homotopy.equilibrium.strategies.swapaxes(0, 1)
    prob = prob / prob.sum(axis=2, keepdims=True)
    return seconds, Assessment(game, Profiles(prob.reshape(1, 1, -1)))["epsilon"].max()


def row(S: int) -> list[object]:
    game = sgrun.load_game(f"random-general(states={S},actions=4)", discount=0.95)
    (times,), error = (
        race([lambda: stationary_equilibrium(game)], 3),
        Assessment(game, stationary_equilibrium(game))["epsilon"].max(),
    )
    seconds, their_error = theirs(game) if S <= 100 else (np.nan, np.nan)
    peer = [f"{seconds:.3g}", f"{their_error:.0e}", f"{seconds / np.median(times):.0f}"]
    return [S, spread(times), f"{error:.0e}", *(peer if S <= 100 else [""] * 3)]


def main() -> None:
    header = [
        "States",
        "sgrun, seconds",
        "its epsilon",
        "sgamesolver",
        "its epsilon",
        "its time / sgrun's",
    ]
    table(header, list(map(row, (50, 100, 400))))
