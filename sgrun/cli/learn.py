"""`sgrun train` and `sgrun sweep`."""

from typing import Annotated, Any

from typer import Argument

from sgrun.cli import options as o
from sgrun.cli import terminal


def train(
    game: o.Game,
    M: o.Length = None,
    tau: o.Tau = None,
    learner: o.Learner = None,
    episodes: o.Episodes = None,
    stages: o.Stages = None,
    seeds: o.Seeds = None,
    seed: o.Seed = None,
    discount: o.Discount = None,
    assignments: o.Set = None,
    plugin: o.Plugin = None,
    out: o.Out = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    reference: o.Reference = None,
    dry_run: o.DryRun = False,
    fail_fast: o.FailFast = False,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Learn at one M, over several seeds.

    Example: sgrun train game.yaml --M 20 --episodes 1e5
    """
    _learn("train", **locals())


def sweep(
    game: Annotated[
        str | None,
        Argument(metavar="SWEEP|GAME", help="Default: sweep.yaml, game.yaml or the starter game."),
    ] = None,
    M: o.Lengths = None,
    tau: o.Taus = None,
    learner: o.Learners = None,
    episodes: o.Episodes = None,
    stages: o.Stages = None,
    seeds: o.Seeds = None,
    seed: o.Seed = None,
    discount: o.Discount = None,
    assignments: o.Set = None,
    vary: o.Vary = None,
    plugin: o.Plugin = None,
    out: o.Out = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    reference: o.Reference = None,
    dry_run: o.DryRun = False,
    fail_fast: o.FailFast = False,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Learn over a grid of episode lengths, temperatures, learners and any other settings.

    Example: sgrun sweep game.yaml --M 1..50 --tau 0.1,0.05
    """
    _learn("sweep", **locals())


def _learn(
    command: str,
    game: str | None,
    plugin: o.Plugin,
    out: o.Out,
    jobs: o.Jobs,
    scheduler: str | None,
    reference: bool | None,
    dry_run: bool,
    fail_fast: bool,
    json: bool,
    quiet: bool,
    **flags: Any,
) -> None:

    terminal.start(quiet)
    spec = o.open_game(game, plugin=plugin, learns=True, **flags)

    from sgrun.workflows import preflight
    from sgrun.workflows.options import Options

    options = Options(out, jobs, plugin or (), fail_fast, reference, scheduler)
    cleared = preflight.preflight(spec, command, options)

    from sgrun.cli.summary import show_dry_run, show_results
    from sgrun.workflows.learn import carry_out

    if dry_run:
        show_dry_run(preflight.dry_run(cleared), json)
        return
    report = carry_out(cleared, options)
    facts = {
        "guarantee": {"holds": report.guarantee.holds, "reason": report.guarantee.line()},
        "runs": report.runs,
        "computed": report.computed,
        "stages_played": report.stages_played,
        "above_limit_bound": report.above_limit_bound,
        "failures": report.failures,
    }
    show_results(spec, report.experiment, facts, json)
    report.raise_failures()
