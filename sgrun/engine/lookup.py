"""A number for each state, such as an agent's count of actions or where its row starts.

In most games these follow a pattern, the same in every state or evenly spaced, and are then
computed and not looked up.
"""

from typing import NamedTuple

import numpy as np

from sgrun.game.arrays import Ints
from sgrun.runtime.access import gather
from sgrun.runtime.compiling import inlined
from sgrun.runtime.lanes import Lanes


class Lookup(NamedTuple):
    """Some integers, with the line on which they lie, if there is one."""

    values: Ints
    is_linear: bool  # whether values[i] = first + i·slope
    first: int
    slope: int


def make_lookup(values: Ints) -> Lookup:
    """Return a copy of the values in the form that `look_up` reads."""
    steps = np.diff(values)
    slope = int(steps[0]) if len(steps) else 0
    is_linear = bool((steps == slope).all())
    return Lookup(np.array(values), is_linear, int(values[0]), slope)


@inlined
def look_up(lookup: Lookup, index: Lanes) -> Lanes:
    """Return values[index] in each lane."""
    if lookup.is_linear:
        return index * lookup.slope + lookup.first
    return gather(lookup.values, index, 0)
