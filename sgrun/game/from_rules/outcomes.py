"""Collecting what a user's `step` returns.

An outcome is a probability, each agent's reward and a next state. `step` returns a list of them,
or, for a sure outcome, only its rewards and its next state.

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
from sgrun.game.building.labelled import in_order_of, is_labelled
from sgrun.game.building.names import one_line
from sgrun.game.building.parts import Edges
from sgrun.game.from_rules.state_numbers import StateNumbers

_FORMS = "return (rewards, next state), or a list of (probability, rewards, next state)"
_PLAIN_LISTS = frozenset({tuple, list})
_ROUNDING = 1e-12  # a probability this far below 0 is 0
NOT_A_NUMBER = (TypeError, ValueError, OverflowError)  # what converting to a float may raise


class Outcomes:
    """Collects the outcomes of every joint action, in the order in which they are explored."""

    def __init__(self, agents: Sequence[str], state_numbers: StateNumbers) -> None:
        self._agents = agents
        self._state_numbers = state_numbers
        # These grow like lists, and hold plain numbers like NumPy's arrays.
        self._outcome_counts = array("i")  # one for each joint action
        self._successors = array("i")  # one for each outcome
        self._probs = array("d")  # one for each outcome
        self._rewards = array("d")  # N for each outcome

    def __len__(self) -> int:
        return len(self._successors)

    def add(self, result: Any) -> None:
        """Record what `step` returned for the next joint action."""
        count = 0
        for outcome in self._outcomes_in(result):
            if not _is_triple(outcome):
                raise _wrong_form_error(result)
            prob, rewards, successor = outcome
            if type(prob) is not float or not prob > 0:
                prob = _checked_probability(prob)
                if prob <= 0:
                    continue
            self._add_rewards(rewards)
            self._probs.append(prob)
            self._successors.append(self._state_numbers.number(successor))
            count += 1
        if count == 0:
            raise InputError("the probabilities sum to 0; make them sum to 1")
        self._outcome_counts.append(count)

    def _outcomes_in(self, result: Any) -> Iterable[Any]:
        """Return the (probability, rewards, next state) of each outcome, reading none ahead."""
        # The two usual forms come first: (rewards, next state), and a list of outcomes.
        if type(result) is tuple and len(result) == 2 and not self._is_outcome(result[0]):
            return [(1.0, *result)]
        if type(result) is list and result and self._is_outcome(result[0]):
            return result

        # Anything else, such as a generator, shows its form by its first item.
        if not _is_ordered(result):
            raise _wrong_form_error(result)
        items = iter(result)
        try:
            first = next(items)
        except StopIteration:
            raise _wrong_form_error(result) from None
        if self._is_outcome(first):
            return chain([first], items)
        # One item should be left. Asking for two lets `add` refuse a result that is too long.
        return [(1.0, first, *islice(items, 2))]

    def _is_outcome(self, item: Any) -> bool:
        """Tell an outcome from rewards, which for three agents are three items too."""
        if not _is_triple(item):
            return False
        if len(self._agents) != 3:
            return True
        _, second, _ = item
        return not isinstance(second, int | float) and (_is_ordered(second) or is_labelled(second))

    def _add_rewards(self, rewards: Any) -> None:
        listed = rewards if type(rewards) in _PLAIN_LISTS else self._listed_rewards(rewards)
        if len(listed) != len(self._agents):
            raise self._wrong_rewards_error(rewards)
        try:
            self._rewards.extend(listed)
        except NOT_A_NUMBER:
            raise self._wrong_rewards_error(rewards) from None

    def _listed_rewards(self, rewards: Any) -> list[Any]:
        """List rewards of any form in the agents' order. One agent's may be a bare number."""
        if type(rewards) is np.ndarray and rewards.ndim == 1:
            return list(rewards.tolist())
        if isinstance(rewards, int | float):
            return [rewards]
        try:
            by_agent = in_order_of(rewards, self._agents, "agent")
        except InputError as error:
            raise InputError(f"in the rewards, {error}") from None
        return list(by_agent) if _is_ordered(by_agent) else [by_agent]

    def _wrong_rewards_error(self, rewards: Any) -> InputError:
        return InputError(
            f"the rewards are {one_line(rewards):.60}; give {len(self._agents)} numbers, one for "
            f"each agent, and {_FORMS}"
        )

    def first_joint_reaching(self, state_number: int) -> int | None:
        """Return the first joint action that can lead to a state, counted over all states."""
        if state_number not in self._successors:
            return None
        outcome = self._successors.index(state_number)
        return int(np.searchsorted(offsets(self._outcome_counts), outcome, "right")) - 1

    def rewards_and_edges(self, joint_ranks: Ints, state_ranks: Ints) -> tuple[Floats, Edges]:
        """Return the expected rewards [N, J] and the edges.

        The ranks give the place in the game of each joint action and state, in the order in which
        they were explored.
        """
        S = len(state_ranks)
        probs = np.frombuffer(self._probs)
        rewards = np.frombuffer(self._rewards).reshape(len(probs), -1).T  # [N, outcomes]
        joints = np.repeat(joint_ranks, np.frombuffer(self._outcome_counts, np.intc))
        ranks_with_end = np.append(state_ranks, S)
        successors = ranks_with_end[np.frombuffer(self._successors, np.intc)]
        all_are_sure = len(probs) == len(joint_ranks)

        # Outcomes are put in one order, since that of a sum shows in its last bit.
        keys = joints * (S + 1) + successors
        order = np.argsort(keys, kind="stable")
        if not all_are_sure and (np.diff(keys[order]) == 0).any():
            order = np.lexsort((*rewards, probs, keys))  # break the ties by probability and reward
        joints = joints[order]
        successors = successors[order]
        edges = Edges(joints, successors, probs[order])

        if all_are_sure:
            return rewards[:, order], edges
        return _mean_rewards(rewards, order, edges), edges


def _mean_rewards(rewards: Floats, order: Ints, edges: Edges) -> Floats:
    """Return each joint action's mean rewards, as [N, J]. `order` sorts outcomes like the edges.

    A reward that is the same in every outcome stays exactly as it is.
    """
    joints = edges.joints
    first_outcomes = offsets(np.bincount(joints))[:-1]
    shares = edges.probs / np.bincount(joints, weights=edges.probs)[joints]
    means = []
    for unsorted in rewards:
        values = unsorted[order]
        first_values = values[first_outcomes]
        with np.errstate(all="ignore"):  # a reward that is not finite is refused later
            varies = np.bincount(joints, weights=values != first_values[joints]) > 0
            weighted_sums = np.bincount(joints, weights=shares * values)
        means.append(np.where(varies, weighted_sums, first_values))
    return np.array(means)


def _is_ordered(value: Any) -> bool:
    """Tell whether this is several things in an order, with no labels. A generator is."""
    if isinstance(value, str | bytes | set | frozenset) or is_labelled(value):
        return False
    return isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0


def _is_triple(value: Any) -> bool:
    if type(value) in _PLAIN_LISTS:
        return len(value) == 3
    return _is_ordered(value) and isinstance(value, Sized) and len(value) == 3


def _wrong_form_error(result: Any) -> InputError:
    return InputError(f"step returned {one_line(result):.80}; {_FORMS}")


def _checked_probability(value: Any) -> float:
    """Return a probability as a float. One above 1 is refused later, when they are summed."""
    try:
        prob: float = array("d", [value])[0]  # unlike float(), this takes no text
    except NOT_A_NUMBER:
        prob = np.nan
    if not prob >= -_ROUNDING:
        raise InputError(f"a probability must be a number from 0 to 1, not {one_line(value):.40}")
    return prob
