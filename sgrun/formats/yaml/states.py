"""The `states` of a game's YAML file, as arrays.

Rewards, measures and `next` are nested lists, with one level for each agent. A list may stop early:
an entry then stands for all joint actions under it, so `rewards: 0` fills a whole state.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sgrun._errors import listing, unknown
from sgrun.formats.text import numbers
from sgrun.formats.text.arithmetic import Arithmetic
from sgrun.formats.text.document import Place
from sgrun.formats.text.names import warn_of_lookalikes
from sgrun.formats.text.rounding import Rescaler
from sgrun.formats.yaml.keys import (
    GameFile,
    check_distinct,
    check_keys_are_agents,
    check_one_per_agent,
)
from sgrun.formats.yaml.memory import beginnings_named
from sgrun.game.arrays import Floats, Ints, offsets, spans
from sgrun.game.building.limits import check_size
from sgrun.game.building.names import END
from sgrun.game.histories import AFTER
from sgrun.game.repeated import Beginning

_StateActions = list[list[str]]  # each agent's actions in one state


class StatesReader:
    """Reads a file's states, for one set of values of its parameters.

    The actions are read at once, and the game's size is checked before any array is made.
    """

    def __init__(self, file: GameFile, top: Place, arithmetic: Arithmetic) -> None:
        self._file = file
        self._top = top
        self._arithmetic = arithmetic
        self._state_numbers = {name: state for state, name in enumerate(file.states)}
        self.rescaler = Rescaler()

        self._check_actions(file.actions, top / "actions")
        self.actions = {state: self._read_actions(state) for state in file.states}
        warn_of_lookalikes(top.source, file.agents, list(file.states), self.actions.values())
        self._joint_count = sum(math.prod(map(len, actions)) for actions in self.actions.values())
        self._check_size(edge_count=self._joint_count)  # each joint action has at least one

    def read_rewards(self) -> Floats:
        """Return the rewards, as [N, J]."""
        return np.hstack([self._read_state_rewards(state) for state in self._file.states])

    def read_measures(self) -> dict[str, Floats]:
        """Return each measure that any state names, as [J]. It is 0 in the other states."""
        names: dict[str, Any] = {}  # a set that keeps its order
        for entry in self._file.states.values():
            names |= entry.measures
        measures = {}
        for name in names:
            by_state = []
            for state, entry in self._file.states.items():
                place = self._top / "states" / state / "measures" / name
                by_state.append(self._read_numbers(entry.measures.get(name, 0), place, state))
            measures[name] = np.hstack(by_state)
        return measures

    def read_start(self) -> tuple[Floats | None, tuple[Beginning, ...]]:
        """Return the start [S], or None if the file has none; and its beginnings, if it has any.

        In a game with memory, `start` may name histories. It then has a beginning for each.
        """
        written = self._file.start
        if written is None:
            return None, ()
        names = list(written) if isinstance(written, dict) else [written]
        numbers_by_name = dict(self._state_numbers)
        if self._file.memory is not None:
            for name in filter(lambda name: isinstance(name, str), names):
                numbers_by_name.setdefault(name, len(numbers_by_name))
        else:
            self._refuse_histories(names)
        _, probs = self._read_distribution(written, self._top / "start", numbers_by_name)

        beginnings: list[Beginning] = []
        for name, prob in zip(names, probs, strict=True):
            beginnings += beginnings_named(name, prob, self._state_numbers)
        start = np.zeros(len(self._state_numbers))
        for beginning in beginnings:
            start[beginning.state] += beginning.prob
        names_history = len(numbers_by_name) > len(self._state_numbers)
        return start, tuple(beginnings) if names_history else ()

    def _refuse_histories(self, names: list[Any]) -> None:
        """Refuse a `start` that names a history in a file without memory."""
        for name in names:
            if not isinstance(name, str) or name in self._state_numbers:
                continue
            if "/" in name or AFTER in name:
                fault = unknown("state", name, self._state_numbers)
                raise (self._top / "start").error(f"{fault}. A history needs `memory` in the file")

    def read_edges(self) -> tuple[Ints, Ints, Floats]:
        """Return each transition's joint action, successor and probability, for `assemble`."""
        # A state that is called "end" takes the name from the end of the game.
        successor_numbers = {END: len(self._state_numbers), **self._state_numbers}

        # Each distribution is first read once, as it is written.
        successors: list[int] = []
        probs: list[float] = []
        sizes = []  # each distribution's number of successors
        repeats = []  # and the number of joint actions that it stands for
        for state in self._file.states:
            for value, place, joint_count in self._next_entries(state):
                states, chances = self._read_distribution(value, place, successor_numbers)
                successors += states
                probs += chances
                sizes.append(len(states))
                repeats.append(joint_count)
        self._check_size(edge_count=np.dot(sizes, repeats))

        # Then each joint action gets a copy of its own.
        size_by_joint = np.repeat(sizes, repeats)
        first_by_joint = np.repeat(offsets(sizes)[:-1], repeats)
        copied = spans(first_by_joint, size_by_joint)
        joints = np.repeat(np.arange(self._joint_count), size_by_joint)
        return joints, np.take(successors, copied), np.take(probs, copied)

    def _check_size(self, edge_count: int) -> None:
        N = len(self._file.agents)
        (self._top / "states").parse(check_size, N, self._joint_count, edge_count)

    def _check_actions(self, by_agent: dict[str, list[str]], place: Place) -> None:
        check_keys_are_agents(by_agent, self._file.agents, place)
        for agent, names in by_agent.items():
            check_distinct(names, place / agent)

    def _read_actions(self, state: str) -> _StateActions:
        """Return each agent's actions: those that the state lists, or else those of the file."""
        place = self._top / "states" / state
        overrides = self._file.states[state].actions
        self._check_actions(overrides, place / "actions")
        by_agent = self._file.actions | overrides
        for agent in self._file.agents:
            if agent not in by_agent:
                raise place.error(f"'{agent}' has no actions; list them under `actions`")
        return [by_agent[agent] for agent in self._file.agents]

    def _read_state_rewards(self, state: str) -> Floats:
        """Return one state's rewards, as [N, its joint actions]."""
        rewards = self._file.states[state].rewards
        place = self._top / "states" / state / "rewards"
        agents = self._file.agents
        payoffs = self._file.payoffs
        if isinstance(rewards, dict):
            if payoffs != "general":
                raise place.error(f"with `payoffs: {payoffs}`, give the first agent's rewards only")
            check_one_per_agent(rewards, agents, place)
            return np.array(
                [self._read_numbers(rewards[agent], place / agent, state) for agent in agents]
            )
        if payoffs == "general" and len(agents) > 1 and isinstance(rewards, list):
            raise place.error(
                f"give each agent's rewards, as {{{agents[0]}: …, {agents[1]}: …}}, "
                "or set `payoffs` to zero-sum or identical"
            )
        signs = [1, -1] if payoffs == "zero-sum" else [1] * len(agents)
        return np.outer(signs, self._read_numbers(rewards, place, state))

    def _read_numbers(self, nested: Any, place: Place, state: str) -> Floats:
        """Return a number for each joint action of a state, from a nested list of rewards."""
        values = []
        repeats = []
        for entry, entry_place, joint_count in self._entries(nested, place, self.actions[state]):
            worked_out = entry_place.parse(self._arithmetic.work_out, entry)
            values.append(entry_place.parse(numbers.reward, worked_out))
            repeats.append(joint_count)
        return np.repeat(values, repeats)

    def _next_entries(self, state: str) -> Iterator[tuple[Any, Place, int]]:
        """Return the `_entries` of a state's `next`. A game's only state leads to itself."""
        place = self._top / "states" / state / "next"
        nested = self._file.states[state].next
        if nested is None:
            if len(self._state_numbers) > 1:
                raise place.error("'next' is missing; only a one-state game may leave it out")
            nested = state
        return self._entries(nested, place, self.actions[state])

    def _entries(
        self, nested: Any, place: Place, actions: _StateActions, depth: int = 0
    ) -> Iterator[tuple[Any, Place, int]]:
        """Yield each entry of a nested list, its place, and how many joint actions it stands for.

        The list at `depth` has an item for each action of the agent with that number.
        """
        if not isinstance(nested, list):
            yield nested, place, math.prod(map(len, actions[depth:]))
        elif depth == len(actions):
            raise place.error(f"nested too deep; use one level per agent ({len(actions)})")
        elif len(nested) != len(actions[depth]):
            raise place.error(
                f"wrong shape: expected {len(actions[depth])} entries, one for each action of "
                f"'{self._file.agents[depth]}' ({listing(actions[depth])}), found {len(nested)}"
            )
        else:
            for index, item in enumerate(nested):
                yield from self._entries(item, place / index, actions, depth + 1)

    def _read_distribution(
        self, value: Any, place: Place, state_numbers: dict[str, int]
    ) -> tuple[list[int], list[float]]:
        """Return the states and the probabilities in `{calm: 0.8, alert: 0.2}`, or `calm` alone."""
        is_name_alone = isinstance(value, str)
        chances = {value: 1} if is_name_alone else value
        if not isinstance(chances, dict):
            raise place.error(
                f"expected a state or {{state: probability, …}}, found {numbers.describe(value)}"
            )
        probs = []
        for name, chance in chances.items():
            try:
                if name not in state_numbers:
                    raise ValueError(_explain_unknown_state(name, chance, state_numbers))
                probs.append(numbers.probability(self._arithmetic.work_out(chance)))
            except ValueError as error:
                fault_place = place if is_name_alone else place / name
                raise fault_place.error(error) from None
        divisor = place.parse(self.rescaler.divisor, math.fsum(probs), len(probs), place)
        return [state_numbers[name] for name in chances], [prob / divisor for prob in probs]


def _explain_unknown_state(name: str, chance: Any, state_numbers: dict[str, int]) -> str:
    if chance is None:  # YAML reads `{a:0.5}` as one key, and the 5 of `{a: 0,5}` as another
        return f"'{name}' has no probability; write `state: 0.5`, with a space and a decimal point"
    return unknown("state", name, state_numbers)
