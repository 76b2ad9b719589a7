"""Reading arrays whose transitions are [S, A1…AN, S], one state at a time.

The transitions tell the numbers of agents, states and actions, and the rewards are fitted to them.
Here `transitions` is a list with each state's [A1…AN, S], since states may differ in shape.
"""

import logging
from typing import Any

import numpy as np
from scipy import sparse

from sgrun._errors import InputError
from sgrun.game.arrays import Floats
from sgrun.game.building.array_like import is_list, real_array, split_by_state
from sgrun.game.from_arrays.stage import Stage

log = logging.getLogger("sgrun")
_BY_ACTION = "transitions of [actions, states, states] need Game.from_arrays(…, by_action=True)"


def stages_by_state(rewards: Any, transitions: Any, by_state: bool) -> list[Stage]:
    """Read each state's stage. `by_state` says that the state is the rewards' first axis too."""
    if sparse.issparse(transitions):
        raise InputError("transitions is one sparse matrix; give a list of them, one an action")
    transitions = split_by_state(transitions, "transitions")
    _check_transitions(transitions)

    state_rewards = _rewards_without_agent_axis(rewards, transitions)
    if state_rewards is None:
        state_rewards = _rewards_with_agent_axis(rewards, transitions, by_state)
    elif not by_state:
        _check_state_is_first(state_rewards, transitions)

    every_state = np.arange(len(transitions))
    return [
        Stage(stage_rewards, probs, successors=every_state)
        for stage_rewards, probs in zip(state_rewards, transitions, strict=True)
    ]


def _check_transitions(transitions: list[Floats]) -> None:
    S = len(transitions)
    for probs in transitions:
        has_action_axes = probs.ndim == transitions[0].ndim and probs.ndim >= 2
        if not has_action_axes or probs.shape[-1] != S or probs.size == 0:
            raise InputError(
                f"transitions has shape {(S, *probs.shape)}; it must be [states, then one axis of "
                f"actions per agent, then states]{_hint_by_action(transitions)}"
            )


def _could_be_by_action(transitions: list[Floats]) -> bool:
    """Tell whether these could be a matrix [S, S] for each action."""
    side = max(transitions[0].shape, default=0)
    return all(probs.shape == (side, side) for probs in transitions)


def _hint_by_action(transitions: list[Floats]) -> str:
    return f"; {_BY_ACTION}" if _could_be_by_action(transitions) else ""


def _rewards_without_agent_axis(rewards: Any, transitions: list[Floats]) -> list[Floats] | None:
    """Add the axis to one agent's rewards [S, A] or [S, A, S]. Return None for any other form."""
    has_one_agent = transitions[0].ndim == 2
    if not has_one_agent:
        return None
    try:
        state_rewards = split_by_state(rewards, "rewards")
    except InputError:
        return None
    if len(state_rewards) != len(transitions):
        return None
    for stage_rewards, probs in zip(state_rewards, transitions, strict=True):
        A, S = probs.shape
        has_agent_axis = stage_rewards.shape == (1, A)
        if has_agent_axis or stage_rewards.shape not in ((A,), (A, S)):
            return None
    return [stage_rewards[None] for stage_rewards in state_rewards]


def _check_state_is_first(state_rewards: list[Floats], transitions: list[Floats]) -> None:
    """Refuse or warn where one agent has as many actions as states, so that either may be first."""
    if len(transitions) == 1 or not _could_be_by_action(transitions):
        return
    cure = (
        f"{_BY_ACTION}; if the state is first, give by_state=True, or give the rewards a first "
        "axis for the agent"
    )
    depends_on_successor = any(stage_rewards.ndim == 3 for stage_rewards in state_rewards)
    if depends_on_successor:
        raise InputError(
            f"there are as many actions as states, so the first axis could be either; {cure}"
        )
    cube = np.array(transitions)
    if not np.array_equal(cube, cube.swapaxes(0, 1)):
        log.warning(
            "There are as many actions as states, and transitions is read as "
            f"[states, actions, states]; {cure}."
        )


def _rewards_with_agent_axis(
    rewards: Any, transitions: list[Floats], by_state: bool
) -> list[Floats]:
    """Return each state's rewards, as [N, A1…AN] or with a last axis for the next state."""
    S = len(transitions)
    N = transitions[0].ndim - 1
    hint = _hint_by_action(transitions) if S > 1 else ""
    is_plain_list = is_list(rewards) and len(rewards) > 0 and all(map(np.isscalar, rewards))
    if is_plain_list or (isinstance(rewards, np.ndarray) and rewards.ndim < 2):
        shape = real_array(rewards, "rewards").shape
        raise InputError(f"rewards has shape {shape}; it must be [agents, states, …]{hint}")

    if by_state or _is_ragged_by_state(rewards, transitions):
        state_rewards = split_by_state(rewards, "rewards")
    else:
        state_rewards = _with_state_first(rewards)

    for stage_rewards, probs in zip(state_rewards, transitions, strict=False):
        counts = probs.shape[:-1]
        if len(state_rewards) == S and stage_rewards.shape in ((N, *counts), (N, *counts, S)):
            continue
        shape = (*stage_rewards.shape[:1], len(state_rewards), *stage_rewards.shape[1:])
        if shape[0] == S and not by_state:
            hint = f"; if its first axis is the state, give by_state=True{hint}"
        raise InputError(
            f"rewards has shape {shape} as [agents, states, …], and transitions has shape "
            f"{(S, *probs.shape)}, which needs {(N, S, *counts)}{hint}"
        )
    return state_rewards


def _with_state_first(rewards: Any) -> list[Floats]:
    """Turn rewards [N, S, …] into a list of each state's [N, …]."""
    if not is_list(rewards):
        raise InputError("rewards must be an array, or a list with an entry for each agent")
    by_agent = [split_by_state(agent_rewards, "rewards") for agent_rewards in rewards]
    state_counts = set(map(len, by_agent))
    if len(state_counts) != 1:
        raise InputError("rewards must have an entry for each agent and state")
    return [real_array(stage_rewards, "rewards") for stage_rewards in zip(*by_agent, strict=True)]


def _is_ragged_by_state(rewards: Any, transitions: list[Floats]) -> bool:
    """Tell whether states differ in shape and the rewards are a list of rectangular arrays.

    Such a list can only be by state.
    """
    if len({probs.shape for probs in transitions}) == 1:
        return False
    try:
        return len(split_by_state(rewards, "rewards")) == len(transitions)
    except InputError:
        return False
