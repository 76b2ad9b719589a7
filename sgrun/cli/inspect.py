"""`sgrun check` and `sgrun eval`."""

from typing import Annotated

from typer import Argument, Option

from sgrun.cli import options as o
from sgrun.cli import terminal


def check(
    game: o.Game,
    M: o.Lengths = None,
    learner: o.Learners = None,
    discount: o.Discount = None,
    assignments: o.Set = None,
    plugin: o.Plugin = None,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Show a game's class, and which guarantees apply.

    Example: sgrun check game.yaml --M 10
    """
    from sgrun.formats.text.numbers import as_ranges
    from sgrun.game.internal import discount_words, has_end, own_states, size_words
    from sgrun.planning.guarantees import guarantee, warn_if_vacuous
    from sgrun.planning.stacking import make_plan
    from sgrun.planning.studies import study_of
    from sgrun.workflows.options import Options
    from sgrun.workflows.preflight import means_of

    terminal.start(quiet)
    spec = o.open_game(
        game, assignments, plugin=plugin, learns=True, M=M, learner=learner, discount=discount
    )
    plan = make_plan(study_of(spec), "sweep", means_of(Options(plugins=plugin or ())))
    found = guarantee(plan)
    warn_if_vacuous(spec.game)
    lengths = sorted({M for series in plan.series for M in series.lengths})
    verdicts = {
        "step_size": found.step_size,
        "recurrence": found.recurrence,
        "class": found.structure,
    }
    if json:
        terminal.say_json(
            {
                "game": spec.game.name,
                "source": spec.origin,
                "agents": spec.game.agents,
                "states": len(own_states(spec.game)),
                "can_end": has_end(spec.game),
                "discount": spec.game.discount,
                "class": found.game_class.name,
                "M": lengths,
                "assumptions": {name: verdict._asdict() for name, verdict in verdicts.items()},
                "restart": bool(found.restarts),
                "guarantee": {"holds": found.holds, "reason": found.line()},
            }
        )
        return
    terminal.say(f"{spec.game.name}: {found.game_class.name}; {size_words(spec.game)}")
    terminal.say(f"{discount_words(spec.game)}; M = {as_ranges(lengths)}\n")
    rows = [
        (f"{number} {name.replace('_', ' ')}", "yes" if verdict.holds else "no", verdict.reason)
        for number, (name, verdict) in enumerate(verdicts.items(), start=1)
    ]
    header = ("Assumption", "Met", "Because")
    terminal.say_table(header, rows, header)
    terminal.say(f"\n{found.line()}")
    if found.restarts:
        terminal.say(found.restart_notice())


def evaluate(
    game: o.Game,
    policy: Annotated[
        str, Argument(metavar="POLICY", help="A CSV or Parquet table, or an experiment's folder.")
    ],
    run: Annotated[str | None, Option(metavar="ID", help="One run of a policies.parquet.")] = None,
    concept: Annotated[
        str | None,
        Option(metavar="NAME", help="correlated or coarse, for a table of joint actions."),
    ] = None,
    discount: o.Discount = None,
    assignments: o.Parameters = None,
    plugin: o.Plugin = None,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Compute the exact error of a strategy profile.

    Example: sgrun eval game.yaml policy.csv --json
    """
    from sgrun.game.internal import arrays_of, discount_words
    from sgrun.workflows.evaluate import as_json, assess

    terminal.start(quiet)
    spec = o.open_game(game, assignments, plugin=plugin, discount=discount)
    found = assess(spec.game, policy, run, concept)
    if json:
        terminal.say_json(as_json(found))
        return
    start = arrays_of(spec.game).start
    rows = [
        (agent, e.epsilon, e.epsilon_hat, e.delta, e.bound, start @ list(e.utility.values()))
        for agent, e in found.agents.items()
    ]
    terminal.say(f"{spec.game.name}, {discount_words(spec.game)}, M = {found.M}")
    terminal.say_table(
        ("agent", "epsilon", "epsilon_hat", "delta", "bound", "utility"), rows, ["agent"]
    )
    further = [name for name in found.agents[spec.game.agents[0]].measures if name != "uncertainty"]
    table = [(name, *(e.measures[name] for e in found.agents.values())) for name in further]
    terminal.say("")
    terminal.say_table(("measure", *found.agents), table, ["measure"])
