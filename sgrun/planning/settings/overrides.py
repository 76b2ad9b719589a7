"""Telling the user of settings that were given, and that do not count."""

import dataclasses
import logging
from collections.abc import Sequence

from sgrun._errors import listing
from sgrun.engine.agent import Rule
from sgrun.planning.settings.layers import NAME, TAU, Assignment, SettingsSource
from sgrun.planning.settings.precedence import ResolvedSettings
from sgrun.planning.settings.schema import LEARNING_KEYS

log = logging.getLogger("sgrun")


def rule_takes(rule: Rule, assignment: Assignment) -> bool:
    """Say whether the assignment means anything to an agent that learns by this rule."""
    key = assignment.path[0]
    return key in rule.settings or key not in LEARNING_KEYS


class OverrideAudit:
    """Gathers what became of each assignment, over all the points of a study."""

    def __init__(self) -> None:
        self._taken: set[Assignment] = set()
        self._offered_to: dict[Assignment, dict[str, None]] = {}  # the learners that lack it
        self._overridden: dict[Assignment, Assignment] = {}  # each by its winner

    def note(self, stack: ResolvedSettings, rules: Sequence[Rule]) -> None:
        """Take note of one entry at one point, whose agents learn by these rules."""
        for (agent, assignments), rule in zip(stack.reaching.items(), rules, strict=True):
            for assignment in assignments:
                if not rule_takes(rule, assignment):
                    self._offered_to.setdefault(assignment, {})[rule.learner.name] = None
                    continue
                self._taken.add(assignment)
                winner = stack.of_agent[agent][assignment.path]
                if not _same_value(winner, assignment) and assignment not in self._overridden:
                    self._overridden[assignment] = _precisely_placed(winner, stack)

    def winner_over(self, axis: str) -> Assignment | None:
        """Return an assignment that overrode a value of this varied key, if there is one."""
        losses = self._overridden.items()
        return next((winner for loser, winner in losses if loser.axis == axis), None)

    def check_unused(self) -> None:
        """Refuse an entry's or agent's setting that no learner has. A shared flag is warned of."""
        for assignment, learners in self._offered_to.items():
            if assignment in self._taken or assignment.axis is not None:
                continue
            fault = f"this is not a setting of {listing(learners)}"
            if assignment.in_entry or assignment.agent is not None:
                raise assignment.place.error(f"{fault}; remove it")
            if assignment.source is SettingsSource.COMMAND:
                log.warning(f"{assignment.place}: {fault}, so it has no effect.")

    def tell_of_surprises(self) -> None:
        """Say which overrides a user might not expect."""
        losers: dict[str, dict[str, None]] = {}  # places, by the winner's place
        for loser, winner in self._overridden.items():
            if loser.source is SettingsSource.FORMAT_2_COPY:
                continue
            if loser.axis is not None and winner.axis is None:
                log.info(f"{winner.place} is kept while '{loser.axis}' varies.")
            elif loser.path == NAME and loser.source > winner.source:
                log.warning(
                    f"{winner.place} names this agent's own learner, {winner.value}, which "
                    f"{loser.place} does not replace."
                )
            elif loser.path != NAME and _is_more_specific(loser, winner):
                losers.setdefault(str(winner.place), {})[str(loser.place)] = None
        for place, overridden in losers.items():
            log.warning(f"{place} overrides {listing(overridden, 3)}.")


def _precisely_placed(assignment: Assignment, stack: ResolvedSettings) -> Assignment:
    """Name the part of a mapping in the place, as `step.power`, if it is the only one given."""
    parts = [other for other in stack.assignments if other.place is assignment.place]
    if len(assignment.path) == 1 or len(parts) > 1:
        return assignment
    return dataclasses.replace(assignment, place=assignment.place / assignment.path[1])


def _same_value(one: Assignment, other: Assignment) -> bool:
    if one is other:
        return True
    if one.path == TAU:  # an agent has one temperature, and anything else has a list
        return _temperatures(one) == _temperatures(other)
    return one.path[0] in ("game", "discount") or bool(one.value == other.value)


def _temperatures(assignment: Assignment) -> tuple[float, ...]:
    return tuple(assignment.value) if assignment.agent is None else (assignment.value,)


def _is_more_specific(one: Assignment, other: Assignment) -> bool:
    """Say whether the first is for one agent, or for one entry, where the other is for all."""
    if one.agent is not None and other.agent is None:
        return True
    return one.in_entry and not other.in_entry
