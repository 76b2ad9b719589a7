"""Where the runs of exact dynamics start. States that look alike to an agent start alike."""

from collections.abc import Sequence

import numpy as np

from sgrun.engine.agent import Rule
from sgrun.engine.draws import uniforms
from sgrun.engine.process import Conditions
from sgrun.engine.settings import RANDOM
from sgrun.evaluation.values import slots_of
from sgrun.game.arrays import Floats
from sgrun.game.internal import arrays_of
from sgrun.game.profile import normalised


def starts_by_seed(rule: Rule) -> bool:
    """Tell whether an agent's start depends on the seed."""
    if rule.warm_start is not None:
        return rule.warm_start.seeds is not None
    return bool(rule.settings.get("init") == RANDOM)


def first_profiles(conditions: Conditions, seeds: Sequence[int]) -> Floats:
    """Return where each run starts, as [runs, M, K]. A seed draws the same for every rule and M."""
    arrays = arrays_of(conditions.game)
    counts = arrays.counts.ravel()
    M = conditions.M
    profiles = normalised(np.ones((len(seeds), M, counts.sum())), counts)
    if any(rule.settings.get("init") == RANDOM for rule in conditions.rules):
        # Exponential numbers, scaled to sum to 1, are uniform on the simplex.
        draws = [uniforms(seed, profiles[0].size).reshape(M, -1) for seed in seeds]
        drawn = np.array([normalised(-np.log1p(-of_seed), counts) for of_seed in draws])

    for agent, rule in enumerate(conditions.rules):
        slots = slots_of(arrays, agent)
        start = rule.warm_start
        if rule.given_policy is not None:
            profiles[..., slots] = _fitted(rule.given_policy.prob[None], rule, M)
        elif start is not None:
            profiles[..., slots] = _fitted(start.for_seeds(seeds).prob[..., slots], rule, M)
        elif rule.settings.get("init") == RANDOM and rule.sight is not None:
            # A mean of several draws would not be uniform on the simplex.
            profiles[..., slots] = rule.sight.by_state(rule.sight.by_observation(drawn[..., slots]))
        elif rule.settings.get("init") == RANDOM:
            profiles[..., slots] = drawn[..., slots]
    return profiles


def first_estimates(conditions: Conditions, seeds: Sequence[int]) -> dict[int, Floats]:
    """Return by agent the q [runs, M, own slots] of each warm start that has one."""
    estimates = {}
    for agent, rule in enumerate(conditions.rules):
        if rule.warm_start is not None:
            slots = slots_of(arrays_of(conditions.game), agent)
            if np.isfinite(rule.warm_start.q[..., slots]).all():
                q = rule.warm_start.for_seeds(seeds).q[..., slots]
                estimates[agent] = _fitted(q, rule, conditions.M)
    return estimates


def _fitted(given: Floats, rule: Rule, M: int) -> Floats:
    """Repeat values [runs, substages, own slots] to fill an episode, as means under any view."""
    if rule.sight is not None:
        given = rule.sight.by_state(rule.sight.means(given))
    return np.tile(given, (1, M // given.shape[1], 1))
