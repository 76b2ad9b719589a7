"""Building a game from its rules, by exploring from the states in which it starts."""

import functools
import itertools
import math
from array import array
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sgrun._errors import InputError, listing, raised_by_user
from sgrun.game.arrays import offsets, spans
from sgrun.game.build import Parts, canonical, check_size
from sgrun.game.labelled import aligned, by_name, is_labelled
from sgrun.game.naming import in_order, name_of, names_of, one_line
from sgrun.game.outcomes import NOT_A_NUMBER, Outcomes
from sgrun.game.stages import real_array
from sgrun.game.states import States
from sgrun.runtime.progress import Remarks

_LONGEST_NAME = 10_000  # characters; a state that keeps growing never repeats
_BETWEEN_LOOKS = 20_000  # outcomes

Rule = Callable[[Any, tuple[Any, ...]], Any]


class Rules(NamedTuple):
    agents: list[str]
    actions: Any  # a function of the state, or the same lists in all
    step: Rule
    measures: Mapping[str, Rule]
    most: int  # states


class _Menu(NamedTuple):
    names: list[list[str]]
    joints: list[tuple[Any, ...]]


def from_rules(rules: Rules, discount: Any, start: Any) -> Parts:
    starts = _starts(start)
    explorer = _Explorer(rules, list(starts))
    states, menus = explorer.explore()
    names = names_of(states, "state")
    order = np.array(in_order(states, names))
    number, sizes = np.argsort(order), np.array([len(menu.joints) for menu in menus])
    joints = spans(offsets(sizes[order])[number], sizes)
    rewards, edges = explorer.outcomes.finish(joints, number)
    measures = {name: np.empty(len(joints)) for name in rules.measures}
    for name, values in explorer.measures.items():
        measures[name][joints] = np.frombuffer(values)
    del explorer
    discount = aligned(discount, rules.agents, "agent", "discount")
    chances = np.pad(list(starts.values()), (0, len(states) - len(starts)))
    named = (rules.agents, [names[s] for s in order], [menus[s].names for s in order])
    return canonical(
        *named, rewards, edges, real_array(discount, "discount"), chances[order], measures
    )


def _starts(start: Any) -> dict[Any, float]:
    try:
        given = start if is_labelled(start) else {start: 1}
        found = {state: float(chance) for state, chance in given.items() if chance != 0}
    except (TypeError, ValueError, OverflowError):
        found = {}
    if None in found or not (abs(sum(found.values()) - 1) <= 1e-6 and min(found.values()) > 0):
        raise InputError(
            "start must be a state, such as a number or a tuple, or {state: probability} with "
            f"probabilities that sum to 1; found {one_line(start):.80}"
        )
    return found


