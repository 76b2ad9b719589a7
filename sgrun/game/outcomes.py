"""Collecting what a user's `step` returns.

Each outcome's numbers are copied as soon as it arrives, since `step` may refill the same list or
array for the next. It is called millions of times, so plain tuples and lists are tested for first.
"""

from array import array
from collections.abc import Iterable, Sequence, Sized
from itertools import chain, islice
from typing import Any

import numpy as np

from sgrun._errors import InputError
from sgrun.game.arrays import Floats, Ints, offsets
from sgrun.game.labelled import by_name, is_labelled
from sgrun.game.naming import one_line
from sgrun.game.states import States

_FORMS = "return (rewards, next state), or a list of (probability, rewards, next state)"
_PLAIN_LISTS = frozenset({tuple, list})
_ROUNDING = 1e-12  # a probability this far below 0 is 0
NOT_A_NUMBER = (TypeError, ValueError, OverflowError)  # what converting to a float may raise


class Outcomes:
    """The outcomes of every joint action so far, in the order in which they were explored."""

    def __init__(self, agents: Sequence[str], states: States) -> None:
        self._agents = agents
        self._states = states
        self._sizes = array("i")  # how many outcomes each joint action has
        self._successors = array("i")
        self._probs = array("d")
        self._rewards = array("d")

    def __len__(self) -> int:
        return len(self._successors)

    def add(self, result: Any) -> None:
        """Record what `step` returned for the next joint action."""
        size = 0
        for outcome in self._outcomes_in(result):
            if not _is_triple(outcome):
                raise _wrong_form(result)
            chance, rewards, state = outcome
            if type(chance) is not float or not chance > 0:
                chance = _probability(chance)
                if chance <= 0:
                    continue
            self._add_rewards(rewards)
            self._probs.append(chance)
            self._successors.append(self._states.number(state))
            size += 1
        if size == 0:
            raise InputError("the probabilities sum to 0; make them sum to 1")
        self._sizes.append(size)

    def _outcomes_in(self, result: Any) -> Iterable[Any]:
        """Return the (probability, rewards, next state) of each outcome, reading none ahead."""
        if type(result) is tuple and len(result) == 2 and not self._is_outcome(result[0]):
            return [(1.0, *result)]
        if type(result) is list and result and self._is_outcome(result[0]):
            return result
        if not _is_list(result):
            raise _wrong_form(result)
        rest = iter(result)
        first = list(islice(rest, 1))
        if not first:
            raise _wrong_form(result)
        if self._is_outcome(first[0]):
            return chain(first, rest)
        return [(1.0, *first, *islice(rest, 2))]

    def _is_outcome(self, item: Any) -> bool:
        """Tell an outcome from rewards, which for three agents are three items too."""
        if not _is_triple(item):
            return False
        if len(self._agents) != 3:
            return True
        _, second, _ = item
        return not isinstance(second, int | float) and (_is_list(second) or is_labelled(second))

    def _add_rewards(self, given: Any) -> None:
        rewards = given if type(given) in _PLAIN_LISTS else self._listed(given)
        if len(rewards) != len(self._agents):
            raise self._wrong_rewards(given)
        try:
            self._rewards.extend(rewards)
        except NOT_A_NUMBER:
            raise self._wrong_rewards(given) from None

    def _listed(self, given: Any) -> list[Any]:
        """List rewards of any form in the agents' order. One agent's may be a bare number."""
        if type(given) is np.ndarray and given.ndim == 1:
            return list(given.tolist())
        if isinstance(given, int | float):
            return [given]
        try:
            rewards = by_name(given, self._agents, "agent")
        except InputError as error:
            raise InputError(f"in the rewards, {error}") from None
        return list(rewards) if _is_list(rewards) else [rewards]

    def _wrong_rewards(self, given: Any) -> InputError:
        return InputError(
            f"the rewards are {one_line(given):.60}; give {len(self._agents)} numbers, one for "
            f"each agent, and {_FORMS}"
        )

    def first_reaching(self, state: int) -> int:
        """The joint action, counted over all states."""
        return (
            int(np.searchsorted(offsets(self._sizes), self._successors.index(state), "right")) - 1
        )

    def finish(self, joints: Ints, states: Ints) -> tuple[Floats, tuple[Ints, Ints, Floats]]:
        """The expected rewards [N, J] and the edges, given each joint action's and state's number.

        Outcomes are put in one order, since that of a sum shows in its last bit.
        """
        sizes, probs = np.frombuffer(self._sizes, np.intc), np.frombuffer(self._probs)
        paid = np.frombuffer(self._rewards).reshape(len(probs), -1).T
        joint = np.repeat(joints, sizes)
        successor = np.append(states, len(states))[np.frombuffer(self._successors, np.intc)]
        key = joint * (len(states) + 1) + successor
        order = np.argsort(key, kind="stable")
        if len(probs) > len(joints) and (np.diff(key[order]) == 0).any():
            order = np.lexsort((*paid, probs, key))
        joint, successor, probs = joint[order], successor[order], probs[order]
        if len(probs) == len(joints):
            return paid[:, order], (joint, successor, probs)
        first = offsets(np.bincount(joint))[:-1]
        shares = probs / np.bincount(joint, probs)[joint]
        return np.array([_mean(own[order], shares, joint, first) for own in paid]), (
            joint,
            successor,
            probs,
        )


def _mean(values: Floats, shares: Floats, joint: Ints, first: Ints) -> Floats:
    """A reward that is the same in every outcome stays exactly as it is."""
    with np.errstate(all="ignore"):
        varies = np.bincount(joint, values != values[first][joint]) > 0
        return np.where(varies, np.bincount(joint, shares * values), values[first])


def _is_list(value: Any) -> bool:
    """Say whether this is several things in an order, with no labels."""
    if isinstance(value, str | bytes | set | frozenset) or is_labelled(value):
        return False
    return isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0


def _is_triple(value: Any) -> bool:
    if type(value) in _PLAIN_LISTS:
        return len(value) == 3
    return _is_list(value) and isinstance(value, Sized) and len(value) == 3


def _wrong_form(result: Any) -> InputError:
    return InputError(f"step returned {one_line(result):.80}; {_FORMS}")


def _probability(value: Any) -> float:
    try:
        chance: float = array("d", [value])[0]  # unlike float(), this takes no text
    except NOT_A_NUMBER:
        chance = np.nan
    if not chance >= -_ROUNDING:
        raise InputError(f"a probability must be a number from 0 to 1, not {one_line(value):.40}")
    return chance
