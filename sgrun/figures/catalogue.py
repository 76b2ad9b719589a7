"""Which figures an experiment gets."""

import logging
from collections.abc import Iterator

import pandas as pd

from sgrun._errors import counted
from sgrun._wording import option
from sgrun.figures.kinds.curves import against_stage
from sgrun.figures.kinds.errors import epsilon_against_M
from sgrun.figures.kinds.estimates import q_and_v, settled_length
from sgrun.figures.kinds.mixtures import strategy_path
from sgrun.figures.kinds.outcomes import outcome_figure
from sgrun.figures.kinds.strategy import joint_strategy, strategy
from sgrun.figures.kinds.study import study_figures
from sgrun.figures.pieces.style import PaperFigure
from sgrun.figures.pieces.view import Line, View
from sgrun.formats.text.files import safe_name
from sgrun.runtime.progress import tracked

log = logging.getLogger("sgrun")

_MOST_LINES = 8  # that get figures of their own, or that a study's error figures show

_Figures = Iterator[tuple[str, PaperFigure | None]]


def figures_of(view: View, outcomes: pd.DataFrame) -> dict[str, PaperFigure]:
    found = study_figures(view) if view.selection.is_a_question else _usual(view, outcomes)
    with tracked("Making figures", found, total=0) as made:
        return {name: figure for name, figure in made if figure is not None}


def _usual(view: View, outcomes: pd.DataFrame) -> _Figures:
    keys = view.experiment.keys
    yield from study_figures(view) if keys else ()
    if not keys or len(view.lines) <= _MOST_LINES:
        yield "epsilon_vs_M", epsilon_against_M(view)
        yield "epsilon_vs_stage", against_stage(view, ["epsilon"])
        own = view.experiment.holdings.columns.own
        yield "reward_vs_stage", against_stage(view, ["played_reward", *own[:3]])
    yield "outcomes", outcome_figure(view, outcomes) if len(outcomes) else None
    if keys:
        log.info(
            f"For one setting's strategies and estimates, give {option('at')} each varied key."
        )
        return
    if len(view.lines) > _MOST_LINES:
        log.info(
            f"Of {counted(len(view.lines), 'setting')}, the first {_MOST_LINES} get figures of "
            f"their own; {option('learner')} chooses others."
        )
    taken: set[str] = set()
    for line in view.lines[:_MOST_LINES]:
        suffix = (
            f"-{unique(safe_name(line.name.replace('τ =', 'tau')), taken)}" if line.style else ""
        )
        yield from ((name + suffix, figure) for name, figure in _of_line(view, line))


def _of_line(view: View, line: Line) -> _Figures:
    if line.learned:
        M, unsettled = settled_length(view, line)
        yield from q_and_v(view, line, M, unsettled).items()
        yield "strategy_path", strategy_path(view, line, M)
    yield "strategy", strategy(view, line)
    yield "joint_strategy", joint_strategy(view, line)


def unique(name: str, taken: set[str]) -> str:
    candidates = (name if n == 1 else f"{name}-{n}" for n in range(1, len(taken) + 2))
    free = next(option for option in candidates if option.casefold() not in taken)
    taken.add(free.casefold())
    return free
