"""The learners that come with sgrun, and which games a learner accepts."""

from sgrun._wording import option
from sgrun.engine.agent import DISCOUNTED, TWO_AGENTS, LearnerSpec
from sgrun.game.classes import ZERO_SUM, payoff_class
from sgrun.game.criterion import Criterion, criteria_of
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game
from sgrun.learners import (
    actor_critic,
    anytime_q,
    batch_gradient,
    counterfactual_q,
    dec_q,
    episodic_fp,
    episodic_q,
    episodic_q_plus,
    fixed,
    independent_q,
    minimax_q,
    nash_q,
    phased_q,
    regret_matching,
    roaming_q,
    softmax_q,
    two_timescale_fp,
    wolf_phc,
)
from sgrun.learners.exact import (
    best_response,
    expected_greedy_q,
    expected_q,
    lola,
    natural_gradient,
    optimistic_gradient,
    policy_gradient,
)

_BUILT_IN = (
    episodic_q.LEARNER,
    episodic_q_plus.LEARNER,
    anytime_q.LEARNER,
    anytime_q.EPISODIC_LEARNER,
    roaming_q.LEARNER,
    dec_q.LEARNER,
    *actor_critic.LEARNERS,
    batch_gradient.LEARNER,
    independent_q.LEARNER,
    softmax_q.LEARNER,
    phased_q.LEARNER,
    counterfactual_q.LEARNER,
    regret_matching.LEARNER,
    wolf_phc.LEARNER,
    episodic_fp.LEARNER,
    two_timescale_fp.LEARNER,
    minimax_q.LEARNER,
    nash_q.LEARNER,
    fixed.LEARNER,
    *expected_q.LEARNERS,
    *natural_gradient.LEARNERS,
    *policy_gradient.LEARNERS,
    *optimistic_gradient.LEARNERS,
    *best_response.LEARNERS,
    *expected_greedy_q.LEARNERS,
    *lola.LEARNERS,
)
LEARNERS: dict[str, LearnerSpec] = {
    learner.name: learner if learner is fixed.LEARNER else learner.with_seat_settings()
    for learner in _BUILT_IN
}
DEFAULT = "episodic-q"


def objection(learner: LearnerSpec, game: Game, agent: int) -> str | None:
    """Say why this learner cannot play this agent, or return None if it can."""
    if TWO_AGENTS in learner.needs and len(game.agents) != 2:
        return f"{learner.name} is for two agents; use another learner"
    criteria = criteria_of(arrays_of(game))
    if learner.values_everyone and Criterion.AVERAGE in criteria:
        agent = criteria.index(Criterion.AVERAGE)
    if learner.exact and learner.stationary and not criteria[agent].has_action_values:
        episodic_form = "an episodic rule" if learner.source else f"episodic-{learner.name}"
        return (
            f"{learner.name} needs a discount below 1 or `total`, and '{game.agents[agent]}' is "
            f"time-averaged; give {option('discount')}, or use {episodic_form}"
        )
    if DISCOUNTED in learner.needs and not criteria[agent].has_action_values:
        return (
            f"{learner.name} needs a discount below 1 or `total`, and '{game.agents[agent]}' is "
            f"time-averaged; give {option('discount')}, or use anytime-q or an episodic learner"
        )
    if ZERO_SUM in learner.needs and payoff_class(arrays_of(game)) != ZERO_SUM:
        return (
            f"{learner.name} needs a two-agent zero-sum game with one discount; use another learner"
        )
    return None
