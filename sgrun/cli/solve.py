"""`sgrun solve`."""

from typing import Annotated

from typer import Option

from sgrun.cli import options as o
from sgrun.cli import terminal


def solve(
    game: o.Game,
    M: o.Lengths = None,
    tau: Annotated[
        list[str] | None, o.setting("--tau", "LIST", "Above 0, the logit solution. Default: 0.")
    ] = None,
    stationary: Annotated[
        bool, Option("--stationary", help="A stationary equilibrium instead.")
    ] = False,
    concept: Annotated[
        str | None,
        o.setting("--concept", "NAME", "nash (the default), correlated, coarse or stackelberg."),
    ] = None,
    leader: Annotated[
        str | None, o.setting("--leader", "AGENT", "For stackelberg. Default: the first.")
    ] = None,
    epsilon: Annotated[
        str | None, o.setting("--epsilon", "E", "Find the least M with at most this error.")
    ] = None,
    discount: o.Discount = None,
    assignments: o.Parameters = None,
    plugin: o.Plugin = None,
    vary: o.Vary = None,
    out: o.Out = None,
    jobs: o.Jobs = None,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Compute exact equilibria, with no learning.

    Example: sgrun solve game.yaml --M 1..50 --tau 0,0.1
    """
    from sgrun.formats.text.document import Place

    terminal.start(quiet)
    spec = o.open_game(game, assignments, vary, plugin, M=M, discount=discount)

    from sgrun.cli.strategies import strategies_of
    from sgrun.cli.summary import show_results
    from sgrun.planning.questions import Question
    from sgrun.workflows import solve as solving
    from sgrun.workflows.options import Options

    question = Question(Place("--", None), o.joined(tau), stationary, concept, leader, epsilon)
    experiment = solving.solve(spec, question, Options(out, jobs))
    found = strategies_of(experiment)
    show_results(spec, experiment, {"strategies": found} if found else {}, json)
