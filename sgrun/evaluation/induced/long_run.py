"""Long-run values by iteration on the induced process.

Building the process costs time and memory, and buys two things. Its classes can be found, so a time
average may depend on the start. And it has few edges where play is nearly pure.
"""

import numpy as np

from sgrun.evaluation.brackets import (
    NOT_BEGUN,
    ROUNDING,
    Brackets,
    Effort,
    error_scale,
    judge,
    narrow,
)
from sgrun.evaluation.induced.components import Classes, end_components
from sgrun.evaluation.induced.mdp import (
    RAREST_EXIT,
    Mdp,
    back_up_episode,
    choices_of,
    edges_of,
    induce,
)
from sgrun.game.arrays import Arrays, Floats, Ints
from sgrun.runtime.compiling import compiled, inlined, internal
from sgrun.runtime.halting import Flag, is_raised


@compiled
def long_run(
    arrays: Arrays,
    profiles: Floats,
    rewards: Floats,
    deviator: int,
    discount: float,
    unit: float,
    effort: Effort,
    fading_episodes: int,
    halt: Flag,
) -> Floats:
    """Return the answer to each profile's `Problem`, as [B, S]; NaN where it is not reached.

    `fading_episodes` is the number after which the discount has made all else negligible, or 0 if
    that is too many. They are played out where the bounds do not meet.
    """
    values = np.zeros((len(profiles), len(arrays.start)))
    for b in range(len(profiles)):
        mdp = induce(arrays, profiles[b], rewards, deviator, halt)
        if is_raised(halt):
            break
        if fill_by_brackets(mdp, discount, unit, effort, values[b]):
            continue
        if fading_episodes > 0:
            _fill_by_fading(mdp, discount, fading_episodes, values[b])
        else:
            values[b] = np.nan
    return values


@internal
def fill_by_brackets(mdp: Mdp, discount: float, unit: float, effort: Effort, value: Floats) -> bool:
    """Fill `value` [S] with the best normalised utility, and tell whether its bounds have met."""
    classes = end_components(mdp, discount)
    if not _fill_within_classes(mdp, classes, discount, unit, effort, value):
        return False
    if discount < 1:
        return True
    return _fill_between_classes(mdp, classes, unit, effort, value)


@internal
def _fill_by_fading(mdp: Mdp, discount: float, episodes: int, value: Floats) -> None:
    """Fill `value` with the normalised utility of this many episodes.

    Unlike the brackets, this never mixes one state's value into that of a state that cannot reach
    it, so a huge value costs the others no digits.
    """
    ahead = np.zeros(len(mdp.choice_start) - 1)
    every_choice = np.ones(len(mdp.reward), np.bool_)
    for _ in range(episodes):
        back_up_episode(mdp, every_choice, discount, ahead, value)
        for s in range(mdp.S):
            ahead[s] = value[s]
    for s in range(mdp.S):
        value[s] *= 1 - discount


@internal
def _fill_within_classes(
    mdp: Mdp, classes: Classes, discount: float, unit: float, effort: Effort, value: Floats
) -> bool:
    """Fill in the value of staying in its class, for each state that has one."""
    nodes = len(classes.label)
    horizon = 0.0
    decay = 1.0
    for _ in range(nodes // mdp.S):
        horizon += decay
        decay *= discount
    brackets = Brackets(
        label=classes.label[: mdp.S],
        discount=np.full(classes.number, discount),
        tail=np.full(classes.number, decay / horizon),
        unit=np.full(classes.number, unit),
        low=np.zeros(classes.number),
        high=np.zeros(classes.number),
        size=np.zeros(classes.number),
    )
    h = np.zeros(nodes)
    image = np.zeros(mdp.S)
    progress = NOT_BEGUN
    while not progress.is_over and not is_raised(mdp.halt):
        back_up_episode(mdp, classes.inside, discount, h, image)
        progress = narrow(brackets, effort, progress, h, image, value)
    return progress.is_accepted


@internal
def _fill_between_classes(
    mdp: Mdp, classes: Classes, unit: float, effort: Effort, value: Floats
) -> bool:
    """Turn each class's gain in `value` into the best expected gain of the class where play stays.

    Each class is merged into one group, and any other node is a group by itself. No play can then
    go on for ever without settling, so iterating from the lowest gain and from the highest closes
    on the answer from both sides.
    """
    nodes = len(classes.label)
    group = np.full(nodes, 0)
    gain = np.full(classes.number + nodes, -np.inf)  # of staying in each group
    lowest_gain = np.inf
    highest_gain = -np.inf
    for node in range(nodes):
        label = classes.label[node]
        group[node] = label if label >= 0 else classes.number + node
        if node < mdp.S and label >= 0:
            gain[label] = value[node]
            lowest_gain = min(lowest_gain, value[node])
            highest_gain = max(highest_gain, value[node])

    low = np.full(len(gain), lowest_gain)
    high = np.full(len(gain), highest_gain)
    progress = NOT_BEGUN
    while True:
        error = 0.0
        for s in range(mdp.S):
            value[s] = (low[group[s]] + high[group[s]]) / 2
            error = max(error, (high[group[s]] - low[group[s]]) / error_scale(value[s], unit))
        progress = judge(effort, progress, error, error <= 2 * ROUNDING)
        if progress.is_over:
            return progress.is_accepted
        for bound in (low, high):
            if not _back_up_exits(mdp, classes, group, gain, bound):
                return False


@internal
def _back_up_exits(mdp: Mdp, classes: Classes, group: Ints, gain: Floats, bound: Floats) -> bool:
    """Tighten `bound` by one pass over the choices that can leave their group.

    Return False if one of them leaves too rarely for floats.
    """
    best = gain.copy()
    for node in range(len(group) - 1, -1, -1):
        if is_raised(mdp.halt):
            return False
        here = group[node]
        for choice in choices_of(mdp, node):
            if not classes.inside[choice]:
                chance, total = _sum_exits(mdp, choice, group, here, bound)
                if chance < RAREST_EXIT:
                    return False
                best[here] = max(best[here], total / chance)
        is_lone_node = here >= classes.number
        if is_lone_node:
            bound[here] = best[here]
    for c in range(classes.number):
        bound[c] = best[c]
    return True


@inlined
def _sum_exits(mdp: Mdp, choice: int, group: Ints, here: int, bound: Floats) -> tuple[float, float]:
    """Return the choice's chance of leaving the group, and the sum of chance times bound there.

    The chance is summed, and never taken as 1 - p, where 1e-18 would vanish.
    """
    chance = 0.0
    total = 0.0
    for edge in edges_of(mdp, choice):
        there = group[mdp.target[edge]]
        if there != here:
            chance += mdp.prob[edge]
            total += mdp.prob[edge] * bound[there]
    return chance, total
