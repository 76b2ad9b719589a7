"""What surrounds the stage loop: each command beside one that does without the work in question."""

import tempfile
import time

import numpy as np
from problem import median_and_range, print_table
from processes import measure, sgrun_command

import sgrun
from sgrun.execution.solving import solutions
from sgrun.planning import costs
from sgrun.planning.runs.plan import nash_request

ROUNDS = 3
SOCCER = "train soccer --no-reference"
PATROL = "sweep patrol --M 1..10 --no-reference"
PRICING = "train pricing --learner independent-q"

REFERENCE_GAMES = [
    "pricing",
    "imperfect-monitoring",
    "soccer",
    "grid-world",
    "commons(agents=3)",
    "random-general(states=300,actions=5,successors=2)",
    "random-general(states=100,actions=10,successors=2)",
    "random-zero-sum(states=1000,actions=5,successors=4)",
]
REFERENCE_TAUS = (0, 0.1)  # what `train` solves for by default
REFERENCE_M = 10


def ratio_row(names: list[str], line: str, baseline: str, folder: str | None = None) -> list[str]:
    """Time a command in turns with its baseline, after a round that compiles."""
    commands = [sgrun_command(line), sgrun_command(baseline)]
    rounds = [
        [measure(command, folder=folder).seconds for command in commands] for _ in range(ROUNDS + 1)
    ]
    seconds, baseline_seconds = np.transpose(rounds[1:])
    return [*names, median_and_range(seconds), median_and_range(seconds / baseline_seconds)]


def learning_rows() -> list[list[str]]:
    """Time checkpoints, many short runs, and the default for reference solutions."""
    return [
        ratio_row(
            [f"`{SOCCER}`", "with `--set record.per_decade=0`"],
            SOCCER,
            baseline=f"{SOCCER} --set record.per_decade=0",
        ),
        ratio_row(
            [f"`{PATROL}`, 2,000 seeds of 1,000 episodes", "16 seeds of 125,000"],
            f"{PATROL} --seeds 2000 --episodes 1000",
            baseline=f"{PATROL} --seeds 16 --episodes 125000",
        ),
        ratio_row([f"`{PRICING}`", "with `--no-reference`"], PRICING, f"{PRICING} --no-reference"),
    ]


def stored_run_rows() -> list[list[str]]:
    """Time `cross` and `play` beside the least of each, which is start-up and reading."""
    with tempfile.TemporaryDirectory() as folder:
        for seeds in (2, 500):
            train = f"train patrol --episodes 200 --no-reference --seeds {seeds} --out {seeds}"
            measure(sgrun_command(train), folder=folder)
        return [
            ratio_row(["`cross`, 250,000 pairings", "4 pairings"], "cross 500", "cross 2", folder),
            ratio_row(
                ["`play --stages 20000`", "20 stages"], "play 2 --stages 20000", "play 2", folder
            ),
        ]


def estimate_row(name: str) -> list[str]:
    """Time a game's reference solutions beside their estimate, after a round that compiles."""
    game = sgrun.load_game(name)
    requests = [nash_request(game, tau, [REFERENCE_M]) for tau in REFERENCE_TAUS]
    list(solutions(requests, jobs=1))
    started = time.perf_counter()
    list(solutions(requests, jobs=1))
    seconds = time.perf_counter() - started
    estimate = sum(costs.solution_seconds(game, tau, [REFERENCE_M]) for tau in REFERENCE_TAUS)
    return [f"`{name}`", f"{seconds:.2g}", f"{seconds / estimate:.2g}"]


def main() -> None:
    """Print the commands beside their baselines, and reference solutions beside their estimates."""
    rows = learning_rows() + stored_run_rows()
    print_table(["Command", "baseline", "seconds", "time / the baseline's"], rows)
    rows = [estimate_row(name) for name in REFERENCE_GAMES]
    print_table(["Reference solutions of", "seconds", "time / the estimate"], rows)
