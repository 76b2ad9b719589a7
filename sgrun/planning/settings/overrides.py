"""Telling the user of settings that were given, and that do not count.

A setting fails to count in one of two ways: no learner has it, or another assignment overrides it.
"""

import dataclasses
import logging
from collections.abc import Sequence

from sgrun._errors import listing
from sgrun.engine.agent import Rule
from sgrun.planning.settings.layers import NAME, TAU, Assignment, SettingsSource
from sgrun.planning.settings.precedence import ResolvedSettings
from sgrun.planning.settings.schema import LEARNER_SETTING_KEYS

log = logging.getLogger("sgrun")

_MOST_PLACES_LISTED = 3
_OrderedSet = dict[str, None]  # so that messages list things in the order in which they came


def rule_takes(rule: Rule, assignment: Assignment) -> bool:
    """Say whether the assignment means anything to an agent that learns by this rule."""
    key = assignment.path[0]
    return key in rule.settings or key not in LEARNER_SETTING_KEYS


class OverrideAudit:
    """Gathers what became of each assignment, over all the points of a study."""

    def __init__(self) -> None:
        self._taken: set[Assignment] = set()  # by some learner, whether or not they won
        self._learners_lacking: dict[Assignment, _OrderedSet] = {}
        self._winner_over: dict[Assignment, Assignment] = {}  # the first that overrode each loser

    def note(self, settings: ResolvedSettings, rules: Sequence[Rule]) -> None:
        """Take note of one entry at one point, whose agents learn by these rules."""
        for agent, rule in zip(settings.candidates, rules, strict=True):
            for assignment in settings.candidates[agent]:
                if not rule_takes(rule, assignment):
                    learners = self._learners_lacking.setdefault(assignment, {})
                    learners[rule.learner.name] = None
                    continue
                self._taken.add(assignment)
                winner = settings.of_agent[agent][assignment.path]
                if not _changes_nothing(winner, assignment) and assignment not in self._winner_over:
                    self._winner_over[assignment] = _with_precise_place(winner, settings)

    def winner_over_varied(self, key: str) -> Assignment | None:
        """Return an assignment that overrode a value of this varied key, if there is one."""
        for loser, winner in self._winner_over.items():
            if loser.varied_key == key:
                return winner
        return None

    def check_unused(self) -> None:
        """Refuse an entry's or agent's setting that no learner has. A shared flag is warned of."""
        for assignment, learners in self._learners_lacking.items():
            if assignment in self._taken or assignment.varied_key is not None:
                continue
            fault = f"this is not a setting of {listing(learners)}"
            if assignment.in_entry or assignment.agent is not None:
                raise assignment.place.error(f"{fault}; remove it")
            if assignment.source is SettingsSource.COMMAND:
                log.warning(f"{assignment.place}: {fault}, so it has no effect.")

    def report_surprises(self) -> None:
        """Say which overrides a user might not expect. A flag over a file's top level is none."""
        overridden_places: dict[str, _OrderedSet] = {}  # by the winner's place
        for loser, winner in self._winner_over.items():
            if loser.source is SettingsSource.FORMAT_2_COPY:
                continue
            if loser.varied_key is not None and winner.varied_key is None:
                log.info(f"{winner.place} is kept while '{loser.varied_key}' varies.")
            elif loser.path == NAME and loser.source > winner.source:
                log.warning(
                    f"{winner.place} names this agent's own learner, {winner.value}, which "
                    f"{loser.place} does not replace."
                )
            elif loser.path != NAME and _is_more_specific(loser, winner):
                loser_places = overridden_places.setdefault(str(winner.place), {})
                loser_places[str(loser.place)] = None
        for winner_place, loser_places in overridden_places.items():
            log.warning(f"{winner_place} overrides {listing(loser_places, _MOST_PLACES_LISTED)}.")


def _with_precise_place(assignment: Assignment, settings: ResolvedSettings) -> Assignment:
    """Name the part of a mapping in the place, as `step.power`, if it is the only one given."""
    if len(assignment.path) == 1:
        return assignment
    # The parts of one mapping share the very same Place.
    given_together = [other for other in settings.assignments if other.place is assignment.place]
    if len(given_together) > 1:
        return assignment
    _, part = assignment.path
    return dataclasses.replace(assignment, place=assignment.place / part)


def _changes_nothing(winner: Assignment, loser: Assignment) -> bool:
    """Say whether an override has nothing to report, since it leaves the value as it is."""
    if winner is loser:
        return True
    if winner.path == TAU:
        return _temperatures(winner) == _temperatures(loser)
    if winner.path[0] in ("game", "discount"):  # these are settled where the game is built
        return True
    return bool(winner.value == loser.value)


def _temperatures(assignment: Assignment) -> tuple[float, ...]:
    """Return the values of a tau. An agent has one temperature, and anything else has a list."""
    if assignment.agent is None:
        return tuple(assignment.value)
    return (assignment.value,)


def _is_more_specific(first: Assignment, second: Assignment) -> bool:
    """Say whether the first is for one agent, or for one entry, where the second is for all."""
    if first.agent is not None and second.agent is None:
        return True
    return first.in_entry and not second.in_entry
