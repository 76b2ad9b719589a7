"""The learners that come with sgrun, and which games a learner accepts."""

import importlib

from sgrun._wording import option
from sgrun.engine.agent import ALL_REWARDS, DISCOUNTED, TWO_AGENTS, LearnerSpec
from sgrun.game.classes import ZERO_SUM, payoff_class
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game

_FILES = (
    "episodic_q",
    "episodic_q_plus",
    "anytime_q",
    "anytime_episodic_q",
    "dec_q",
    "independent_q",
    "wolf_phc",
    "episodic_fp",
    "two_timescale_fp",
    "minimax_q",
    "nash_q",
    "fixed",
)
_SPECS = [importlib.import_module(f"sgrun.learners.{file}").LEARNER for file in _FILES]
LEARNERS: dict[str, LearnerSpec] = {spec.name: spec for spec in _SPECS}
DEFAULT = "episodic-q"


def objection(learner: LearnerSpec, game: Game, agent: int) -> str | None:
    """Why this learner cannot play this agent, if it cannot."""
    if TWO_AGENTS in learner.needs and len(game.agents) != 2:
        return f"{learner.name} is for two agents; use another learner"
    if learner.observes == ALL_REWARDS and 1 in game.discount:  # it values play for each of them
        agent = game.discount.index(1)
    if DISCOUNTED in learner.needs and game.discount[agent] == 1:
        return (
            f"{learner.name} needs a discount below 1, and '{game.agents[agent]}' is "
            f"time-averaged; give {option('discount')}, or use anytime-q or an episodic learner"
        )
    if ZERO_SUM in learner.needs and payoff_class(arrays_of(game)) != ZERO_SUM:
        return (
            f"{learner.name} needs a two-agent zero-sum game with one discount; use another learner"
        )
    return None
