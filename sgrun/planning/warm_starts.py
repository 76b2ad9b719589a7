"""Whether an agent can start from the stored runs that it was given."""

import logging

import numpy as np

from sgrun._command import STANDING
from sgrun._errors import InputError
from sgrun._wording import option, setting
from sgrun.engine.agent import ALL_REWARDS, Rule
from sgrun.evaluation.values import slots_of
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game

log = logging.getLogger("sgrun")


def check_warm_start(game: Game, agent: int, rule: Rule) -> None:
    """Refuse stored runs that lack what the agent's learner needs, and warn if it will forget."""
    start = rule.warm_start
    if start is None:
        return
    learner = rule.learner
    if learner.stationary and start.substages > 1:
        raise InputError(
            f"the runs of {start.origin} have {start.substages} substages, and {learner.name} is "
            f"stationary; use an episodic learner with {option('M', start.substages)}"
        )
    if learner.exact:
        return  # it can start from a strategy alone

    needed = range(len(game.agents)) if learner.observes == ALL_REWARDS else [agent]
    for owner in needed:
        if not np.isfinite(start.q[..., slots_of(arrays_of(game), owner)]).all():
            raise InputError(
                f"'{game.agents[owner]}' has no finite q in the runs of {start.origin}, and "
                f"{learner.name} needs one; give this agent another init"
            )
    if rule.settings["step"]["scale"] >= 1:
        log.warning(
            f"The step of {learner.name} begins again at 1, so a first update replaces a q of the "
            f"warm start. To keep more of it, give a smaller one, such as {setting('step', 0.05)}.",
            extra=STANDING,
        )
