"""Which of Theorem 3's assumptions a plan meets, in words."""

import logging
from typing import NamedTuple

from sgrun._errors import listing
from sgrun._notices import STANDING
from sgrun._wording import setting
from sgrun.formats.text.numbers import as_ranges
from sgrun.game.classes import GameClass, classify
from sgrun.game.graph import connectivity_of, surely_ends
from sgrun.game.internal import arrays_of, has_end
from sgrun.game.model import Game
from sgrun.learners.catalogue import DEFAULT
from sgrun.planning.runs.plan import Plan, Series

log = logging.getLogger("sgrun")


class Verdict(NamedTuple):
    holds: bool
    reason: str


class Guarantee(NamedTuple):
    game_class: GameClass
    step_size: Verdict  # Assumption 1
    recurrence: Verdict  # Assumption 2
    structure: Verdict  # Assumption 3
    uncovered: list[str]  # the learners that the theorem is not about
    covers_any: bool
    restarts: str = ""  # the values of M at which episodes restart
    where: str = ""  # in which of a study's games this is so, if not in all

    @property
    def holds(self) -> bool:
        verdicts = (self.step_size, self.recurrence, self.structure)
        return not self.uncovered and all(verdict.holds for verdict in verdicts)

    @property
    def fails(self) -> bool:
        """Whether the theorem is about some of the learners, and an assumption does not hold."""
        verdicts = (self.step_size, self.recurrence, self.structure)
        return self.covers_any and not all(verdict.holds for verdict in verdicts)

    def line(self) -> str:
        return self.where + self._verdict()

    def _verdict(self) -> str:
        verdicts = (self.structure, self.recurrence, self.step_size)
        others = listing(self.uncovered)
        if not self.covers_any:
            return (
                f"Theorem 3 does not cover {others}: it is about {DEFAULT} for all agents, with "
                f"one τ and one step size. The game is {self.game_class.name}."
            )
        if all(verdict.holds for verdict in verdicts):
            reasons = "; ".join(verdict.reason for verdict in verdicts)
            exception = f", except to {others}" if others else ""
            return f"Theorem 3 applies{exception}: {reasons}."
        reasons = "; ".join(v.reason for v in verdicts if not v.holds)
        return f"No convergence guarantee for this {self.game_class.name} game: {reasons}."

    def restart_notice(self) -> str:
        return (
            f"Restart is on for M = {self.restarts}: each episode starts from a uniformly drawn "
            f"state ({setting('restart', False)} turns it off). Errors are those of the true game."
        )


def guarantee_of(plan: Plan) -> Guarantee:
    """Over several games, that of the first in which the theorem does not hold."""
    verdicts = [_in_one_game(game, own) for game, own in plan.of_game().items()]
    restarts = as_ranges({cell.M for cell in plan.cells() if cell.restart})
    failing = [verdict for verdict in verdicts if not verdict.holds]
    where = (
        f"In {len(failing)} of {len(verdicts)} games: " if 0 < len(failing) < len(verdicts) else ""
    )
    return (failing or verdicts)[0]._replace(restarts=restarts, where=where)


def _in_one_game(game: Game, plan: Plan) -> Guarantee:
    found = classify(game)
    return Guarantee(
        found,
        _step_size(plan),
        _recurrence(game, plan),
        Verdict(found.obstacle is None, found.obstacle or f"the game is {found.name}"),
        list(dict.fromkeys(series.setup.name for series in plan.series if not _covered(series))),
        any(map(_covered, plan.series)),
    )


def warn_if_vacuous(game: Game) -> None:
    if has_end(game) and 1 in game.discount and surely_ends(arrays_of(game)):
        log.warning(
            "This game ends whatever is played, so with discount 1 every utility is 0, and epsilon "
            "is 0 and says nothing. Look at v and epsilon_hat, which are total rewards.",
            extra=STANDING,
        )


def _covered(series: Series) -> bool:
    first = series.rules[0].settings
    return all(
        rule.learner.name == DEFAULT and all(rule.settings[k] == first[k] for k in ("tau", "step"))
        for rule in series.rules
    )


def _step_size(plan: Plan) -> Verdict:
    judged = list(filter(_covered, plan.series)) or plan.series
    powers = {r.settings["step"]["power"] for s in judged for r in s.rules if "step" in r.settings}
    if not powers:
        return Verdict(True, "there is no step size")
    outside = {power for power in powers if not 0.5 < power <= 1}
    shown = ", ".join(f"{power:g}" for power in sorted(outside or powers))
    return Verdict(not outside, f"step.power {shown} {'is not' if outside else 'is'} in (0.5, 1]")


def _recurrence(game: Game, plan: Plan) -> Verdict:
    graph, states = connectivity_of(game), game.states
    if graph.cut is not None:
        source, target = graph.cut
        return Verdict(False, f"'{states[target]}' cannot be reached from '{states[source]}'")
    failing = {M for series in plan.series for M in series.lengths if not graph.recurs(M)}
    if failing:
        return Verdict(
            False,
            f"the states cycle with period {graph.period}, which shares a factor with "
            f"M = {as_ranges(failing)}",
        )
    return Verdict(True, "every (state, substage) recurs")


guarantee = guarantee_of  # ALIAS
