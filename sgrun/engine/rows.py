"""What a learner's compiled rule does with its memory: visit a row, and read and move its cells.

Each lane is in its own state, which may have fewer actions than another lane's. So a loop over
actions runs to `row.most_actions`, and uses `entry` and `move_entry`, which leave out the lanes
that lack the action. An index is a number, or one for each lane. No index is checked.
"""

from typing import NamedTuple

import numpy as np

from sgrun.engine.layout import VISITS, Note, Q, Region, Size, V
from sgrun.engine.lookup import look_up
from sgrun.engine.memory import CACHE_LINE, OTHERS_ACTION, ROW_START, STATE, Memory
from sgrun.game.arrays import Floats
from sgrun.runtime.access import gather, load, prefetch, scatter, store
from sgrun.runtime.compiling import inlined
from sgrun.runtime.lanes import Lanes, broadcast, lane_numbers, largest, where


class Row(NamedTuple):
    """The row of one (substage, state) in each lane. What a rule does not use costs nothing."""

    table: Floats
    start: Lanes  # the row's first cell in the flattened table
    state: Lanes
    actions: Lanes  # the number of own actions
    others: Lanes  # the number of the others' joint actions
    most_actions: int  # in any lane
    stage: int  # the stages that the agent has played before this one
    notes: Floats
    q: Floats
    weights: Floats


# Finding rows


@inlined
def row_start(memory: Memory, state: Lanes, layer: int) -> Lanes:
    """Return where each lane's row begins in the flattened table."""
    _, layers, cells = memory.table.shape
    return lane_numbers(state) * (layers * cells) + layer * cells + look_up(memory.row_start, state)


@inlined
def row_at(memory: Memory, start: Lanes, state: Lanes) -> Row:
    """Return the row of this state that begins at `start`."""
    actions = look_up(memory.actions, state)
    is_constant = memory.actions.is_linear and memory.actions.slope == 0
    most_actions = memory.actions.first if is_constant else largest(actions)
    return Row(
        memory.table,
        start,
        state,
        actions,
        look_up(memory.others, state),
        most_actions,
        memory.clock[0],
        memory.notes,
        memory.q,
        memory.weights,
    )


@inlined
def row_of(memory: Memory, state: int, like: Lanes) -> Row:
    """Return a stationary learner's row of one state, in which all lanes have the same actions."""
    states = broadcast(state, like)
    return row_at(memory, row_start(memory, states, 0), states)


@inlined
def visit(memory: Memory, state: Lanes, layer: int) -> Row:
    """Return the row in which the agent acts, and remember it for `visited`."""
    start = row_start(memory, state, layer)
    store(memory.last_visit, ROW_START, start)
    store(memory.last_visit, STATE, state)
    return row_at(memory, start, state)


@inlined
def visited(memory: Memory, like: Lanes) -> Row:
    """Return the row of the last visit. `like` is any lanes, and gives only the width."""
    start = load(memory.last_visit, ROW_START, like)
    state = load(memory.last_visit, STATE, like)
    return row_at(memory, start, state)


@inlined
def shifted_row(row: Row, cells: Lanes) -> Row:
    """Return a view of the row in which every region begins so many cells later."""
    return Row(
        row.table,
        row.start + cells,
        row.state,
        row.actions,
        row.others,
        row.most_actions,
        row.stage,
        row.notes,
        row.q,
        row.weights,
    )


@inlined
def value_of(memory: Memory, state: Lanes, layer: int) -> Lanes:
    """Return v of a state, in a layer."""
    return gather(memory.table, row_start(memory, state, layer), V.start.fixed)


@inlined
def prefetch_row(memory: Memory, state: Lanes, layer: int) -> None:
    """Start bringing a row into the cache. A stationary learner has only layer 0."""
    start = row_start(memory, state, layer if layer < memory.table.shape[1] else 0)
    for cell in range(0, memory.reach - 1, CACHE_LINE):
        prefetch(memory.table, start, cell)
    prefetch(memory.table, start, memory.reach - 1)


# Cells


