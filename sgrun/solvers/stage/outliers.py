"""Stage games in which some payoffs dwarf the others.

The usual methods work relative to the spread of the payoffs, and would lose the ordinary ones. So
the actions that a penalty forbids are set aside first, and what is left of a penalty is brought in
by degrees. Both are guesses, which `error_ratios` then checks on the true game.

`units` [N] is the ordinary size of each agent's payoffs, or tau if that is more. Some functions
here take the stage games of all states at once, on the axes of `game/arrays.py`.
"""

from collections.abc import Iterator

import numpy as np

from sgrun.game.arrays import Arrays, Bools, Floats, Ints, offsets
from sgrun.game.profile import joint_slots, slot_owners, softmax
from sgrun.solvers.stage import fallbacks
from sgrun.solvers.stage.arithmetic import LOGIT_LENIENCE, TOLERANCE, values_and_slopes
from sgrun.solvers.stage.exact_lemke_howson import exact_lemke_howson
from sgrun.solvers.stage.steep_logit import follow_steep_branch

_HUGE = 256.0  # units; a loss of more than this is a penalty
_CAP_GROWTH = 4  # the factor by which more of a penalty is let in at a time
_LEAST_SIZE = 8  # units; errors are judged against this, however small the payoffs in play are
_NEGLIGIBLE = 1e-90  # a probability whose own digits no longer have to be right


def permitted_actions(arrays: Arrays, payoffs: Floats, units: Floats) -> Bools:
    """Return the actions [K] that are not far worse than another, whatever the others may do.

    This is iterated removal of actions that are dominated by a huge margin. `payoffs` is [N, J].
    """
    slots = joint_slots(arrays)
    permitted = np.ones(arrays.counts.sum(), bool)

    def remove_dominated(ignoring_ruin: bool) -> None:
        while True:
            count_before = permitted.sum()
            for i, unit in enumerate(units):
                joints = np.flatnonzero(permitted[slots].all(axis=0))
                is_good = _is_good_reply(
                    arrays, slots, payoffs[i], i, joints, _HUGE * unit, ignoring_ruin
                )
                permitted[arrays.slot_start[i, 0] : arrays.slot_start[i, -1]] = False
                permitted[slots[i, joints[is_good]]] = True
            if permitted.sum() == count_before:
                return

    remove_dominated(ignoring_ruin=False)
    remove_dominated(ignoring_ruin=True)
    remove_dominated(ignoring_ruin=False)

    return permitted


def _is_good_reply(
    arrays: Arrays, slots: Ints, u: Floats, i: int, joints: Ints, margin: float, ignoring_ruin: bool
) -> Bools:
    """Tell for each of `joints` whether agent i's part is within `margin` of its best reply.

    `u` [J] is that agent's payoffs. With `ignoring_ruin`, no reply is good where the others' play
    ruins the agent whatever it does.
    """
    state = slot_owners(arrays)[slots[0, joints]]
    action = slots[i, joints] - arrays.slot_start[i, state]
    stride = arrays.counts[i + 1 :].prod(axis=0)[state]
    others = joints - action * stride  # the others' play, as the joint action in which i plays 0

    best_reply = np.full(len(u), -np.inf)
    np.maximum.at(best_reply, others, u[joints])
    is_good: Bools = best_reply[others] - u[joints] <= margin
    if ignoring_ruin:
        best_in_state = np.full(len(arrays.start), -np.inf)
        np.maximum.at(best_in_state, state, u[joints])
        is_good &= best_in_state[state] - best_reply[others] <= margin
    return is_good


