"""Count the random zero-sum games in which optimistic gradients settle from every start."""

import tempfile

import sgrun

GAME = "random-zero-sum(states=3,actions=3)"
ERROR_OF_LEARNER = {
    "optimistic-gradient": "epsilon",
    "episodic-optimistic-gradient": "epsilon_hat",  # since `epsilon` has a floor at each M
}
BUDGETS = (1_000, 10_000)
SETTLED = 1e-6


def settled_games(learner: str, iterations: int) -> int:
    """Count the games, of 100, in which all 16 starts end within `SETTLED` of equilibrium."""
    with tempfile.TemporaryDirectory() as folder:
        errors = sgrun.sweep(
            GAME,
            learners=[learner],
            M=5,
            iterations=iterations,
            seeds=16,
            vary={"game.seed": "0..99"},
            out=folder,
        ).errors
    largest_errors = errors.groupby("game.seed")[ERROR_OF_LEARNER[learner]].max()
    return int((largest_errors < SETTLED).sum())


if __name__ == "__main__":
    for learner in ERROR_OF_LEARNER:
        for iterations in BUDGETS:
            print(f"{learner}, {iterations:,} iterations: {settled_games(learner, iterations)}")