@inlined
def _varying_cells(size: Size, actions: Lanes, others: Lanes) -> Lanes:
    """Return the part of a size that depends on the state.

    Callers add the fixed part to `gather`'s offset, so that cells near one another share the
    costly work of taking the index out of its lanes.
    """
    per_action = others * size.per_joint_action + size.per_action
    return per_action * actions + others * size.per_others_action


@inlined
def read(row: Row, region: Region, index: Lanes) -> Lanes:
    """Return region[index]."""
    base = row.start + _varying_cells(region.start, row.actions, row.others)
    return gather(row.table, base, index + region.start.fixed)


@inlined
def write(row: Row, region: Region, index: Lanes, value: Lanes) -> None:
    """Set region[index] to a value."""
    base = row.start + _varying_cells(region.start, row.actions, row.others)
    scatter(row.table, base, index + region.start.fixed, value)


@inlined
def move(row: Row, region: Region, index: Lanes, step: Lanes, target: Lanes) -> None:
    """Move region[index] by a step towards a target: x ← x + step·(target − x)."""
    value = read(row, region, index)
    write(row, region, index, value + step * (target - value))


@inlined
def tally(row: Row, region: Region, index: Lanes) -> Lanes:
    """Add 1 to the count in region[index], and return what it was before."""
    count = read(row, region, index)
    write(row, region, index, count + 1.0)
    return count


@inlined
def has_entry(row: Row, region: Region, index: int) -> Lanes:
    """Tell in which lanes the region is long enough to have this index."""
    return index < _varying_cells(region.size, row.actions, row.others) + region.size.fixed


@inlined
def entry(row: Row, region: Region, index: int, otherwise: float) -> Lanes:
    """Return region[index], or `otherwise` in the lanes that lack it."""
    return where(has_entry(row, region, index), read(row, region, index), otherwise)


@inlined
def move_entry(row: Row, region: Region, index: int, step: Lanes, target: Lanes) -> None:
    """Move region[index] towards a target, in the lanes that have it."""
    move(row, region, index, where(has_entry(row, region, index), step, 0.0), target)


@inlined
def count_visit(row: Row) -> Lanes:
    """Count a visit to the row, and return the number of earlier ones."""
    visits = gather(row.table, row.start, VISITS.start.fixed)
    scatter(row.table, row.start, VISITS.start.fixed, visits + 1.0)
    return visits


@inlined
def set_value(row: Row, value: Lanes) -> None:
    """Set the row's v."""
    scatter(row.table, row.start, V.start.fixed, value)


@inlined
def greedy_entry(row: Row) -> tuple[Lanes, Lanes]:
    """Return the first action with the highest q, and that q."""
    action = broadcast(0, row.state)
    best = entry(row, Q, 0, -np.inf)
    for a in range(1, row.most_actions):
        q = entry(row, Q, a, -np.inf)
        action = where(q > best, a, action)
        best = where(q > best, q, best)
    return action, best


@inlined
def cells_in_lane(memory: Memory, lane: int, region: Region) -> slice:
    """Return where in its layer one lane's last visited row has a region, to work lane by lane."""
    state = memory.last_visit[STATE, lane]
    actions = memory.actions.values[state]
    others = memory.others.values[state]
    before = region.start.fixed + _varying_cells(region.start, actions, others)
    size = region.size.fixed + _varying_cells(region.size, actions, others)
    first = memory.row_start.values[state] + before
    return slice(first, first + size)


# Notes


@inlined
def note(row: Row, name: Note, value: Lanes) -> None:
    """Leave a number for `learn`."""
    store(row.notes, name.number, value)


@inlined
def noted(row: Row, name: Note) -> Lanes:
    """Return the number that was left in this stage."""
    return load(row.notes, name.number, row.state)


@inlined
def note_others_action(memory: Memory, others: Lanes) -> None:
    """Keep what `watch` was told, for `learn`."""
    store(memory.last_visit, OTHERS_ACTION, others)


@inlined
def others_action(memory: Memory, like: Lanes) -> Lanes:
    """Return the others' joint action in this stage, as it was noted."""
    return load(memory.last_visit, OTHERS_ACTION, like)
