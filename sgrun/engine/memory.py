"""Where a learner keeps what it knows, as Python sets it up and reads it.

The table is [lanes, layers, cells]. A layer holds the rows of all states, one after another, and
an episodic learner has a layer for each substage. `layout.py` names the cells of a row, and
`rows.py` is how compiled code reaches them.
"""

from typing import Any, NamedTuple

import numpy as np

from sgrun.engine.layout import VISITS, Layout, Q, Region, V
from sgrun.engine.lookup import Lookup, make_lookup
from sgrun.engine.seat import Seat
from sgrun.game.arrays import Floats, Ints, offsets, spans
from sgrun.game.profile import normalised
from sgrun.runtime.access import aligned_zeros

CACHE_LINE = 8  # cells

# The rows of `Memory.last_visit`.
ROW_START = 0
STATE = 1
OTHERS_ACTION = 2


class Memory(NamedTuple):
    """One agent's table, with what is needed to find its rows, and scratch for one stage."""

    table: Floats  # [width, layers, cells]
    row_start: Lookup  # [S] where each state's row begins in a layer
    actions: Lookup  # [S] the number of own actions
    others: Lookup  # [S] the number of the others' joint actions
    q_cells: Ints  # `cells_of(Q)`, kept because every checkpoint needs it
    reach: int  # the cells of a row that are worth fetching ahead
    birth: int  # the stage at which the agent started
    clock: Ints  # [1] the stages that it has played before this one
    last_visit: Ints  # [3, width]
    notes: Floats  # [notes, width]
    q: Floats  # [actions, width] a copy of the visited row's q
    weights: Floats  # [actions, width] from which an action is drawn

    @property
    def layers(self) -> int:
        """The number of layers in the table."""
        return int(self.table.shape[1])

    def sizes_of(self, region: Region) -> Ints:
        """Return the number of cells that the region has in each state."""
        return region.size.in_states(self.actions.values, self.others.values)

    def cells_of(self, region: Region) -> Ints:
        """Return where the region lies in a layer, state after state."""
        if region == Q:
            return self.q_cells
        if region in (VISITS, V):
            return self.row_start.values + region.start.fixed
        before = region.start.in_states(self.actions.values, self.others.values)
        return spans(self.row_start.values + before, self.sizes_of(region))

    def read(self, region: Region, layers: int) -> Floats:
        """Return a copy of the region in the first so many layers, as [width, layers, cells]."""
        # Indexing, unlike `take`, would lay the copy out so as to slow all that follows.
        return self.table.take(self.cells_of(region), axis=2)[:, :layers]

    def estimates(self, layers: int) -> tuple[Floats, Floats, Floats]:
        """Return q, v and the visits, in the first so many layers."""
        return self.read(Q, layers), self.read(V, layers), self.read(VISITS, layers)

    def strategy(self, region: Region, layers: int) -> Floats:
        """Return a region of probabilities, cleared of the rounding that a long average gathers."""
        return normalised(self.read(region, layers), self.actions.values)

    def fill(self, region: Region, values: Floats) -> None:
        """Set the region from values […, layers, cells], and leave any later layers."""
        self.table[:, : values.shape[-2], self.cells_of(region)] = values

    def fill_estimates(self, q: Floats) -> None:
        """Set q from values [runs, layers, own slots], and v to each state's largest q."""
        first_slots = offsets(self.actions.values)[:-1]
        self.fill(Q, q)
        self.fill(V, np.maximum.reduceat(q, first_slots, axis=-1))

    def fill_joint(self, region: Region, q: Floats) -> None:
        """Set a region of values Q(a, b) to q(a), whatever the others' action b."""
        others_by_slot = np.repeat(self.others.values, self.actions.values)
        self.fill(region, np.repeat(q, others_by_slot, axis=-1))

    def fill_uniform(self, region: Region) -> None:
        """Set the region to a uniform distribution, in every row."""
        sizes = self.sizes_of(region)
        self.table[:, :, self.cells_of(region)] = np.repeat(1 / sizes, sizes)

    def fill_strategy(self, region: Region, prob: Floats | None) -> None:
        """Set the region to a strategy [runs, layers, own slots], or else to uniform play."""
        self.fill_uniform(region)
        if prob is not None:
            self.fill(region, prob)

    def run_wide(self, layout: Layout) -> Floats:
        """Return a view [cells, width] of the cells that belong to no state."""
        return self.table[:, 0, -len(layout.run_wide) :].T


def allocate(seat: Seat, layout: Layout, layers: int) -> Memory:
    """Return a memory of zeros, with a row of this layout for every layer and state."""
    row_sizes = layout.row_size.in_states(seat.actions, seat.others)
    bounds = offsets(row_sizes)
    row_starts = bounds[:-1]
    # A lane with few actions reads, and writes back unchanged, as far as a lane with many.
    is_ragged = np.ptp(row_sizes) > 0 or np.ptp(seat.actions) > 0
    overhang = row_sizes.max() if is_ragged else 0
    cells = bounds[-1] + overhang + len(layout.run_wide)
    return Memory(
        table=np.zeros((seat.width, layers, cells)),
        row_start=make_lookup(row_starts),
        actions=make_lookup(seat.actions),
        others=make_lookup(seat.others),
        q_cells=spans(row_starts + Q.start.fixed, seat.actions),
        reach=min(int(row_sizes.max()), 3 * CACHE_LINE),
        birth=seat.birth,
        clock=np.zeros(1, np.int64),
        last_visit=scratch(3, seat.width, np.int64),
        notes=scratch(layout.note_count, seat.width, float),
        q=scratch(seat.actions.max(), seat.width, float),
        weights=scratch(seat.actions.max(), seat.width, float),
    )


def scratch(rows: int, width: int, dtype: type) -> Any:
    """Return zeros [rows, width], from which whole rows are loaded as vectors."""
    return aligned_zeros((int(rows), width), dtype)
