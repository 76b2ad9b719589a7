"""`sgrun eval`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from sgrun.cli import flags, terminal
from sgrun.cli.settings import open_game

if TYPE_CHECKING:
    from sgrun.game.model import Game
    from sgrun.workflows.evaluate import Evaluation


def evaluate(
    game: flags.Game,
    policy: Annotated[
        str, Argument(metavar="POLICY", help="A CSV or Parquet table, or an experiment's folder.")
    ],
    run: Annotated[str | None, Option(metavar="ID", help="One run of a policies.parquet.")] = None,
    concept: Annotated[
        str | None,
        Option(metavar="NAME", help="correlated or coarse, for a table of joint actions."),
    ] = None,
    discount: flags.Discount = None,
    assignments: flags.Parameters = None,
    plugin: flags.Plugin = None,
    json: flags.Json = False,
    quiet: flags.Quiet = False,
) -> None:
    """Compute the exact error of a strategy profile.

    Example: sgrun eval game.yaml policy.csv --json
    """
    from sgrun.workflows.evaluate import evaluate_policy, evaluation_json

    spec = open_game(game, {"discount": discount}, assignments=assignments, plugins=plugin)
    evaluation = evaluate_policy(spec.game, policy, run, concept)
    if json:
        terminal.say_json(evaluation_json(evaluation))
    else:
        _show_errors(spec.game, evaluation)
        _show_measures(spec.game, evaluation)


def _show_errors(game: "Game", evaluation: "Evaluation") -> None:
    """Print a row for each agent, with its errors and its expected utility from the start."""
    import numpy as np

    from sgrun.evaluation.infinite import weighted
    from sgrun.game.internal import arrays_of, discount_words

    start = arrays_of(game).start
    rows = []
    for agent, result in evaluation.agents.items():
        utility = weighted(start, np.array(list(result.utility.values()))).sum()
        rows.append(
            (agent, result.epsilon, result.epsilon_hat, result.delta, result.bound, utility)
        )
    header = ("agent", "epsilon", "epsilon_hat", "delta", "bound", "utility")
    terminal.say(f"{game.name}, {discount_words(game)}, M = {evaluation.M}")
    terminal.say_table(header, rows, left=["agent"])


def _show_measures(game: "Game", evaluation: "Evaluation") -> None:
    """Print a row for each further measure, with a column for each agent."""
    rows = []
    for name in evaluation.agents[game.agents[0]].measures:
        if name != "uncertainty":
            values = [result.measures[name] for result in evaluation.agents.values()]
            rows.append((name, *values))
    terminal.say("")
    terminal.say_table(("measure", *evaluation.agents), rows, left=["measure"])
