"""Exploring a game breadth first, by calling the user's rules on every state and joint action."""

import functools
from array import array
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from sgrun._errors import InputError, raised_by_user
from sgrun.game.arrays import offsets
from sgrun.game.building.limits import check_size
from sgrun.game.building.names import name_of, one_line
from sgrun.game.from_rules.menus import Menu, MenuReader, place_words
from sgrun.game.from_rules.outcomes import NOT_A_NUMBER, Outcomes
from sgrun.game.from_rules.state_numbers import StateNumbers
from sgrun.runtime.progress import Progress, activity, unless_brief

_LONGEST_NAME = 10_000  # characters; a state that keeps growing never repeats
_MOST_BETWEEN_CHECKS = 20_000  # outcomes
_REMARK = "Explored {done:,} of {total:,} states found so far."

Rule = Callable[[Any, tuple[Any, ...]], Any]  # a function of the state and the joint action


class Rules(NamedTuple):
    """Holds the checked arguments of `Game.from_rules` that exploring needs."""

    agents: list[str]
    actions: Any  # a function of the state, or the same lists in all
    step: Rule
    measures: Mapping[str, Rule]
    views: Mapping[str, Callable[[int, Any], Any]]
    max_states: int


class Explorer:
    """Gathers what the rules say of every state that can be reached.

    Once `explore` has run, the public attributes hold that, in the order in which states were met.
    """

    def __init__(self, rules: Rules, start_states: Iterable[Any]) -> None:
        self._rules = rules
        self._menu_reader = MenuReader(rules.agents, rules.actions)
        self._state_numbers = StateNumbers()
        for state in start_states:
            self._state_numbers.number(state)

        self.states = self._state_numbers.states
        self.menus: list[Menu] = []  # one for each state that has been expanded
        self.outcomes = Outcomes(rules.agents, self._state_numbers)
        self.measures = {name: array("d") for name in rules.measures}  # one for each joint action

    def explore(self) -> None:
        """Expand each state in turn, until none is new."""
        with activity("Tabulating", _REMARK) as progress:
            self._expand_all(unless_brief(progress))
        self._state_numbers.check_all_unchanged()

    def _expand_all(self, progress: Progress) -> None:
        next_check = 0  # a number of outcomes
        for state in self.states:  # the list grows as states are met
            self._expand(state)
            outcome_count = len(self.outcomes)
            if outcome_count >= next_check or len(self.states) > self._rules.max_states:
                next_check = outcome_count + min(outcome_count, _MOST_BETWEEN_CHECKS)
                self._check_growth()
                progress(len(self.menus), len(self.states))

    def _expand(self, state: Any) -> None:
        """Record a state's menu, and the outcomes and measures of each of its joint actions."""
        menu = self._menu_reader.menu_in(state)
        self.menus.append(menu)
        _call_on_each_joint("step", self._rules.step, state, menu, self.outcomes.add)
        for name, rule in self._rules.measures.items():
            record = functools.partial(self._add_measure, name)
            _call_on_each_joint(f"the measure '{name}'", rule, state, menu, record)

    def _add_measure(self, name: str, value: Any) -> None:
        try:
            self.measures[name].append(value)
        except NOT_A_NUMBER:
            raise InputError(
                f"the measure '{name}' is {one_line(value):.40}; return a number"
            ) from None

    def _check_growth(self) -> None:
        """Refuse a game that has grown too large, and show how its latest state came about."""
        max_states = self._rules.max_states
        latest_number = len(self.states) - 1
        latest_name = name_of(self.states[latest_number])
        try:
            check_size(len(self._rules.agents), len(self.outcomes), len(self.outcomes))
            if len(self.states) > max_states:
                raise InputError(f"there are more than {max_states:,} states (max_states)")
            if len(latest_name) > _LONGEST_NAME:
                raise InputError("the states keep getting longer")
        except InputError as error:
            raise InputError(
                f"{self._origin_words(latest_number)} leads to {latest_name:.60}, and {error}. The "
                "states may be endless; cap whatever counts up, and round whatever is not whole"
            ) from None

    def _origin_words(self, state_number: int) -> str:
        """Name the state and the joint action that first led to a state."""
        joint = self.outcomes.first_joint_reaching(state_number)
        if joint is None:
            return "start"
        joint_start = offsets([len(menu.joints) for menu in self.menus])
        origin = int(np.searchsorted(joint_start, joint, "right")) - 1
        played = self.menus[origin].joints[joint - joint_start[origin]]
        return place_words(self.states[origin], played)


def _call_on_each_joint(
    what: str, rule: Rule, state: Any, menu: Menu, record: Callable[[Any], None]
) -> None:
    """Call a rule on each joint action, and record its result before the next call can alter it."""
    try:
        for joint in menu.joints:
            record(rule(state, joint))
    except InputError as error:
        raise InputError(f"{place_words(state, joint)}: {error}") from None
    except Exception as error:  # a generator's code runs only as it is recorded
        raise InputError(
            f"{place_words(state, joint)}: {what} raised {raised_by_user(error)}"
        ) from error
