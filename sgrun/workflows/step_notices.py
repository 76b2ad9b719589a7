"""What is said of the steps and look-aheads that sgrun chooses for exact dynamics."""

import itertools
import logging
from collections.abc import Iterator

from sgrun._errors import listing
from sgrun._wording import option, setting
from sgrun.dynamics.steps import default_step
from sgrun.engine.agent import cools
from sgrun.engine.schedules import value_after
from sgrun.engine.settings import Course
from sgrun.planning.runs.paths import AUTO_SIZES, AUTO_STEP, SettingPath
from sgrun.planning.runs.plan import Cell, Change, Plan, Series

log = logging.getLogger("sgrun")

_MOST_STEPS_TOLD = 8
_FORGETTING = 4  # step times iterations, after which 2% of the first q is left
_NOTABLE_RATIO = 2  # between two steps
_SIZE_WORDS = {"step": "step", "lookahead": "look-ahead"}


def announce_steps(plan: Plan) -> None:
    """Say which sizes sgrun chose, and warn of those that will not suit the whole run."""
    _announce_default_steps(plan)
    _warn_of_outdated_steps(plan)
    _warn_if_cooling_outdates_step(plan)


def _announce_default_steps(plan: Plan) -> None:
    """Say what sizes exact dynamics take where the user gave none, and warn of too short a step."""
    told: set[tuple[str, float | None, str]] = set()
    for series in plan.series:
        M = series.lengths[-1]
        _warn_if_q_hardly_moves(series, _open_sizes(series, M, AUTO_STEP))
        starts = [Change(series, tuple(range(len(series.rules)))), *series.changes]
        for (phase, newcomers), path in itertools.product(starts, AUTO_SIZES):
            sizes = _open_sizes(phase, M, path)
            sizes = {agent: size for agent, size in sizes.items() if agent in newcomers}
            kind = (phase.spec.name, phase.spec.tau, path[1])
            if sizes and kind not in told and len(told) < _MOST_STEPS_TOLD:
                told.add(kind)
                log.info(_size_words(plan, phase, M, path[1], sizes))


def _open_sizes(series: Series, M: int, path: SettingPath) -> dict[int, float]:
    """Return by agent what sgrun chose for a size, where the user gave none."""
    sizes = series.decisions(M).get(path, [])
    return {agent: size for agent, size in enumerate(sizes) if size is not None}


def _size_words(plan: Plan, series: Series, M: int, key: str, sizes: dict[int, float]) -> str:
    where = [] if series.stationary else [f"at M = {M}"]
    if series.spec.tau:
        where.append(f"at τ = {series.spec.tau:g}")
    if len(plan.games) > 1:
        where.append("in the first game")
    subject = ", ".join([series.spec.name, *where])
    words = listing(f"{size:g} for {series.game.agents[i]}" for i, size in sizes.items())
    if len(sizes) == len(series.rules) and len(set(sizes.values())) == 1:
        words = f"{sizes[0]:g}"
    pace = "changes the pace, and " if key == "step" else ""
    return (
        f"The {_SIZE_WORDS[key]} of {subject}: {words}, which sgrun chose to suit the game. "
        f"Another ({setting(key, '…')}) {pace}may change where runs end."
    )


def _warn_of_outdated_steps(plan: Plan) -> None:
    """Warn where an agent keeps a default size that no longer suits it after an event."""
    for path in AUTO_SIZES:
        key = path[1]
        for name, kept, suited in itertools.islice(_outdated_sizes(plan, path), 1):
            log.warning(
                f"{name} keeps its {_SIZE_WORDS[key]} of {kept:g} through an event, after which "
                f"sgrun would choose {suited:g}. Too long a one may never settle, and too short a "
                f"one does little. The event's `set` can give `{key}`."
            )


def _outdated_sizes(plan: Plan, path: SettingPath) -> Iterator[tuple[str, float, float]]:
    """Yield a series' name, the size that it keeps, and the far other one that would suit it."""
    for series in (series for series in plan.series if series.changes):
        cell = Cell(series, series.lengths[-1])
        for later, phase in zip(series.phases, cell.phases, strict=True):
            for agent, suited in _open_sizes(later, cell.M, path).items():
                value = phase.conditions.rules[agent].settings[path[1]]
                kept = value["scale"] if isinstance(value, dict) else value
                if max(kept / suited, suited / kept) > _NOTABLE_RATIO:
                    yield series.spec.name, kept, suited


def _warn_if_cooling_outdates_step(plan: Plan) -> None:
    """Warn where a default step suits an agent's first temperature, and not its last."""
    for series in plan.series:
        M = series.lengths[-1]
        for agent, step in _open_sizes(series, M, AUTO_STEP).items():
            rule = series.rules[agent]
            if not cools(rule.settings):
                continue
            iterations = series.budget.amount
            cooling = value_after(Course.of(rule.settings["cooling"]), iterations)
            coldest = rule.with_settings(cooling={"scale": cooling})
            suited = default_step(series.game, agent, coldest, M)
            last_step = value_after(Course.of(rule.settings["step"] | {"scale": step}), iterations)
            if last_step > _NOTABLE_RATIO * suited:
                log.warning(
                    f"{series.spec.name} ends with a step of {last_step:.2g} as it cools, and at "
                    f"its last temperature sgrun would choose {suited:g}. Play may then circle a "
                    f"mixed equilibrium. Cool more slowly, or give {setting('step.power', '…')}."
                )
                return


def _warn_if_q_hardly_moves(series: Series, steps: dict[int, float]) -> None:
    """Warn if `expected-q` cannot forget its start, as its default step falls with τ²."""
    for agent, step in steps.items():
        learner = series.rules[agent].learner
        needed = _FORGETTING / step
        if learner.keeps_q and series.budget.amount < needed:
            tau = series.taus[agent] * Course.of(series.rules[agent].settings["cooling"]).first
            log.warning(
                f"At τ = {tau:g}, {learner.name} will end far from rest, since its step is only "
                f"{step:g}. Raise {option('tau')}, or give {option('iterations')} more than "
                f"{needed:,.0f}."
            )
            return
