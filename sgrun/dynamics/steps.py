"""The step that a rule takes if the user gives none.

Too long a step overshoots, and what is too long depends on how much is at stake in a stage. That is
read from the stage games r + γ E v, where v is the value over the rest of the horizon of uniform
play, or of cautious play. So it grows with the rewards, and with the horizon as far as actions bear
on the future.

Each rule makes its step from those `Scales`. Only the bound on the optimistic step is proved, and
only for a matrix game. The other numbers were chosen by trial on the gallery and on random games.
Runs' results rest on all of them.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sgrun.engine.agent import Rule, Settings
from sgrun.game.arrays import Arrays, Floats, horizons, kernel_of, offsets
from sgrun.game.graph import surely_ends
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game
from sgrun.game.profile import joint_slots, slot_owners
from sgrun.game.reward_scale import OUTLYING, reward_unit

SIZES = ("step", "lookahead")  # the settings that take the default step, if they are left open
GRADIENT_STEP = 0.25  # times 1 / the stake, at which a gradient's path is close to continuous
LONGEST_Q_STEP = 0.1
_TOTAL_UNDER_VIEW = 0.05  # times any rule's step
_HORIZONS = 3  # of 1 / (1 - γ) stages, which hold 95% of the infinite game's v
_UNEVEN_STAGES = 6  # at the end of an episode, whose stakes may be higher than any before
_MOST_STAGES = 10_000
_LONGEST_WANDERING = 30  # stages
_AS_GOOD_AS_ENDED = 1e-6  # a chance that play is still going on


class _Stakes(NamedTuple):
    """How far an agent's action values differ between its actions, in the worst stage game."""

    gap: float  # the most that its choice can matter
    sensitivity: float  # the most that the differences change as the others' strategy moves by 1


class Scales(NamedTuple):
    """What a rule's default step may depend on."""

    game: Game
    stationary: bool
    horizon: float  # the stages that count
    weighty_rows: float  # about so many rows share the weight d
    sensitivity: float  # as in `_Stakes`
    stake: float  # that and the gap as one number, which is 1 if nothing is at stake


def gradient_step(scales: Scales, settings: Settings) -> float:
    """Return the default step of a rule that has no other."""
    return GRADIENT_STEP / scales.stake


def default_step(game: Game, agent: int, rule: Rule, M: int) -> float:
    """Return the step, to two digits, so that no library's last bit can change it."""
    stationary = rule.stationary
    observations = len(rule.sight.names if rule.sight else game.states)
    discount = float(arrays_of(game).discounts[agent])
    S = len(game.states)
    if stationary:
        horizon = 1 / (1 - discount) if discount < 1 else _horizon_of_total(game)
        stages_ahead = min(math.ceil(_HORIZONS * horizon), _MOST_STAGES)
    else:
        horizon = float(horizons(discount, M)[-1])
        stages_ahead = M - 1
    stakes = _stakes(game, agent, stages_ahead, stationary)

    scales = Scales(
        game,
        stationary,
        horizon,
        weighty_rows=min(horizon, observations * M),
        sensitivity=stakes.sensitivity,
        stake=max(stakes.sensitivity, stakes.gap / 2) or 1.0,
    )
    assert rule.learner.default_step is not None
    step = rule.learner.default_step(scales, rule.settings)
    if stationary and discount == 1 and observations < S:
        # Under a view, an action that is seldom played may be the only way out of a state. Its
        # worth then grows without bound, which no stage game shows.
        step *= _TOTAL_UNDER_VIEW
    return float(f"{step:.2g}")


@functools.lru_cache(maxsize=256)
def _horizon_of_total(game: Game) -> float:
    """Return the expected number of stages of uniform play, from the state with the most.

    Where the agents can keep play going, uniform play may wander far longer than any that is
    learned, and so only its first stages count.
    """
    arrays = arrays_of(game)
    longest = _MOST_STAGES if surely_ends(arrays) else _LONGEST_WANDERING
    kernel = kernel_of(arrays)
    mean = _worth_of_uniform_play(arrays)
    going_on = np.append(np.ones(len(game.states) - 1), 0.0)
    lengths = np.zeros(len(game.states))
    while going_on.max() > _AS_GOOD_AS_ENDED and lengths.max() < longest:
        lengths += going_on
        going_on = mean(kernel @ going_on)
    return float(lengths.max())


