"""`compare`: ranking the settings of some experiments, and the entrants of a tournament."""

import contextlib
import logging
from collections.abc import Sequence
from pathlib import Path

from sgrun._command import STANDING
from sgrun._errors import InputError, counted
from sgrun.analysis.choosing import Choice, narrowed_all
from sgrun.analysis.comparison import (
    ComparedCell,
    Comparison,
    checked_measure,
    compare_settings,
    settings_of,
)
from sgrun.analysis.summary import missing_words, view_caveat
from sgrun.analysis.tournament import (
    NoTournament,
    game_of_entrants,
    ranking,
    tournament_of,
    varies_rivals,
)
from sgrun.evaluation.measures import Scope
from sgrun.formats.games import convert
from sgrun.formats.text.names import as_spelled_in
from sgrun.storage.experiment import Experiment
from sgrun.storage.games import read_game_copy

log = logging.getLogger("sgrun")


def chosen_settings(experiments: Sequence[Experiment], choice: Choice) -> list[ComparedCell]:
    """List the settings to compare. Beside learned runs, solutions count only if chosen."""
    chosen = narrowed_all(experiments, choice)
    for experiment in chosen:
        missing = missing_words(experiment)
        if missing:
            log.warning(f"{experiment.path}: {missing} Run its command again to finish it.")
    settings = settings_of(chosen)
    if not settings:
        raise InputError(experiments[0].no_run_words)
    learned = [setting for setting in settings if setting.series.learned]
    return learned if learned and not choice.learners else settings


def compare(
    settings: Sequence[ComparedCell], measure: str, agent: str | None, within: float
) -> Comparison:
    """Rank the settings, and tell the user of whatever the table leaves unsaid."""
    if agent is not None:
        agent = as_spelled_in(settings[0].errors["agent"].unique().tolist(), agent)
    comparison = compare_settings(
        settings, checked_measure(settings, measure, agent), agent, within
    )
    left_out = len(settings) - len(comparison.table)
    if left_out:
        log.warning(
            f"'{measure}' is empty in {counted(left_out, 'setting')}, which the table lacks."
        )
    for confound in comparison.confounds:
        log.warning(confound)
    return _with_caveat(comparison, settings)


def rank_entrants(settings: Sequence[ComparedCell], measure: str) -> Comparison:
    """Rank a tournament's entrants by the measure if it is an agent's own, and else by utility."""
    own_measure = checked_measure(settings, measure, agent=None)
    if own_measure.scope is Scope.RUN:
        own_measure = checked_measure(settings, "utility", agent=None)
    return _with_caveat(ranking(tournament_of(settings), own_measure), settings)


def any_ranking(settings: Sequence[ComparedCell], measure: str) -> Comparison | None:
    """Rank the entrants if there are rivals. If a tournament was meant and is none, say why."""
    try:
        if tournament_of(settings).has_rivals:
            return rank_entrants(settings, measure)
    except NoTournament as fault:
        if varies_rivals(settings):
            log.warning(f"There is no ranking of entrants: {fault}.")
    return None


def write_tournament_game(settings: Sequence[ComparedCell], path: Path) -> None:
    """Write the game in which each agent chooses its entrant. Only another such is replaced."""
    game = game_of_entrants(tournament_of(settings))
    may_replace = not path.exists()
    with contextlib.suppress(InputError):
        may_replace = may_replace or read_game_copy(path).states == game.states
    if not may_replace:
        raise InputError(f"{path} exists, and is no tournament's game; choose another name")
    convert(game, path, overwrite=True)


def _with_caveat(comparison: Comparison, settings: Sequence[ComparedCell]) -> Comparison:
    caveat = view_caveat(setting.series for setting in settings)
    if caveat:
        log.warning(caveat, extra=STANDING)
    return comparison._replace(caveat=caveat)