class _Explorer:
    def __init__(self, rules: Rules, starts: list[Any]) -> None:
        self._rules = rules
        self._states = States()
        self.outcomes = Outcomes(rules.agents, self._states)
        self.measures = {name: array("d") for name in rules.measures}
        self._menus: list[_Menu] = []
        self._known_menu = functools.lru_cache(maxsize=4096)(self._menu)
        for state in starts:
            self._states.number(state)

    def explore(self) -> tuple[list[Any], list[_Menu]]:
        """Return every state that can be reached, and the actions in each."""
        states = self._states.found
        next_look = 0
        progress = Remarks("Explored {done:,} of {total:,} states found so far.")
        for state in states:  # the list grows as states are found
            self._expand(state)
            if len(self.outcomes) >= next_look or len(states) > self._rules.most:
                next_look = min(2 * len(self.outcomes), len(self.outcomes) + _BETWEEN_LOOKS)
                self._check_growth()
                progress(len(self._menus), len(states))
        self._states.check_all_unchanged()
        return states, self._menus

    def _expand(self, state: Any) -> None:
        menu = self._menu_in(state)
        self._menus.append(menu)
        _call_each("step", self._rules.step, state, menu, self.outcomes.add)
        for name, rule in self._rules.measures.items():
            record = functools.partial(self._add_measure, name)
            _call_each(f"the measure '{name}'", rule, state, menu, record)

    def _add_measure(self, name: str, value: Any) -> None:
        try:
            self.measures[name].append(value)
        except NOT_A_NUMBER:
            raise InputError(
                f"the measure '{name}' is {one_line(value):.40}; return a number"
            ) from None

    def _menu_in(self, state: Any) -> _Menu:
        agents, given = self._rules.agents, self._rules.actions
        try:
            given = given(state) if callable(given) else given
        except Exception as error:
            raise InputError(f"{_place(state)}: actions raised {raised_by_user(error)}") from error
        try:
            lists = tuple(map(_listed, by_name(given, agents, "agent", may_have_others=True)))
        except InputError as error:
            raise InputError(f"{_place(state)}: in the actions, {error}") from None
        except TypeError:
            lists = ()
        is_unordered = isinstance(given, set | frozenset) and len(agents) > 1
        if is_unordered or len(lists) != len(agents) or not all(lists):
            raise InputError(
                f"{_place(state)}: the actions are {one_line(given):.80}; give a list of one or "
                f"more for each of {len(agents)} agents"
            )
        try:
            return self._known_menu(lists, repr(lists))  # 1 and True are equal, but not alike
        except TypeError:  # an action that cannot be a key
            return self._menu(lists, "")
        except InputError as error:
            raise InputError(f"{_place(state)}: {error}") from None

    def _menu(self, lists: tuple[tuple[Any, ...], ...], words: str) -> _Menu:
        check_size(len(lists), size := math.prod(map(len, lists)), size)
        return _Menu([names_of(own, "action") for own in lists], list(itertools.product(*lists)))

    def _check_growth(self) -> None:
        found = len(self._states.found)
        latest = self._states.found[-1]
        try:
            check_size(len(self._rules.agents), len(self.outcomes), len(self.outcomes))
            if found > self._rules.most:
                raise InputError(f"there are more than {self._rules.most:,} states (max_states)")
            if len(name_of(latest)) > _LONGEST_NAME:
                raise InputError("the states keep getting longer")
        except InputError as error:
            raise InputError(
                f"{self._way_to(found - 1)} leads to {name_of(latest):.60}, and {error}. The "
                "states may be endless; cap whatever counts up, and round whatever is not whole"
            ) from None

    def _way_to(self, state: int) -> str:
        try:
            joint = self.outcomes.first_reaching(state)
        except ValueError:
            return "start"
        bounds = offsets([len(menu.joints) for menu in self._menus])
        s = int(np.searchsorted(bounds, joint, "right")) - 1
        return _place(self._states.found[s], self._menus[s].joints[joint - bounds[s]])


def _call_each(
    what: str, rule: Rule, state: Any, menu: _Menu, record: Callable[[Any], None]
) -> None:
    """Call a rule on each joint action, and record its result before the next call can alter it."""
    try:
        for joint in menu.joints:
            record(rule(state, joint))
    except InputError as error:
        raise InputError(f"{_place(state, joint)}: {error}") from None
    except Exception as error:  # a generator's code runs only as it is recorded
        raise InputError(
            f"{_place(state, joint)}: {what} raised {raised_by_user(error)}"
        ) from error


def _listed(actions: Collection[Any]) -> tuple[Any, ...]:
    if type(actions) is list:
        return tuple(actions)
    if isinstance(actions, set | frozenset):
        own = list(actions)
        return tuple(own[at] for at in in_order(own, list(map(name_of, own))))
    if isinstance(actions, str):
        raise TypeError
    return tuple(actions.tolist() if isinstance(actions, np.ndarray) else actions)


def _place(state: Any, joint: Sequence[Any] | None = None) -> str:
    played = "" if joint is None else f", actions ({listing(map(name_of, joint))})"
    return f"state '{name_of(state):.80}'{played}"


def checked(agents: Any, actions: Any, step: Any, measures: Any, most: Any) -> Rules:
    if not isinstance(agents, list | tuple | range) or not agents:
        raise InputError(f"agents must be a list of names, not {agents!r:.40}")
    if not callable(step):
        raise InputError("step must be a function of the state and the joint action")
    measures = {} if measures is None else measures
    if not isinstance(measures, Mapping) or not all(map(callable, measures.values())):
        raise InputError("measures must map names to functions of the state and the joint action")
    if not (isinstance(most, int | float) and most >= 1):
        raise InputError("max_states must be a number, at least 1")
    own = {str(name): rule for name, rule in measures.items()}
    return Rules(names_of(agents, "agent"), actions, step, own, int(min(most, 2**30)))
