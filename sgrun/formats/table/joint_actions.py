"""Which joint action each row of a table holds. Every one must have exactly one row."""

import math
from collections.abc import Sequence

import numpy as np

from sgrun._errors import InputError, counted, listing
from sgrun.formats.sheets.reader import Sheet
from sgrun.game.arrays import Ints, offsets
from sgrun.game.building.limits import check_size


def number_joint_actions(
    sheet: Sheet, row_numbers: Ints, played: Ints, states: list[str], actions: list[list[list[str]]]
) -> Ints:
    """Return each row's index on the axis J. Add a fault for each repeat and each state with gaps.

    `played` is [rows, 1 + N]: the number of the row's state, and then of each agent's action.
    `actions` is [state][agent].
    """
    N = played.shape[1] - 1
    row_state = played[:, 0]
    sizes = [math.prod(map(len, state_actions)) for state_actions in actions]
    J = sum(sizes)
    try:
        check_size(N, J, J)
    except InputError as error:
        raise InputError(f"{sheet.name}: {error}") from None

    # Within a state, the actions are the digits of a number whose bases are the agents' counts.
    counts = np.array([list(map(len, state_actions)) for state_actions in actions])  # [S, N]
    joint_start = offsets(sizes)
    joints = np.zeros(len(played), np.int64)
    for agent in range(N):
        joints = joints * counts[row_state, agent] + played[:, 1 + agent]
    joints += joint_start[row_state]

    listed, first_listing, inverse = np.unique(joints, return_index=True, return_inverse=True)
    for position in np.flatnonzero(first_listing[inverse] != np.arange(len(joints))):
        earlier_row = row_numbers[first_listing[inverse[position]]]
        sheet.faults.add(row_numbers[position], f"repeats the joint action of row {earlier_row}")

    _, first_positions = np.unique(row_state, return_index=True)
    first_rows = row_numbers[first_positions]  # [S]
    listed_start = np.searchsorted(listed, joint_start)  # [S + 1]
    listed_counts = np.diff(listed_start)
    for state, state_actions in enumerate(actions):
        if any("" in names and len(names) > 1 for names in state_actions):
            fault = f"state '{states[state]}' has a blank action beside named ones"
            sheet.faults.add(first_rows[state], fault)
        elif listed_counts[state] < sizes[state]:
            in_state = listed[listed_start[state] : listed_start[state + 1]] - joint_start[state]
            fault = f"state '{states[state]}' {_describe_gaps(in_state, state_actions)}"
            sheet.faults.add(first_rows[state], fault)
    return joints


def _describe_gaps(listed: Ints, state_actions: Sequence[Sequence[str]]) -> str:
    """Say how many joint actions a state lacks, and name the first.

    `listed` has those that are there, sorted, and counted from the state's first.
    """
    counts = list(map(len, state_actions))
    # Each joint action before the first gap stands at its own index, and none after it does.
    first_gap = np.count_nonzero(listed == np.arange(len(listed)))
    missing = map(int, np.unravel_index(first_gap, counts))
    example = listing(names[action] for names, action in zip(state_actions, missing, strict=True))
    return f"lacks {counted(math.prod(counts) - len(listed), 'joint action')}; add ({example})"
