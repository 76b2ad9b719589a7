"""One state's arrays, and what is left of them without the actions that are not available."""

from typing import NamedTuple

import numpy as np

from sgrun._errors import InputError
from sgrun.game.arrays import Floats, Ints


class Stage(NamedTuple):
    """Holds one state's numbers, with any actions that are not available still among them."""

    rewards: Floats  # [N, A1…AN], or with a last axis for the successor
    probs: Floats  # [A1…AN, successors]
    successors: Ints  # the states that the last axis stands for


def available_actions(stage: Stage, state_name: str, agents: list[str]) -> list[Ints]:
    """Return each agent's available actions.

    An action is not available if it gives its agent -inf, whatever the others may do.
    """
    N = len(agents)
    available = [np.arange(count) for count in stage.rewards.shape[1 : N + 1]]
    if not np.isinf(stage.rewards).any():
        return available

    # What the others may do shrinks as their actions are dropped, so every agent gets two turns.
    for _ in range(2):
        for agent in range(N):
            rewards = stage.rewards[agent][np.ix_(*available)]
            by_own_action = np.moveaxis(rewards, agent, 0).reshape(len(available[agent]), -1)
            is_forbidden = np.isneginf(by_own_action).all(axis=1)
            available[agent] = available[agent][~is_forbidden]
            if len(available[agent]) == 0:
                raise InputError(
                    f"state '{state_name}': every action of '{agents[agent]}' has a reward of "
                    "-inf; keep one"
                )
    return available


def expected_rewards(rewards: Floats, probs: Floats, can_end: bool) -> Floats:
    """Return rewards as [N, A1…AN], taking their mean if they have an axis for the successor."""
    depends_on_successor = rewards.ndim != probs.ndim
    if not depends_on_successor:
        return rewards
    if can_end:
        raise InputError("rewards by next state have none for the end; give their expected values")
    possible_rewards = np.where(probs > 0, rewards, 0)  # an impossible one may even be NaN
    expected: Floats = (possible_rewards * probs).sum(axis=-1)
    return expected