@functools.lru_cache(maxsize=256)
def _stakes(game: Game, agent: int, stages_ahead: int, stationary: bool) -> _Stakes:
    arrays = arrays_of(game)
    rewards = _without_prohibitions(arrays, agent)
    kernel = kernel_of(arrays)
    stakes = [_stakes_of(arrays, agent, rewards)]  # of the last stage
    for worth in (_worth_of_uniform_play(arrays), _worth_of_caution(arrays, agent)):
        payoffs = rewards
        for ahead in range(1, stages_ahead + 1):
            v = worth(payoffs)
            payoffs = rewards + arrays.discounts[agent] * (kernel @ (v - v.mean()))
            if ahead == stages_ahead or (ahead <= _UNEVEN_STAGES and not stationary):
                stakes.append(_stakes_of(arrays, agent, payoffs))
    return _Stakes(*np.max(stakes, axis=0).tolist())


def _without_prohibitions(arrays: Arrays, agent: int) -> Floats:
    """Return the agent's rewards, with those of forbidden actions brought among the others.

    An action is forbidden if it costs its owner a huge penalty whatever the others do, and another
    does not. It is soon dropped, and is no reason for the rest to move slowly.
    """
    slots = joint_slots(arrays)
    owners = slot_owners(arrays)
    is_forbidden = np.ones(len(owners), bool)
    for own_slots, rewards in zip(slots, arrays.rewards, strict=True):
        is_forbidden[own_slots[rewards >= -OUTLYING * reward_unit(rewards)]] = False
    has_other_action = np.bincount(owners, ~is_forbidden) > 0
    is_allowed = ~(is_forbidden & has_other_action[owners])[slots].any(axis=0)
    allowed_rewards = arrays.rewards[agent, is_allowed]
    clipped: Floats = np.clip(arrays.rewards[agent], allowed_rewards.min(), allowed_rewards.max())
    return clipped


def _worth_of_uniform_play(arrays: Arrays) -> Callable[[Floats], Floats]:
    """Return what turns payoffs [J] into each state's mean."""
    sizes = np.diff(arrays.joint_start)
    return lambda payoffs: np.add.reduceat(payoffs, arrays.joint_start[:-1]) / sizes


def _worth_of_caution(arrays: Arrays, agent: int) -> Callable[[Floats], Floats]:
    """Return what turns payoffs [J] into the most that one action makes sure of in each state."""
    slots = joint_slots(arrays)[agent] - arrays.slot_start[agent, 0]
    by_slot = np.argsort(slots, kind="stable")
    first_joints = offsets(np.bincount(slots))[:-1]
    first_slots = offsets(arrays.counts[agent])[:-1]

    def worth(payoffs: Floats) -> Floats:
        worst = np.minimum.reduceat(payoffs[by_slot], first_joints)
        return np.maximum.reduceat(worst, first_slots)

    return worth


def _stakes_of(arrays: Arrays, agent: int, payoffs: Floats) -> _Stakes:
    """Return the stakes in the stage games with these payoffs [J]."""
    gap = 0.0
    sensitivity = 0.0
    shapes, shape_of_state = np.unique(arrays.counts.T, axis=0, return_inverse=True)
    for number, shape in enumerate(shapes):
        first_joints = arrays.joint_start[:-1][shape_of_state.ravel() == number]
        tables = payoffs[first_joints[:, None] + np.arange(shape.prod())].reshape(-1, *shape)
        # [states, own actions, the others' joint actions]
        matrices = np.moveaxis(tables, 1 + agent, 1).reshape(len(tables), shape[agent], -1)
        gap = max(gap, np.ptp(matrices, axis=1).max())
        matrices = matrices - matrices.mean(axis=1, keepdims=True)
        matrices -= matrices.mean(axis=2, keepdims=True)
        sensitivity = max(sensitivity, np.linalg.norm(matrices, ord=2, axis=(1, 2)).max())
    return _Stakes(float(gap), float(sensitivity))
