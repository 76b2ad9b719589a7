"""The names of what a learner keeps, and where each thing lies in its table.

Every (substage, state) has one row of cells, so that a visit touches only a cache line or two.
A row begins with the ESTIMATES, which are VISITS, V and Q, and a learner adds its own after them:

    LAYOUT = Layout(ESTIMATES)
    AVERAGE = LAYOUT.add_region("average", EACH_ACTION)
    STEP = LAYOUT.add_note()

Regions and notes are module constants, so the compiler turns them into plain offsets. A saved
state is a copy of the table: to reorder or resize a learner's regions is to change its revision.
"""

from typing import NamedTuple

from sgrun.game.arrays import Ints


class Size(NamedTuple):
    """A number of cells, as it depends on the numbers of actions in a state."""

    fixed: int
    per_action: int  # of the agent's own
    per_others_action: int  # a joint action of all the other agents
    per_joint_action: int

    def plus(self, other: "Size") -> "Size":
        """Return the size of the two together."""
        return Size(
            self.fixed + other.fixed,
            self.per_action + other.per_action,
            self.per_others_action + other.per_others_action,
            self.per_joint_action + other.per_joint_action,
        )

    def in_states(self, actions: Ints, others: Ints) -> Ints:
        """Return the number of cells in each state, given its own and the others' action counts."""
        per_action = self.per_action + self.per_joint_action * others
        return self.fixed + per_action * actions + self.per_others_action * others


_NOTHING = Size(0, 0, 0, 0)
ONE_CELL = Size(1, 0, 0, 0)
EACH_ACTION = Size(0, 1, 0, 0)
EACH_OTHERS_ACTION = Size(0, 0, 1, 0)
EACH_JOINT_ACTION = Size(0, 0, 0, 1)


class Region(NamedTuple):
    """Some consecutive cells that every row has."""

    start: Size  # the cells before it in the row
    size: Size


class Note(NamedTuple):
    """A number that `act` leaves for `learn`. It is not saved, and lasts for one stage."""

    number: int


class Layout:
    """The regions of a learner's rows, and its notes."""

    def __init__(self, base: "Layout | None" = None) -> None:
        """Start empty, or with all that another layout has."""
        self.regions: dict[str, Region] = dict(base.regions) if base else {}
        self.row_size: Size = base.row_size if base else _NOTHING
        self.note_count: int = base.note_count if base else 0
        self.run_wide: list[str] = list(base.run_wide) if base else []

    def add_region(self, name: str, size: Size) -> Region:
        """Add a region at the end of the row."""
        if name in self.regions:
            raise ValueError(f"the layout already has a region called {name}")
        self.regions[name] = Region(self.row_size, size)
        self.row_size = self.row_size.plus(size)
        return self.regions[name]

    def add_note(self) -> Note:
        """Make room for one more note."""
        self.note_count += 1
        return Note(self.note_count - 1)

    def add_run_wide(self, name: str) -> int:
        """Add a cell that belongs to no state, and return its number. It lies after the rows."""
        self.run_wide.append(name)
        return len(self.run_wide) - 1


ESTIMATES = Layout()
VISITS = ESTIMATES.add_region("visits", ONE_CELL)
V = ESTIMATES.add_region("v", ONE_CELL)
Q = ESTIMATES.add_region("q", EACH_ACTION)
