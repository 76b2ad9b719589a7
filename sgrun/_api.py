"""The public functions. Each turns its arguments into settings, as the commands do their flags."""

import dataclasses
import functools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from sgrun import _arguments as arguments
from sgrun._arguments import public
from sgrun._results import Results, experiment_of
from sgrun.analysis.choosing import narrowed
from sgrun.formats.text.document import Place
from sgrun.game.model import Game
from sgrun.learners.plugin.interface import Learner
from sgrun.planning.layers import Layer
from sgrun.planning.questions import Question
from sgrun.planning.sources import Source, open_spec
from sgrun.storage.experiment import Experiment, open_experiment
from sgrun.storage.finding import find_experiments
from sgrun.workflows import cross as crossing
from sgrun.workflows import play as playing
from sgrun.workflows import solve as solving
from sgrun.workflows.evaluate import Evaluation, assess
from sgrun.workflows.learn import carry_out
from sgrun.workflows.options import Options
from sgrun.workflows.preflight import preflight

__all__ = [
    "Game",
    "Learner",
    "Results",
    "cross",
    "evaluate",
    "load_game",
    "load_results",
    "play",
    "plot",
    "solve",
    "sweep",
    "train",
]

_Path = str | os.PathLike[str]
_Lengths = int | str | Iterable[int]
_Names = str | Sequence[str]
_Discount = float | Sequence[float] | Mapping[str, float]
_Learner = str | type[Learner] | Mapping[str, Any]
_Plugin = _Path | type[Learner]
_ARGUMENTS = Place("", None)


@public
def load_game(
    source: Source,
    *,
    discount: _Discount | None = None,
    parameters: Mapping[str, Any] | None = None,
    plugin: _Path | Sequence[_Path] = (),
) -> Game:
    """Read a game from a file or by its name, or call its function. `discount` replaces its own."""
    layers = [Layer({"discount": discount, **arguments.parameters(parameters)}, _ARGUMENTS)]
    plugins = arguments.options(None, None, plugin).plugins
    return open_spec(arguments.game("source", source), layers, plugins).game


@public
def load_results(path: _Path) -> Results:
    """Open the folder of one experiment."""
    return Results(open_experiment(arguments.path("path", path)))


