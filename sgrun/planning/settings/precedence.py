"""The one rule that says which of several values for a setting counts.

The stronger source wins. Within a source the more specific place wins: an agent's own setting,
then an entry's, then the top level. A varied value stands at its key's level, and wins a tie.

There is one exception. A learner that was named for one agent outlasts any shared name, so that
`--learner` tries other learners against the same opponent.

An assignment gets its source in `layers.py`. A varied one gets it in `studies.py`, which also stops
varying a key once a stronger source has replaced all its values.
"""

from collections.abc import Iterable, Sequence

from sgrun._errors import unknown
from sgrun.formats.text.names import as_spelled_in
from sgrun.planning.settings.layers import (
    LABEL,
    NAME,
    TAU,
    Assignment,
    Layer,
    LearnerEntry,
    SettingPath,
)

Winners = dict[SettingPath, Assignment]

_NO_ENTRY = LearnerEntry(())


def rank(assignment: Assignment) -> tuple[int, ...]:
    """Return what assignments are ordered by. The highest wins, and of equals the last."""
    is_own = assignment.agent is not None
    return (
        is_own and assignment.path == NAME,
        assignment.source,
        is_own,
        assignment.in_entry,
        assignment.axis is not None,
    )


def pick_winners(assignments: Iterable[Assignment]) -> Winners:
    """Return the assignment that counts for each path."""
    return {assignment.path: assignment for assignment in sorted(assignments, key=rank)}


class ResolvedSettings:
    """All the assignments that bear on one entry of `learners`, and those that count."""

    def __init__(self, entry: LearnerEntry, layers: Sequence[Layer], agents: Sequence[str]) -> None:
        self.entry = entry
        self.assignments = [one for layer in layers for one in layer.assignments]
        self.assignments += entry.assignments
        shared = [one for one in self.assignments if one.agent is None]
        self.shared = pick_winners(shared)
        self.reaching = {agent: list(shared) for agent in agents}
        for assignment in self.assignments:
            if assignment.agent is not None:
                self.reaching[_owner(assignment, agents)].append(assignment)
        self.of_agent = {agent: pick_winners(own) for agent, own in self.reaching.items()}
        for agent in agents:
            self._share_an_equal_tau(agent)

    def _share_an_equal_tau(self, agent: str) -> None:
        """Let a later shared tau count in place of an equal own one. Stored run ids rest on it."""
        own = self.of_agent[agent].get(TAU)
        shared = self.shared.get(TAU)
        if own is None or shared is None or shared.value != (own.value,):
            return
        if self.assignments.index(shared) > self.assignments.index(own):
            self.of_agent[agent][TAU] = shared


def _owner(assignment: Assignment, agents: Sequence[str]) -> str:
    agent = as_spelled_in(agents, str(assignment.agent))
    if agent not in agents:
        raise assignment.place.error(unknown("agent", agent, agents))
    return agent


def chosen_entries(layers: Sequence[Layer]) -> list[LearnerEntry]:
    """Return the strongest list of learners. A bare label in it picks a weaker list's entry."""
    entries = [_NO_ENTRY]
    for layer in layers:
        labelled = {entry.value_at(LABEL): entry for entry in entries if entry.value_at(LABEL)}
        listed = []
        for entry in layer.entries:
            is_bare = len(entry.assignments) == 1
            listed.append(labelled.get(entry.value_at(NAME), entry) if is_bare else entry)
        entries = listed or entries
    return entries
