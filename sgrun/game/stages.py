"""Reading arrays whose transitions are [S, A1…AN, S], one state at a time."""

import logging
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sgrun._errors import InputError
from sgrun.game.arrays import Floats, Ints
from sgrun.game.build import MOST_ENTRIES

log = logging.getLogger("sgrun")
_BY_ACTION = "transitions of [actions, states, states] need Game.from_arrays(…, by_action=True)"


class Stage(NamedTuple):
    """One state's numbers, with any actions that are not available still among them."""

    rewards: Floats  # [N, A1…AN], or with a last axis for the successor
    probs: Floats  # [A1…AN, successors]
    successors: Ints


def real_array(values: ArrayLike, what: str) -> Floats:
    """Return the values as a dense array of floats."""
    if sparse.issparse(values):
        values = _densified(values, what)
    try:
        return np.asarray(values).astype(float, casting="same_kind", copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be a rectangular array of real numbers") from None


def _densified(matrix: Any, what: str) -> Any:
    if np.prod(matrix.shape, dtype=float) > MOST_ENTRIES:
        raise InputError(f"{what} has shape {matrix.shape}, which is too large to make dense")
    return matrix.toarray()


def is_list(value: object) -> bool:
    """Say whether this is a list, a tuple or an array with at least one axis."""
    is_sequence = isinstance(value, Collection) and not isinstance(value, Mapping)
    return is_sequence and getattr(value, "ndim", 1) > 0


def holds_sparse(values: Any) -> bool:
    """Say whether this is a list with a sparse matrix in it."""
    return is_list(values) and any(map(sparse.issparse, values))


def each_state(values: Any, what: str) -> list[Floats]:
    """Split values along their first axis. The entries of a list may differ in shape."""
    if sparse.issparse(values):
        values = real_array(values, what)
    if not is_list(values) or not len(values):
        raise InputError(f"{what} must be an array, or a list with an entry for each state")
    is_ragged = isinstance(values, list | tuple) or holds_sparse(values)
    whole = values if is_ragged else real_array(values, what)
    return [real_array(own, what) for own in whole]


def stages_by_state(rewards: Any, transitions: Any, by_state: bool) -> list[Stage]:
    """Read each state's stage. `by_state` says that the state is the rewards' first axis too."""
    if sparse.issparse(transitions):
        raise InputError("transitions is one sparse matrix; give a list of them, one an action")
    moves = each_state(transitions, "transitions")
    _check_transitions(moves)
    paid = _of_lone_agent(rewards, moves)
    if paid is None:
        paid = _of_each_agent(rewards, moves, by_state)
    elif not by_state:
        _check_first_axis(paid, moves)
    every_state = np.arange(len(moves))
    return [Stage(own, probs, every_state) for own, probs in zip(paid, moves, strict=True)]


def _check_transitions(moves: list[Floats]) -> None:
    S = len(moves)
    for probs in moves:
        if probs.ndim != moves[0].ndim or probs.ndim < 2 or probs.shape[-1] != S or not probs.size:
            raise InputError(
                f"transitions has shape {(S, *probs.shape)}; it must be [states, then one axis of "
                f"actions per agent, then states]{_hint_by_action(moves)}"
            )


def _are_square(moves: list[Floats]) -> bool:
    """Say whether these could be a matrix [S, S] for each action."""
    side = max(moves[0].shape, default=0)
    return all(probs.shape == (side, side) for probs in moves)


def _hint_by_action(moves: list[Floats]) -> str:
    return f"; {_BY_ACTION}" if _are_square(moves) else ""


def _of_lone_agent(rewards: Any, moves: list[Floats]) -> list[Floats] | None:
    """Add the agent's axis to rewards [S, A] or [S, A, S]. Return None for any other form."""
    if moves[0].ndim != 2:
        return None
    try:
        found = each_state(rewards, "rewards")
    except InputError:
        return None
    if len(found) != len(moves):
        return None
    for own, probs in zip(found, moves, strict=True):
        has_agent_axis = own.shape == (1, len(probs))
        if has_agent_axis or own.shape not in (probs.shape[:-1], probs.shape):
            return None
    return [own[None] for own in found]


def _check_first_axis(paid: list[Floats], moves: list[Floats]) -> None:
    """With as many actions as states, a lone agent's arrays may have the action first."""
    if len(moves) == 1 or not _are_square(moves):
        return
    cure = (
        f"{_BY_ACTION}; if the state is first, give by_state=True, or give the rewards a first "
        "axis for the agent"
    )
    if any(own.ndim == 3 for own in paid):
        raise InputError(
            f"there are as many actions as states, so the first axis could be either; {cure}"
        )
    cube = np.array(moves)
    if not np.array_equal(cube, cube.swapaxes(0, 1)):
        log.warning(
            "There are as many actions as states, and transitions is read as "
            f"[states, actions, states]; {cure}."
        )


def _of_each_agent(rewards: Any, moves: list[Floats], by_state: bool) -> list[Floats]:
    """Return each state's rewards, as [N, A1…AN] or with a last axis for the next state."""
    S = len(moves)
    N = moves[0].ndim - 1
    hint = _hint_by_action(moves) if S > 1 else ""
    is_flat = is_list(rewards) and len(rewards) > 0 and all(map(np.isscalar, rewards))
    if is_flat or (isinstance(rewards, np.ndarray) and rewards.ndim < 2):
        shape = real_array(rewards, "rewards").shape
        raise InputError(f"rewards has shape {shape}; it must be [agents, states, …]{hint}")

    if by_state or _is_ragged_by_state(rewards, moves):
        found = each_state(rewards, "rewards")
    else:
        found = _with_state_first(rewards)
    for own, probs in zip(found, moves, strict=False):
        if len(found) != S or own.shape not in ((N, *probs.shape[:-1]), (N, *probs.shape)):
            shape = (*own.shape[:1], len(found), *own.shape[1:])
            if shape[0] == S and not by_state:
                hint = f"; if its first axis is the state, give by_state=True{hint}"
            raise InputError(
                f"rewards has shape {shape} as [agents, states, …], and transitions has shape "
                f"{(S, *probs.shape)}, which needs {(N, S, *probs.shape[:-1])}{hint}"
            )
    return found


def _with_state_first(rewards: Any) -> list[Floats]:
    if not is_list(rewards):
        raise InputError("rewards must be an array, or a list with an entry for each agent")
    by_agent = [each_state(own, "rewards") for own in rewards]
    if len({len(own) for own in by_agent}) != 1:
        raise InputError("rewards must have an entry for each agent and state")
    return [real_array(own, "rewards") for own in zip(*by_agent, strict=True)]


def _is_ragged_by_state(rewards: Any, moves: list[Floats]) -> bool:
    """Where states differ in shape, only a list by state can be a list of rectangular arrays."""
    if len({probs.shape for probs in moves}) == 1:
        return False
    try:
        return len(each_state(rewards, "rewards")) == len(moves)
    except InputError:
        return False