@public
def train(
    game: Source,
    *,
    M: int | None = None,
    tau: float | None = None,
    learner: _Learner | None = None,
    out: _Path | None = None,
    jobs: int | None = None,
    plugin: _Plugin | Sequence[_Plugin] = (),
    scheduler: str | None = None,
    reference: bool | None = None,
    parameters: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Results:
    """Learn at one M over several seeds, store the results, and return them.

    `settings` are the keys of a sweep file, such as `episodes`, `seeds`, `init` and `step`.
    A key that does not exist is an error.
    """
    options = arguments.options(out, jobs, plugin, reference, scheduler)
    given = {"M": M, "tau": tau, "learner": learner, **arguments.parameters(parameters), **settings}
    return _learn("train", arguments.game("game", game), given, options)


@public
def sweep(
    source: "Source | None" = None,
    *,
    M: _Lengths | None = None,
    tau: float | Iterable[float] | None = None,
    learners: Sequence[_Learner] | None = None,
    vary: Mapping[str, Any] | None = None,
    out: _Path | None = None,
    jobs: int | None = None,
    plugin: _Plugin | Sequence[_Plugin] = (),
    scheduler: str | None = None,
    reference: bool | None = None,
    parameters: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Results:
    """As `train`, over a grid. `source` is a game or a sweep file, and `vary` gives keys values."""
    options = arguments.options(out, jobs, plugin, reference, scheduler)
    source = None if source is None else arguments.game("source", source)
    given = {
        "M": M,
        "tau": tau,
        "learners": learners,
        "vary": vary,
        **arguments.parameters(parameters),
        **settings,
    }
    return _learn("sweep", source, given, options)


@public
def solve(
    game: Source,
    *,
    M: _Lengths | None = None,
    tau: float | Iterable[float] | None = None,
    stationary: bool = False,
    concept: str | None = None,
    leader: str | None = None,
    epsilon: float | None = None,
    discount: _Discount | None = None,
    vary: Mapping[str, Any] | None = None,
    out: _Path | None = None,
    jobs: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    plugin: _Path | Sequence[_Path] = (),
) -> Results:
    """Exact episodic equilibria; logit ones if `tau` is above 0; or a stationary one.

    `concept` is nash, correlated, coarse or stackelberg. With `epsilon`, only the least M whose
    error is at most that.
    """
    kind = (arguments.text_or_none("concept", concept), arguments.text_or_none("leader", leader))
    question = Question(_ARGUMENTS, tau, arguments.switch("stationary", stationary), *kind, epsilon)
    layers = [
        Layer(
            {"M": M, "discount": discount, "vary": vary, **arguments.parameters(parameters)},
            _ARGUMENTS,
        )
    ]
    options = arguments.options(out, jobs, plugin)
    spec = open_spec(arguments.game("game", game), layers, options.plugins)
    return Results(solving.solve(spec, question, options))


@public
def evaluate(
    game: Source,
    policy: _Path | pd.DataFrame,
    *,
    run: str | None = None,
    concept: str | None = None,
) -> Evaluation:
    """The exact error of the profile in a table. `run` picks one run out of several."""
    table = policy if isinstance(policy, pd.DataFrame) else arguments.path("policy", policy)
    run = arguments.text_or_none("run", run)
    return assess(
        load_game(arguments.game("game", game)),
        table,
        run,
        arguments.text_or_none("concept", concept),
    )


@public
def plot(
    *experiments: Results | _Path,
    format: _Names = "png",
    out: _Path | None = None,
    state: _Names = (),
    agent: _Names = (),
    learner: _Names = (),
    substage: _Lengths | None = None,
    M: _Lengths | None = None,
    at: Mapping[str, Any] | None = None,
    x: str | None = None,
    y: str | None = None,
    measure: _Names = (),
    caption: bool = True,
) -> list[Path]:
    """Draw every experiment at or under each path, and return the files written."""
    from sgrun.figures.drawing import draw_all

    chosen = arguments.selection(state, agent, learner, substage, M, at, x, y, measure, caption)
    folder = None if out is None else arguments.path("out", out)
    plotted = draw_all(found(experiments or ["results"]), arguments.formats(format), chosen, folder)
    plotted.raise_failures()
    return plotted.written


@public
def cross(
    *experiments: Results | _Path,
    learner: _Names = (),
    M: _Lengths | None = None,
    at: Mapping[str, Any] | None = None,
    seeds: int | None = None,
    jobs: int | None = None,
) -> pd.DataFrame:
    """Pair each run's strategy for one agent with each run's for the rest. Nothing is written."""
    choice, cores = arguments.choice(learner, M, at, seeds), arguments.options(None, jobs).jobs
    chosen = crossing.entered([opened() for _, opened in found(experiments or ["results"])], choice)
    return crossing.table(crossing.cross(chosen, cores))


@public
def play(
    experiment: Results | _Path,
    *,
    run: str | None = None,
    stages: int = 20,
    seed: int = 0,
    deviate: str | None = None,
    learner: _Names = (),
    M: _Lengths | None = None,
    at: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """One seeded play of a stored profile; or, with `deviate`, what follows in every run.

    `deviate` is "AGENT" or "AGENT=ACTION". Nothing is written.
    """
    whole = experiment if isinstance(experiment, Results) else load_results(experiment)
    chosen = narrowed(experiment_of(whole), arguments.choice(learner, M, at))
    run = arguments.text_or_none("run", run)
    stages = arguments.whole("stages", stages, 1, playing.MOST_STAGES_SHOWN)
    if deviate is None:
        return playing.one_play(chosen, run, stages, arguments.whole("seed", seed, 0, 2**32 - 1))
    return playing.deviations(chosen, arguments.text("deviate", deviate), run, stages)


def found(given: Iterable[Results | _Path]) -> list[tuple[Path, Callable[[], Experiment]]]:
    """Each experiment's path, and a function that opens it."""
    known: dict[object, tuple[Path, Callable[[], Experiment]]] = {}
    for one in given:
        if isinstance(one, Results):
            known[id(one)] = one.path, functools.partial(experiment_of, one)
        else:
            for path in find_experiments(arguments.path("experiments", one)):
                known[path.resolve()] = path, functools.partial(open_experiment, path)
    return list(known.values())


def _learn(
    command: str, source: "Source | None", given: dict[str, Any], options: Options
) -> Results:
    classes: list[type[Learner]] = []
    given = arguments.with_classes_named(given, classes)
    options = dataclasses.replace(options, plugins=[*options.plugins, *classes])
    spec = open_spec(source, [Layer(given, _ARGUMENTS)], options.plugins)
    report = carry_out(preflight(spec, command, options), options)
    report.raise_failures()
    return Results(report.experiment)
