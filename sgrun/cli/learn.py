"""`sgrun train` and `sgrun sweep`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from sgrun.cli import flags, terminal
from sgrun.cli.settings import open_game

if TYPE_CHECKING:
    from sgrun.planning.inputs.spec import StudySpec
    from sgrun.workflows.learn import LearningOutcome
    from sgrun.workflows.options import ExecutionOptions


def train(
    game: flags.Game,
    M: flags.Length = None,
    tau: flags.Tau = None,
    learner: flags.Learner = None,
    episodes: flags.Episodes = None,
    stages: flags.Stages = None,
    iterations: flags.Iterations = None,
    seeds: flags.Seeds = None,
    seed: flags.Seed = None,
    discount: flags.Discount = None,
    assignments: flags.Set = None,
    plugin: flags.Plugin = None,
    out: flags.Out = None,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    reference: flags.Reference = None,
    dry_run: flags.DryRun = False,
    fail_fast: flags.FailFast = False,
    json: flags.Json = False,
    quiet: flags.Quiet = False,
) -> None:
    """Learn at one M, over several seeds.

    Example: sgrun train game.yaml --M 20 --episodes 1e5
    """
    terminal.show_notices(quiet)
    setting_flags = {
        "M": M,
        "tau": tau,
        "learner": learner,
        "episodes": episodes,
        "stages": stages,
        "iterations": iterations,
        "seeds": seeds,
        "seed": seed,
        "discount": discount,
    }
    spec = open_game(game, setting_flags, assignments=assignments, plugins=plugin, learns=True)

    from sgrun.workflows.options import ExecutionOptions

    options = ExecutionOptions(
        out=out,
        jobs=jobs,
        plugins=plugin or (),
        fail_fast=fail_fast,
        reference=reference,
        scheduler=scheduler,
    )
    _learn("train", spec, options, dry_run=dry_run, json=json)


def sweep(
    game: Annotated[
        str | None,
        Argument(metavar="SWEEP|GAME", help="Default: sweep.yaml, game.yaml or the starter game."),
    ] = None,
    M: flags.Lengths = None,
    tau: flags.Taus = None,
    learner: flags.Learners = None,
    episodes: flags.Episodes = None,
    stages: flags.Stages = None,
    iterations: flags.Iterations = None,
    seeds: flags.Seeds = None,
    seed: flags.Seed = None,
    discount: flags.Discount = None,
    assignments: flags.Set = None,
    vary: flags.Vary = None,
    plugin: flags.Plugin = None,
    out: flags.Out = None,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    reference: flags.Reference = None,
    dry_run: flags.DryRun = False,
    fail_fast: flags.FailFast = False,
    json: flags.Json = False,
    quiet: flags.Quiet = False,
) -> None:
    """Learn over a grid of episode lengths, temperatures, learners and any other settings.

    Example: sgrun sweep game.yaml --M 1..50 --tau 0.1,0.05
    """
    terminal.show_notices(quiet)
    setting_flags = {
        "M": M,
        "tau": tau,
        "learner": learner,
        "episodes": episodes,
        "stages": stages,
        "iterations": iterations,
        "seeds": seeds,
        "seed": seed,
        "discount": discount,
    }
    spec = open_game(
        game, setting_flags, assignments=assignments, plugins=plugin, vary=vary, learns=True
    )

    from sgrun.workflows.options import ExecutionOptions

    options = ExecutionOptions(
        out=out,
        jobs=jobs,
        plugins=plugin or (),
        fail_fast=fail_fast,
        reference=reference,
        scheduler=scheduler,
    )
    _learn("sweep", spec, options, dry_run=dry_run, json=json)


def _learn(
    command: str, spec: "StudySpec", options: "ExecutionOptions", *, dry_run: bool, json: bool
) -> None:
    """Do what `train` and `sweep` share: plan the runs, then estimate or play them, and print."""
    from sgrun.workflows.preflight import plan_and_check

    checked = plan_and_check(spec, command, options)

    # These are imported only now, so that a refusal does not wait for them.
    from sgrun.cli.dry_run import show_estimate
    from sgrun.cli.summary import results_json, show_results
    from sgrun.workflows.dry_run import estimate_work
    from sgrun.workflows.learn import run_plan

    if dry_run:
        estimate = estimate_work(checked)
        if json:
            terminal.say_json(estimate._asdict())
        else:
            show_estimate(estimate, checked.plan.units)
        return

    outcome = run_plan(checked, options)
    if json:
        terminal.say_json(results_json(spec, outcome.experiment, _outcome_json(outcome)))
    else:
        show_results(outcome.experiment)
    outcome.raise_failures()


def _outcome_json(outcome: "LearningOutcome") -> dict[str, Any]:
    return {
        "guarantee": {"holds": outcome.guarantee.holds, "reason": outcome.guarantee.line()},
        "runs": outcome.runs,
        "computed": outcome.computed,
        "stages_played": outcome.stages_played,
        "above_limit_bound": outcome.above_limit_bound,
        "failures": outcome.failures,
    }
