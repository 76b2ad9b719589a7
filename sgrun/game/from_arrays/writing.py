"""Turning a game's parts back into dense arrays, for `Game.to_arrays`."""

from typing import Any

import numpy as np

from sgrun._errors import InputError
from sgrun.game.arrays import discounts_of, joints_in, kernel_of, stage_rewards
from sgrun.game.building.limits import MOST_ENTRIES
from sgrun.game.building.observations import listed
from sgrun.game.building.parts import GameParts

_MOST_DENSE_ENTRIES = 10 * MOST_ENTRIES


def dense_arguments(parts: GameParts) -> dict[str, Any]:
    """Return the arguments of `Game.from_arrays` that give these parts.

    The end is left out. Where a state has fewer actions than another, the rest pay -inf.
    """
    arrays = parts.arrays
    states = parts.states[:-1] if parts.has_end else parts.states
    N = len(parts.agents)
    S = len(states)
    shape = (S, *arrays.counts.max(axis=1).tolist())  # [S, A1…AN]
    size = int(np.prod(shape, dtype=float)) * S
    if size > _MOST_DENSE_ENTRIES:
        raise InputError(
            f"dense transitions would need {size:,} numbers; use `sgrun convert` to .npz"
        )

    rewards = np.full((N, *shape), -np.inf)
    transitions = np.zeros((*shape, S))
    measures = {name: np.zeros(shape) for name in parts.measures}
    kernel = kernel_of(arrays)
    for state in range(S):
        counts = arrays.counts[:, state]
        joints = joints_in(arrays, state)
        corner: Any = (state, *(slice(count) for count in counts))  # where its actions go
        rewards[:, *corner] = stage_rewards(arrays, state)
        transitions[corner] = kernel[joints].toarray()[:, :S].reshape(*counts, S)
        for name, values in parts.measures.items():
            measures[name][corner] = values[joints].reshape(counts)

    actions = [list(map(list, by_agent)) for by_agent in parts.actions[:S]]
    is_same_in_all_states = all(by_agent == actions[0] for by_agent in actions)
    arguments = {
        "rewards": rewards,
        "transitions": transitions,
        "discount": list(discounts_of(arrays)),
        "start": arrays.start[:S].copy(),
        "agents": list(parts.agents),
        "states": list(states),
        "actions": actions[0] if is_same_in_all_states else actions,
    }
    if measures:
        arguments["measures"] = measures
    if parts.views:
        arguments["views"] = {
            name: [listed(observations, S) for observations in view]
            for name, view in parts.views.items()
        }
    if parts.has_end:
        arguments["can_end"] = True
    return arguments
