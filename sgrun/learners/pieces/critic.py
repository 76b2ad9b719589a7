"""A strategy π that a learner keeps, and a critic: a q of that strategy, with v = π · q."""

import numpy as np

from sgrun.engine.agent import Settings
from sgrun.engine.layout import EACH_ACTION, ESTIMATES, Layout, Q, V
from sgrun.engine.memory import Memory, allocate
from sgrun.engine.rows import Row, entry, set_value
from sgrun.engine.seat import Seat
from sgrun.engine.starts import initial_strategy, initial_values
from sgrun.game.arrays import offsets
from sgrun.runtime.compiling import inlined
from sgrun.runtime.lanes import broadcast

CRITIC = Layout(ESTIMATES)
STRATEGY = CRITIC.add_region("strategy", EACH_ACTION)
TRIED = CRITIC.add_region("tried", EACH_ACTION)  # how often each action has been taken


def critic_memory(seat: Seat, settings: Settings, stationary: bool) -> Memory:
    """Return a memory whose q and strategy start as `init` says."""
    layers = 1 if stationary else seat.M
    memory = allocate(seat, CRITIC, layers if stationary else layers + 1)
    memory.fill(Q, initial_values(settings["init"], seat, stationary))
    memory.fill_strategy(STRATEGY, initial_strategy(settings["init"], seat, stationary))
    worth = memory.read(STRATEGY, layers) * memory.read(Q, layers)
    memory.fill(V, np.add.reduceat(worth, offsets(seat.actions)[:-1], axis=-1))
    return memory


@inlined
def revalue(row: Row) -> None:
    """Set v to π · q, after either has changed."""
    value = broadcast(0.0, row.state)
    for a in range(row.most_actions):
        value += entry(row, STRATEGY, a, 0.0) * entry(row, Q, a, 0.0)
    set_value(row, value)