def restricted_games(arrays: Arrays, payoffs: Floats, permitted: Bools) -> Arrays:
    """Return the stage games on the permitted actions [K], as the rewards of a smaller game.

    That game's transitions are not usable.
    """
    N, S = arrays.counts.shape
    counts = np.bincount(slot_owners(arrays), permitted).astype(np.int64).reshape(N, S)
    owners = np.arange(N)[:, None] * S + np.arange(S + 1)
    slot_start = offsets(counts.ravel())[owners]
    joint_start = offsets(counts.prod(axis=0))
    is_permitted_joint = permitted[joint_slots(arrays)].all(axis=0)
    rewards = np.ascontiguousarray(payoffs[:, is_permitted_joint])
    for array in counts, slot_start, joint_start, rewards:
        array.flags.writeable = False  # as a game's are, or Numba would compile again
    return arrays._replace(
        counts=counts, slot_start=slot_start, joint_start=joint_start, rewards=rewards
    )


def error_ratios(
    counts: Ints, p: Floats, q: Floats, q_sizes: Floats, tau: float, units: Floats
) -> Floats:
    """Return each agent's `error_ratio`, but relative to the payoffs that are in play.

    `q_sizes` is q for the payoffs' absolute values. For several states at once, `counts`, `units`
    and the result have an entry for each agent and state.
    """
    firsts = offsets(counts)[:-1]
    best = np.repeat(np.maximum.reduceat(q, firsts), counts)
    in_play = np.add.reduceat(np.where(q == best, 1, p) * q_sizes, firsts)
    size = np.maximum(in_play, _LEAST_SIZE * units)

    regret = np.add.reduceat(p * (best - q), firsts)
    logit_regret = tau * np.log(counts)  # the most that a softmax loses
    ratios = (regret - logit_regret) / (TOLERANCE * size)
    if tau > 0:  # a tiny probability can multiply a huge payoff, so each needs its own digits right
        target = softmax(q, counts, tau)
        relative_error = np.abs(p - target) / np.maximum(np.maximum(p, target), _NEGLIGIBLE)
        error = relative_error * tau / LOGIT_LENIENCE
        allowed = TOLERANCE * np.maximum(np.repeat(size, counts), q_sizes)
        ratios = np.maximum(ratios, np.maximum.reduceat(error / allowed, firsts))

    sums_to_one = np.abs(np.add.reduceat(p, firsts) - 1) <= TOLERANCE
    return np.where(sums_to_one, ratios, np.inf)


def rescue(counts: Ints, u: Floats, tau: float, units: Floats) -> Floats | None:
    """Return an equilibrium of one stage game on all its actions, or None if none comes close."""

    def ratio_of(p: Floats) -> float:
        q, _ = values_and_slopes(counts, u, p)
        q_sizes, _ = values_and_slopes(counts, np.abs(u), p)
        return float(error_ratios(counts, p, q, q_sizes, tau, units).max())

    with np.errstate(all="ignore"):
        return fallbacks.first_to_pass(_candidates(counts, u, tau, units), ratio_of)


def _candidates(counts: Ints, u: Floats, tau: float, units: Floats) -> Iterator[Floats]:
    """Yield unchecked profiles, from each method that applies in turn.

    Only an action's shortfall from the best reply matters. So the game with payoffs -regret has the
    same equilibria, and a penalty in it can be capped.
    """
    tables = u.reshape(-1, *counts)
    regret = np.array(
        [(table.max(axis=i, keepdims=True) - table).ravel() for i, table in enumerate(tables)]
    )
    cap = _HUGE * units[:, None]
    p = fallbacks.solve_stage_game(counts, -np.minimum(regret, cap), tau)
    if p is not None:
        yield p
    if tau > 0:
        yield follow_steep_branch(counts, -regret, tau)
    if len(counts) == 2:  # also for a tau that is as good as 0 beside the payoffs in play
        first, second = tables
        yield exact_lemke_howson(first, second)
    if tau == 0 and p is not None:
        while (regret > cap).any():
            cap = _CAP_GROWTH * cap
            p = fallbacks.refined(counts, -np.minimum(regret, cap), p)
        yield p
    yield from fallbacks.candidates(counts, -regret, tau, is_zero_sum=False)
