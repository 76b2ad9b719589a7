"""A stationary equilibrium of a dense general-sum game, beside sgamesolver, on one core."""

import contextlib
import io
import time

import numpy as np
import sgamesolver
from problem import median_and_range, print_table, race

import sgrun
from sgrun.evaluation.assessment import Assessment
from sgrun.game.profile import Profiles
from sgrun.solvers.stationary.search import stationary_equilibrium

STATE_COUNTS = (50, 100, 400)
MOST_STATES_FOR_SGAMESOLVER = 100
GAMMA = 0.95

np.NaN = np.nan  # sgamesolver uses this name, which NumPy 2 dropped


def solve_with_sgamesolver(game: sgrun.Game) -> tuple[float, Profiles]:
    """Return the seconds that sgamesolver's default method takes, and its equilibrium."""
    arrays = game.to_arrays()
    started = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        rewards_by_state = list(arrays["rewards"].swapaxes(0, 1))
        transitions_by_state = list(arrays["transitions"])
        peer_game = sgamesolver.SGame(rewards_by_state, transitions_by_state, GAMMA)
        homotopy = sgamesolver.homotopy.LogTracing(peer_game)
        homotopy.solver_setup()
        homotopy.solve()
    seconds = time.perf_counter() - started

    prob = homotopy.equilibrium.strategies.swapaxes(0, 1)  # [agents, states, actions]
    prob = prob / prob.sum(axis=2, keepdims=True)
    return seconds, Profiles(prob.reshape(1, 1, -1))


def largest_epsilon(game: sgrun.Game, profile: Profiles) -> float:
    """Return the larger of the agents' exact errors."""
    return Assessment(game, profile)["epsilon"].max()


def timing_row(S: int) -> list[str]:
    """Solve a game of S states, and return the table's row."""
    game = sgrun.load_game(f"random-general(states={S},actions=4)", discount=GAMMA)
    (seconds,) = race([lambda: stationary_equilibrium(game)], rounds=3)
    epsilon = largest_epsilon(game, stationary_equilibrium(game))
    sgrun_cells = [str(S), median_and_range(seconds), f"{epsilon:.0e}"]
    if S > MOST_STATES_FOR_SGAMESOLVER:
        return [*sgrun_cells, "", "", ""]

    peer_seconds, peer_profile = solve_with_sgamesolver(game)
    peer_epsilon = largest_epsilon(game, peer_profile)
    ratio = peer_seconds / np.median(seconds)
    return [*sgrun_cells, f"{peer_seconds:.3g}", f"{peer_epsilon:.0e}", f"{ratio:.0f}"]


def main() -> None:
    """Print both solvers' times and errors at each size of game."""
    header = [
        "States",
        "sgrun, seconds",
        "its epsilon",
        "sgamesolver",
        "its epsilon",
        "its time / sgrun's",
    ]
    print_table(header, [timing_row(S) for S in STATE_COUNTS])
