"""The one rule that says which of several values for a setting counts.

The stronger source wins. Within a source the more specific place wins: an agent's own setting,
then an entry's, then the top level. A varied value stands at its key's level, and wins a tie.

There is one exception. A learner that was named for one agent outlasts any shared name, so that
`--learner` tries other learners against the same opponent.

An assignment gets its source in `layers.py`. A varied one gets it in `inputs/study.py`, which also
stops varying a key once a stronger source has replaced all its values.
"""

from collections.abc import Callable, Iterable, Sequence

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

Winners = dict[SettingPath, Assignment]  # the assignment that counts for each path

_EMPTY_ENTRY = LearnerEntry(())  # stands in where no layer lists any learners


def _rank(assignment: Assignment) -> tuple[int, ...]:
    """Return what assignments are ordered by. The highest wins, and of equals the last."""
    is_for_one_agent = assignment.agent is not None
    names_an_agents_learner = is_for_one_agent and assignment.path == NAME
    is_varied = assignment.varied_key is not None
    return (
        names_an_agents_learner,
        assignment.source,
        is_for_one_agent,
        assignment.in_entry,
        is_varied,
    )


def pick_winners(assignments: Iterable[Assignment]) -> Winners:
    """Return the assignment that counts for each path."""
    weakest_first = sorted(assignments, key=_rank)
    return {assignment.path: assignment for assignment in weakest_first}


def top_level_assignments(layers: Iterable[Layer]) -> list[Assignment]:
    """List all that the layers set outside the entries of `learners`."""
    assignments: list[Assignment] = []
    for layer in layers:
        assignments.extend(layer.assignments)
    return assignments


class ResolvedSettings:
    """Holds all the assignments that bear on one entry of `learners`, and those that count.

    assignments   all of them: the top level of each layer, and then the entry
    candidates    for each agent, those that bear on it: the shared ones, and then its own
    shared        the winners among those that name no agent
    of_agent      for each agent, the winners among its candidates
    """

    def __init__(self, entry: LearnerEntry, layers: Sequence[Layer], agents: Sequence[str]) -> None:
        self.entry = entry
        self.assignments = [*top_level_assignments(layers), *entry.assignments]

        for_all = [assignment for assignment in self.assignments if assignment.agent is None]
        self.candidates = {agent: list(for_all) for agent in agents}
        for assignment in self.assignments:
            if assignment.agent is not None:
                self.candidates[_named_agent(assignment, agents)].append(assignment)

        self.shared = pick_winners(for_all)
        self.of_agent = {agent: pick_winners(self.candidates[agent]) for agent in agents}
        for agent in agents:
            self._share_an_equal_tau(agent)

    def narrow(self, agent: str, path: SettingPath, suits: Callable[[Assignment], bool]) -> None:
        """Let only the assignments that suit an agent's learner compete for one of its paths."""
        rivals = [one for one in self.candidates[agent] if one.path == path and suits(one)]
        self.of_agent[agent].pop(path, None)
        self.of_agent[agent] |= pick_winners(rivals)

    def _share_an_equal_tau(self, agent: str) -> None:
        """Let a later shared tau count in place of an equal own one. Stored run ids rest on it."""
        agent_tau = self.of_agent[agent].get(TAU)
        shared_tau = self.shared.get(TAU)
        if agent_tau is None or shared_tau is None:
            return
        if shared_tau.value != (agent_tau.value,):  # a shared tau is a list of temperatures
            return
        if self.assignments.index(shared_tau) > self.assignments.index(agent_tau):
            self.of_agent[agent][TAU] = shared_tau


def _named_agent(assignment: Assignment, agents: Sequence[str]) -> str:
    """Return the agent that an assignment is for, as the game spells it, or refuse the name."""
    agent = as_spelled_in(agents, str(assignment.agent))
    if agent not in agents:
        raise assignment.place.error(unknown("agent", agent, agents))
    return agent


def chosen_entries(layers: Sequence[Layer]) -> list[LearnerEntry]:
    """Return the strongest list of learners. A bare label in it picks a weaker list's entry."""
    entries = [_EMPTY_ENTRY]
    for layer in layers:
        if layer.entries:
            entries = _look_up_labels(layer.entries, weaker_entries=entries)
    return entries


def _look_up_labels(
    entries: list[LearnerEntry], weaker_entries: list[LearnerEntry]
) -> list[LearnerEntry]:
    """Replace each entry that is only a name by the weaker entry with that label, if one has it."""
    by_label = {entry.value_at(LABEL): entry for entry in weaker_entries if entry.value_at(LABEL)}
    looked_up = []
    for entry in entries:
        name = entry.value_at(NAME)
        is_bare_label = len(entry.assignments) == 1 and name in by_label
        looked_up.append(by_label[name] if is_bare_label else entry)
    return looked_up
