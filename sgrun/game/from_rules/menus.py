"""Reading what a user's `actions` gives: the menu of each state."""

import functools
import itertools
import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from sgrun._errors import InputError, listing, raised_by_user
from sgrun.game.building.labelled import in_order_of
from sgrun.game.building.limits import check_size
from sgrun.game.building.names import name_of, names_of, one_line, sorted_positions

_ActionLists = tuple[tuple[Any, ...], ...]  # the user's own values, as [agent][action]
_MOST_REMEMBERED = 4096  # menus


class Menu(NamedTuple):
    """Holds the actions of one state."""

    names: list[list[str]]  # [agent][action]
    joints: list[tuple[Any, ...]]  # the user's own values, in the order of the axis J


class MenuReader:
    """Asks the user's `actions` for each state's menu. States with equal actions share one."""

    def __init__(self, agents: list[str], actions: Any) -> None:
        self._agents = agents
        self._actions = actions  # a function of the state, or the same lists in all
        # The key has the repr too, since 1 and True are equal but have different names.
        self._shared_menu = functools.lru_cache(maxsize=_MOST_REMEMBERED)(
            lambda lists, lists_repr: _make_menu(lists)
        )

    def menu_in(self, state: Any) -> Menu:
        """Return the state's menu, or raise an error that names the state."""
        try:
            actions = self._actions(state) if callable(self._actions) else self._actions
        except Exception as error:
            raise InputError(
                f"{place_words(state)}: actions raised {raised_by_user(error)}"
            ) from error

        lists = self._action_lists(actions, state)
        try:
            return self._shared_menu(lists, repr(lists))
        except TypeError:  # an action that cannot be a key
            return _make_menu(lists)
        except InputError as error:
            raise InputError(f"{place_words(state)}: {error}") from None

    def _action_lists(self, actions: Any, state: Any) -> _ActionLists:
        """Copy what `actions` gave into a tuple for each agent, in the agents' order."""
        N = len(self._agents)
        try:
            by_agent = in_order_of(actions, self._agents, "agent", may_have_others=True)
            lists = tuple(map(_as_tuple, by_agent))
        except InputError as error:
            raise InputError(f"{place_words(state)}: in the actions, {error}") from None
        except TypeError:
            lists = ()  # which is refused below
        is_unordered = isinstance(actions, set | frozenset) and N > 1
        if is_unordered or len(lists) != N or not all(lists):
            raise InputError(
                f"{place_words(state)}: the actions are {one_line(actions):.80}; give a list of "
                f"one or more for each of {N} agents"
            )
        return lists


def place_words(state: Any, joint: Sequence[Any] | None = None) -> str:
    """Name a user's state, and perhaps a joint action there, for a message."""
    played = "" if joint is None else f", actions ({listing(map(name_of, joint))})"
    return f"state '{name_of(state):.80}'{played}"


def _make_menu(lists: _ActionLists) -> Menu:
    joint_count = math.prod(map(len, lists))
    check_size(len(lists), joint_count, joint_count)
    names = [names_of(actions, "action") for actions in lists]
    return Menu(names, joints=list(itertools.product(*lists)))


def _as_tuple(actions: Collection[Any]) -> tuple[Any, ...]:
    """Return one agent's actions in a steady order. Raise TypeError if they are no collection."""
    if type(actions) is list:
        return tuple(actions)
    if isinstance(actions, set | frozenset):
        values = list(actions)
        names = list(map(name_of, values))
        return tuple(values[position] for position in sorted_positions(values, names))
    if isinstance(actions, str):  # which would pass for a list of letters
        raise TypeError
    if isinstance(actions, np.ndarray):
        return tuple(actions.tolist())
    return tuple(actions)
