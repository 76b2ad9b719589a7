"""`anytime-q` for games with many states, of which play reaches some only rarely.

N is the number of stages in which the agent has learned, and K that of the states it has seen.
Where a state has had far more than its share N / K of those, the agent *roams*: it plays uniformly,
and learns nothing. Agents who see the same states roam at the same stages, so that biases no q.

The temperature is in units of σ, the mean size of the errors of q, and not of the rewards' range.
The mean reward ρ moves by those errors too, so a huge penalty disturbs neither once it is known.
"""

from typing import NamedTuple

from sgrun.engine.actions import pick, softmax_weights
from sgrun.engine.agent import LearnerSpec, Settings
from sgrun.engine.arithmetic import larger, size_of
from sgrun.engine.layout import ONE_CELL, Layout, Q, V
from sgrun.engine.memory import Memory, allocate, scratch
from sgrun.engine.rows import (
    count_visit,
    move,
    note,
    noted,
    read,
    set_value,
    value_of,
    visit,
    visited,
    write,
)
from sgrun.engine.schedules import at_most_one
from sgrun.engine.seat import Seat
from sgrun.game.arrays import Floats
from sgrun.game.profile import Profiles
from sgrun.learners.anytime_q import Recipe
from sgrun.learners.pieces.centring import (
    AVERAGE,
    CENTRED,
    MEAN_REWARD,
    MEAN_STEP,
    centres_rewards,
    report_with_level,
)
from sgrun.learners.pieces.smoothing import HALVING, average_weights, raise_to_floor
from sgrun.runtime.access import load, store
from sgrun.runtime.lanes import Lanes, broadcast, sqrt, to_float, to_int, where

LAYOUT = Layout(CENTRED)
LESSONS = LAYOUT.add_region("lessons", ONE_CELL)  # n, the visits in which it has learned
SPREAD = LAYOUT.add_run_wide("spread")  # σ
LEARNED = LAYOUT.add_run_wide("learned")  # N
SEEN = LAYOUT.add_run_wide("seen")  # K
STEP = LAYOUT.add_note()
LEARNS = LAYOUT.add_note()  # 1 if the agent learns in this stage, and otherwise 0

# Here τ = heat · σ / √n. Tuned on `soccer`, `patrol` and the random games of seeds 100 to 105.
RECIPE = Recipe(heat=6.0, step=2.5, weight=2.0)
_SHARES = 2.0  # a state is left once it has had this many times N / K lessons,
_GRACE = 10.0  # and this many more
_LEAST_LEARNING = 0.4  # of all stages; or states that never recur would stop it for good
_LEAST_SPREAD = 1e-100  # so that 1 / τ is finite


class RoamingQ(NamedTuple):
    """An agent that learns where it has seen little, and roams elsewhere."""

    memory: Memory
    totals: Floats  # [4, width] a working copy of the run-wide cells
    recipe: Recipe
    discount: float
    end: int
    centres: bool  # whether the mean reward is tracked; if not, it stays 0

    def act(self, state: Lanes, substage: int, draw: Lanes) -> Lanes:
        recipe = self.recipe
        row = visit(self.memory, state, 0)
        count_visit(row)
        lessons = read(row, LESSONS, 0)
        learned = load(self.totals, LEARNED, state)
        seen = load(self.totals, SEEN, state)
        is_overvisited = lessons > _SHARES * learned / larger(seen, 1.0) + _GRACE
        roams = (is_overvisited & (learned > _LEAST_LEARNING * row.stage)) | (state == self.end)
        learns = where(roams, 0.0, broadcast(1.0, state))
        write(row, LESSONS, 0, lessons + learns)
        store(self.totals, LEARNED, learned + learns)
        store(self.totals, SEEN, where(lessons > 0.0, seen, seen + learns))

        root_n = sqrt(lessons + 1.0)
        spread = larger(load(self.totals, SPREAD, state), _LEAST_SPREAD)
        sharpness = root_n / (recipe.heat * spread)
        total, value = softmax_weights(row, sharpness)
        set_value(row, where(roams, read(row, V, 0), value))
        average_weights(row, AVERAGE, total, learns * recipe.weight / (lessons + recipe.weight))

        actions = to_float(row.actions)
        floor = at_most_one(recipe.explore / root_n) / actions
        floored_total = raise_to_floor(row, total, value, floor, sharpness / HALVING)
        action, weight = pick(row, draw * floored_total)
        step = recipe.step * floored_total / ((lessons + recipe.step) * weight)
        note(row, STEP, learns * at_most_one(step))
        note(row, LEARNS, learns)
        return where(roams, to_int(draw * actions), action)

    def learn(self, substage: int, action: Lanes, reward: Lanes, successor: Lanes) -> None:
        row = visited(self.memory, action)
        learned = larger(load(self.totals, LEARNED, action), 1.0)
        mean_step = noted(row, LEARNS) * MEAN_STEP / (learned + (MEAN_STEP - 1))
        mean_reward = load(self.totals, MEAN_REWARD, action)
        target = reward - mean_reward + self.discount * value_of(self.memory, successor, 0)
        error = target - read(row, Q, action)

        if self.centres:
            store(self.totals, MEAN_REWARD, mean_reward + mean_step * error)
        spread = load(self.totals, SPREAD, action)
        store(self.totals, SPREAD, spread + mean_step * (size_of(error) - spread))
        move(row, Q, action, noted(row, STEP), target)

    def refresh(self) -> None:
        self.totals[:] = self.memory.run_wide(LAYOUT)

    def flush(self) -> None:
        self.memory.run_wide(LAYOUT)[:] = self.totals

    def report(self) -> Profiles:
        return report_with_level(self.memory, LAYOUT, self.discount, episodic=False)


def create(seat: Seat, settings: Settings) -> RoamingQ:
    """Return an agent whose estimates start at 0, and whose average starts uniform."""
    memory = allocate(seat, LAYOUT, layers=1)
    memory.fill_uniform(AVERAGE)
    return RoamingQ(
        memory,
        totals=scratch(len(LAYOUT.run_wide), seat.width, float),
        recipe=RECIPE,
        discount=seat.discount,
        end=seat.end,
        centres=centres_rewards(seat),
    )


LEARNER = LearnerSpec(
    "roaming-q",
    create,
    {},
    LAYOUT,
    stationary=True,
    caveat_in_mixed_play=(
        "roaming-q plays uniformly in states that it knows well, and counts on the others to stop "
        "learning at the same stages. Here they may not, and then learn from that play. For mixed "
        "play, use anytime-q."
    ),
)
