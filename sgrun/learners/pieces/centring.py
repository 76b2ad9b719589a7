"""Rewards that count relative to their running mean ρ, for learners that report an average.

No level of v then has to be learned slowly, and time averages need nothing more. With an end or a
total the rewards count as they are, since the level is then fixed: the end is worth 0.
"""

import numpy as np

from sgrun.engine.layout import EACH_ACTION, ESTIMATES, Layout
from sgrun.engine.memory import Memory
from sgrun.engine.seat import Seat
from sgrun.engine.starts import discounted_stages_left
from sgrun.game.arrays import NO_END
from sgrun.game.profile import Profiles

CENTRED = Layout(ESTIMATES)
AVERAGE = CENTRED.add_region("average", EACH_ACTION)  # the strategy that is reported
MEAN_REWARD = CENTRED.add_run_wide("mean_reward")

MEAN_STEP = 3  # after t stages, the mean reward moves by this / (t + this)


def centres_rewards(seat: Seat) -> bool:
    """Tell whether the mean reward is to be tracked. If not, it stays 0."""
    return seat.end == NO_END and seat.criterion.is_per_stage


def report_with_level(memory: Memory, layout: Layout, discount: float, episodic: bool) -> Profiles:
    """Put the mean reward back into q and v, unless they are of a long-run time average."""
    if episodic:
        stages_left = discounted_stages_left(discount, memory.layers - 1)
    elif discount < 1:
        stages_left = np.array([1 / (1 - discount)])
    else:
        stages_left = np.array([0.0])
    layers = len(stages_left)
    level = np.outer(memory.run_wide(layout)[MEAN_REWARD], stages_left)[..., None]
    q, v, visits = memory.estimates(layers)
    return Profiles(memory.strategy(AVERAGE, layers), q + level, v + level, visits)
