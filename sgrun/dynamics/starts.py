"""Where the runs of exact dynamics start. States that look alike to an agent start alike."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from sgrun.dynamics.population import shared_slots
from sgrun.engine.agent import Rule
from sgrun.engine.draws import uniforms
from sgrun.engine.process import Conditions
from sgrun.engine.seat import Seat
from sgrun.engine.settings import DRAWN_WORDS, ESTIMATE_WORDS, NORMAL, UNIFORM
from sgrun.engine.starts import initial_values
from sgrun.evaluation.values import slots_of
from sgrun.game.arrays import Floats, Ints
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game
from sgrun.game.profile import normalised, softmax

# Probabilities within this ratio, or both below the other number, are the same. Runs' ids rest on
# these. A greedy strategy's 0 differs from a tiny chance, so one source's seeds get one verdict.
_SAME_RATIO = 1e-9
_UNDERFLOW = 1e-300


def starts_by_seed(rule: Rule) -> bool:
    """Tell whether an agent's start depends on the seed."""
    if rule.warm_start is not None:
        return rule.warm_start.seeds is not None
    return _draws_start(rule)


def _draws_start(rule: Rule) -> bool:
    init = rule.settings.get("init")
    return init in DRAWN_WORDS or (
        isinstance(init, dict) and not init.keys().isdisjoint((NORMAL, UNIFORM))
    )


def first_profiles(conditions: Conditions, seeds: Sequence[int]) -> Floats:
    """Return where each run starts, as [runs, M, K]. A seed draws the same for every rule and M."""
    arrays = arrays_of(conditions.game)
    counts = arrays.counts.ravel()
    M = conditions.M
    profiles = normalised(np.ones((len(seeds), M, counts.sum())), counts)
    drawn_with = functools.cache(functools.partial(_drawn_profiles, counts, M, seeds))
    for agent, rule in enumerate(conditions.rules):
        slots = slots_of(arrays, agent)
        init = rule.settings.get("init")
        if rule.given_policy is not None:
            profiles[..., slots] = _repeated(_seen(rule.given_policy.prob[None], rule), M)
        elif rule.warm_start is not None:
            _, strategies = _stored_and_first(conditions.game, agent, rule, seeds)
            profiles[..., slots] = _repeated(strategies, M)
        elif _names_estimates(init):
            q = _named_q(conditions, agent, seeds)
            profiles[..., slots] = _strategy_of(q, conditions.game, agent, rule)
        elif _draws_start(rule):
            deviation = init[NORMAL] if isinstance(init, dict) else None
            drawn = drawn_with(deviation)[..., slots]
            if rule.sight is not None:  # a mean of several draws would have another distribution
                drawn = rule.sight.by_state(rule.sight.by_observation(drawn))
            profiles[..., slots] = drawn
    return profiles.take(shared_slots(conditions.game, conditions.rules), axis=-1)


def _drawn_profiles(counts: Ints, M: int, seeds: Sequence[int], deviation: float | None) -> Floats:
    """Draw each seed's profile: from normal logits with this deviation, or else uniformly."""
    draws = [uniforms(seed, M * int(counts.sum())).reshape(M, -1) for seed in seeds]
    if deviation is not None:
        return softmax(deviation * special.ndtri(np.array(draws)), counts, 1.0)
    # Exponential numbers, scaled to sum to 1, are uniform on the simplex.
    return np.array([normalised(-np.log1p(-of_seed), counts) for of_seed in draws])


def first_estimates(conditions: Conditions, seeds: Sequence[int]) -> dict[int, Floats]:
    """Return by agent the q [runs, M, own slots] of each one whose `init` gives a q."""
    game, rules, M, *_ = conditions
    estimates = {}
    for agent, rule in enumerate(rules):
        q = _stored_q(game, agent, rule, seeds)
        if q is not None:
            estimates[agent] = _repeated(q, M)
        elif _names_estimates(rule.settings.get("init")):
            estimates[agent] = _named_q(conditions, agent, seeds)
    return estimates


def _named_q(conditions: Conditions, agent: int, seeds: Sequence[int]) -> Floats:
    """Return the q [runs, M, own slots] that an agent's `init` gives as a word, number or range."""
    game, rules, M, *_ = conditions
    rule = rules[agent]
    seat = Seat(game, agent, M, stages=0, seeds=seeds, sight=rule.sight)
    q = initial_values(rule.settings["init"], seat, rule.stationary)
    return _repeated(rule.sight.by_state(q) if rule.sight else q, M)


def _names_estimates(init: Any) -> bool:
    if isinstance(init, dict):
        return UNIFORM in init
    return isinstance(init, int | float) or init in ESTIMATE_WORDS


def takes_stored_q(game: Game, agent: int, rule: Rule) -> bool:
    """Tell whether the agent's rule keeps a q, and has a warm start with one."""
    if rule.warm_start is None or not rule.learner.keeps_q:
        return False
    return bool(np.isfinite(rule.warm_start.q[..., slots_of(arrays_of(game), agent)]).all())


def leaves_stored_strategy(game: Game, agent: int, rule: Rule, seeds: Sequence[int]) -> bool:
    """Tell whether some run of a warm start begins at another strategy than the stored one."""
    if not takes_stored_q(game, agent, rule):
        return False
    stored_seeds = seeds if starts_by_seed(rule) else seeds[:1]
    return not np.array_equal(*_stored_and_first(game, agent, rule, stored_seeds))


def _stored_and_first(
    game: Game, agent: int, rule: Rule, seeds: Sequence[int]
) -> tuple[Floats, Floats]:
    """Return a warm start's strategies, and those at which the agent begins.

    A rule that takes the stored q begins at that q's strategy. Where that is the stored one, as in
    the rule's own runs, the stored bits are kept.
    """
    assert rule.warm_start is not None
    arrays = arrays_of(game)
    stored = _seen(rule.warm_start.for_seeds(seeds).prob[..., slots_of(arrays, agent)], rule)
    q = _stored_q(game, agent, rule, seeds)
    if q is None:
        return stored, stored
    implied = _strategy_of(q, game, agent, rule)
    agrees = np.isclose(implied, stored, rtol=_SAME_RATIO, atol=_UNDERFLOW)
    return stored, np.where(agrees.all(axis=(1, 2), keepdims=True), stored, implied)


def _strategy_of(q: Floats, game: Game, agent: int, rule: Rule) -> Floats:
    """Return the strategy that a rule which keeps a q begins with, given that q."""
    mover = rule.learner.create(Seat(game, agent, M=1, stages=0, seeds=[0]), rule.settings)
    strategy: Floats = mover.strategy_of(q, arrays_of(game).counts[agent])
    return strategy


def _stored_q(game: Game, agent: int, rule: Rule, seeds: Sequence[int]) -> Floats | None:
    """Return the q of a warm start, or None unless it has one and the agent's rule keeps one."""
    if rule.warm_start is None or not takes_stored_q(game, agent, rule):
        return None
    slots = slots_of(arrays_of(game), agent)
    return _seen(rule.warm_start.for_seeds(seeds).q[..., slots], rule)


def _seen(given: Floats, rule: Rule) -> Floats:
    """Return values [runs, substages, own slots] as their means under any view."""
    return given if rule.sight is None else rule.sight.by_state(rule.sight.means(given))


def _repeated(given: Floats, M: int) -> Floats:
    """Repeat values [runs, substages, own slots] to fill an episode."""
    return np.tile(given, (1, M // given.shape[1], 1))
