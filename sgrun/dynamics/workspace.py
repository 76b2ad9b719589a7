"""The arrays of a block of exact runs. Each is [cells, width], with a run in each column.

Under a stationary profile the states form a Markov chain. A link of that chain is a pair of states
that some edge joins, so all the edges from one state to one successor share a link.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sgrun.engine.agent import Rule
from sgrun.engine.memory import scratch
from sgrun.game.arrays import Arrays, Bools, Floats, Ints, horizons, offsets
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game
from sgrun.game.profile import edge_states, joint_slots
from sgrun.game.sight import Sights
from sgrun.runtime.lazy import once_for_each

MOST_STATES_OF_TOTALS = 2000  # whose equations are always eliminated
_MOST_DENSE_STATES = 600
_USUAL_PASSES = 3  # of iteration, for each stage of the horizon 1 / (1 - γ)
_TYPICAL_PASSES = 30  # where play mixes well
_ROUNDING = 1e-17  # what is left of a first guess once iteration can do no more


class Chain(NamedTuple):
    """The links of the infinite game's chain, and how its equations are solved."""

    link_start: Ints  # [S + 1] the first link from each state
    target: Ints  # [links]
    link_of_edge: Ints  # [edges]
    is_dense: bool  # whether by elimination, and not by iteration
    most_passes: Ints  # [N] after which the discount has left only rounding


class Groups(NamedTuple):
    """The states that look alike to each agent. All arrays are empty if no agent has a view."""

    agent_start: Ints  # [N + 1] each agent's first group
    state_start: Ints  # [groups + 1] each group's first place in `states`
    states: Ints  # [N·S]


class Model(NamedTuple):
    """What a block's runs share, in the form that compiled code reads."""

    arrays: Arrays
    slots: Ints  # [N, J] the slot of each agent's part in each joint action
    M: int
    horizons: Floats  # [N] Σ_{k<M} γ^k
    is_stationary: bool  # whether values are of the infinite game
    chain: Chain  # empty unless they are
    needs_end: bool  # whether some of those are totals, so that play must be sure to end
    has_views: bool
    groups: Groups


class Workspace(NamedTuple):
    """What differs between a block's runs. The first six arrays carry over between iterations."""

    prob: Floats  # [M·K]
    kept: Floats  # [M·K] what a rule remembers beside the strategy
    q: Floats  # [M·K] the true action values of `prob`
    v: Floats  # [(M + 1)·N·S] its true values, with zeros after the last substage
    weights: Floats  # [M·N·S] d, for the agents whose rules need it

    seen_weights: Floats  # [M·N·S] d of each state's observation, if there are views
    earlier_prob: Floats  # [M·K] before the iteration, if runs may stop
    chances: Floats  # [J] of the joint actions in one substage
    link_probs: Floats  # [links]
    matrix: Floats  # [S·S] I - γP, factorised; empty unless the chain is dense
    rewards: Floats  # [S] one agent's expected reward
    update: Floats  # [S] what one pass of iteration gives
    lanes: tuple[int, ...]  # zeros, whose number tells the compiler the width


CARRIED_OVER = Workspace._fields[:6]


def make_model(game: Game, rules: Sequence[Rule], M: int) -> Model:
    """Prepare a game for these rules, which are of the episodic or the stationary form."""
    arrays = arrays_of(game)
    sights = [rule.sight for rule in rules]
    is_stationary = all(rule.stationary for rule in rules)
    needs_end = is_stationary and bool(arrays.is_total[valued_agents(rules)].any())
    nothing = np.zeros(0, np.int64)
    chain = _chain_of(game) if is_stationary else Chain(nothing, nothing, nothing, False, nothing)
    return Model(
        arrays=arrays,
        slots=_slots_of(game),
        M=M,
        horizons=np.array([horizons(discount, M)[-1] for discount in arrays.discounts]),
        is_stationary=is_stationary,
        chain=chain._replace(is_dense=True) if needs_end else chain,
        needs_end=needs_end,
        has_views=any(sights),
        groups=_groups_of(game, sights) if any(sights) else Groups(nothing, nothing, nothing),
    )


def valued_agents(rules: Sequence[Rule]) -> Bools:
    """Tell for each agent whether some rule moves on its values."""
    all_are = any(rule.learner.values_everyone for rule in rules)
    return np.array([all_are or rule.learner.exact for rule in rules])


def _groups_of(game: Game, sights: Sights) -> Groups:
    each_alone = np.arange(len(game.states))
    observations = [each_alone if sight is None else sight.of_state for sight in sights]
    sizes = [np.bincount(of_state) for of_state in observations]
    return Groups(
        agent_start=offsets([len(of_agent) for of_agent in sizes]),
        state_start=offsets(np.concatenate(sizes)),
        states=np.argsort(observations, axis=1, kind="stable").ravel(),
    )


@once_for_each
def _slots_of(game: Game) -> Ints:
    return joint_slots(arrays_of(game))


@once_for_each
def _chain_of(game: Game) -> Chain:
    arrays = arrays_of(game)
    S = len(arrays.start)
    state_pairs = edge_states(arrays) * S + arrays.successors
    links, link_of_edge = np.unique(state_pairs, return_inverse=True)
    sources, targets = np.divmod(links, S)

    # Values with a discount of 1 are never iterated.
    discounts = np.where(arrays.discounts < 1, arrays.discounts, 0.0)
    iterating = len(links) * _USUAL_PASSES / (1 - discounts.max())
    eliminating = S**3 / 3
    passes = [math.log(_ROUNDING) / math.log(max(discount, _ROUNDING)) for discount in discounts]
    return Chain(
        link_start=offsets(np.bincount(sources, minlength=S)),
        target=targets,
        link_of_edge=link_of_edge,
        is_dense=bool(S <= _MOST_DENSE_STATES and eliminating <= iterating),
        most_passes=np.ceil(passes).astype(np.int64),
    )


def allocate(model: Model, width: int) -> Workspace:
    """Return a workspace of zeros."""
    cells = {name: scratch(size, width, float) for name, size in _sizes(model).items()}
    return Workspace(**cells, lanes=(0,) * width)


def cells_per_run(model: Model) -> int:
    """Count the floats that one run takes."""
    return sum(_sizes(model).values())


def terms_per_iteration(model: Model) -> float:
    """Estimate how many terms an iteration of one run adds up."""
    N, S = model.arrays.counts.shape
    passes = _TYPICAL_PASSES * N if model.is_stationary else 0
    solving = S**3 / 3 if model.chain.is_dense else passes * len(model.chain.target)
    return float(model.M * N * (len(model.arrays.probs) + N * model.slots.shape[1]) + solving)


def _sizes(model: Model) -> dict[str, int]:
    N, S = model.arrays.counts.shape
    K = int(model.arrays.counts.sum())
    M = model.M
    return {
        "prob": M * K,
        "kept": M * K,
        "q": M * K,
        "v": (M + 1) * N * S,
        "weights": M * N * S,
        "seen_weights": M * N * S if model.has_views else 0,
        "earlier_prob": M * K,
        "chances": model.slots.shape[1],
        "link_probs": len(model.chain.target),
        "matrix": S * S if model.chain.is_dense else 0,
        "rewards": S,
        "update": S,
    }
