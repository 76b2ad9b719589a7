"""What the header of a game's table says: who the agents are, and which column holds what."""

from typing import NamedTuple

from sgrun._errors import unknown
from sgrun.formats.sheets.finding import Layout
from sgrun.formats.sheets.reader import Sheet

DISCOUNT_ROW = "delta"  # in the `state` column
GAME_LAYOUT = Layout(
    is_header=lambda names: any(name.startswith("a_") for name in names),
    is_used=lambda name: name in ("state", "to_state") or name.startswith(("a_", "u_", "phi_")),
    column_words="state, a_<agent> and u_<agent> for each agent, and to_state or phi_<state>",
)


class Columns(NamedTuple):
    """Holds the agents' names, and the positions of the columns."""

    agents: list[str]
    state: int
    actions: list[int]  # [N]
    rewards: list[int]  # [N]
    to_state: int | None  # None if the table has `phi` instead
    phi: dict[str, int]  # by the successor's name, as the header spells it
    spill: int | None  # an unused column after `to_state`, into which a comma could push its rest


def read_header(sheet: Sheet) -> Columns:
    """Return where everything is, or raise an InputError if the columns do not fit together."""
    actions = _columns_with_prefix(sheet, "a_")
    agents = list(actions)
    rewards = match_columns(sheet, _columns_with_prefix(sheet, "u_"), agents, "u_", "agent")
    state = sheet.find_column("state")
    assert state is not None  # it is how the header was found
    to_state = sheet.find_column("to_state")
    phi = _columns_with_prefix(sheet, "phi_")
    if (to_state is not None) == bool(phi):  # both, or neither
        raise sheet.header_error("give either one to_state column, or phi_<state> columns")
    return Columns(
        agents=agents,
        state=state,
        actions=list(actions.values()),
        rewards=rewards,
        to_state=to_state,
        phi=phi,
        spill=_spill_column(sheet, to_state),
    )


def match_columns(
    sheet: Sheet, columns: dict[str, int], names: list[str], prefix: str, kind: str
) -> list[int]:
    """Return each name's column: by its exact spelling, or else in another letter case.

    `columns` are those that start with `prefix`, and none may be left over. `kind` says what the
    names are, for a refusal.
    """
    exact_names = set(names)
    unmatched: dict[str, list[int]] = {}  # by the name in lower case
    for name, column in columns.items():
        if name not in exact_names:
            unmatched.setdefault(name.casefold(), []).append(column)

    matched = []
    for name in names:
        candidates = [columns[name]] if name in columns else unmatched.pop(name.casefold(), [])
        if len(candidates) != 1:
            raise sheet.header_error(
                f"the {kind} '{name}' needs one column '{prefix}{name}'; check both"
            )
        matched.append(candidates[0])

    if unmatched:
        first_left_over = min(map(min, unmatched.values()))
        heading = sheet.header[first_left_over]
        stranger = unknown(kind, heading[len(prefix) :], names)
        raise sheet.header_error(f"the column '{heading}' is for an {stranger}")
    return matched


def _columns_with_prefix(sheet: Sheet, prefix: str) -> dict[str, int]:
    """Return the columns that start with the prefix, by the rest of their names."""
    columns: dict[str, int] = {}
    for column, heading in enumerate(sheet.header):
        if not heading.casefold().startswith(prefix):
            continue
        name = heading[len(prefix) :].strip()
        if name in columns:
            raise sheet.header_error(f"the column '{heading}' appears twice; remove one")
        columns[name] = column
    return columns


def _spill_column(sheet: Sheet, to_state: int | None) -> int | None:
    if to_state is None or not sheet.is_text:
        return None
    following = to_state + 1
    if following < len(sheet.header) and not sheet.is_used[following]:
        return following
    return None
