"""Words for outcomes: what the agents mostly do, or else what tells outcomes apart."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import pandas as pd

from sgrun.analysis.outcomes import ANY_ACTION

Shortener = Callable[[str], str]  # fits one of the game's names into a legend

_NEARLY_ALWAYS = 0.95  # of the time, for an action or a state to be named alone
_WORTH_NAMING = 0.05  # of the time
_MOST_DIFFERENCES = 3  # that are named of one agent


def play_names(
    occupancies: Sequence[pd.Series], agents: Sequence[str], has_states: bool, short: Shortener
) -> list[str]:
    """Name each outcome by its occupancy. Those that would read alike are named by what differs."""
    names = [usual_play(shares, agents, has_states, short) for shares in occupancies]
    positions_by_name: dict[str, list[int]] = defaultdict(list)
    for position, name in enumerate(names):
        positions_by_name[name].append(position)
    for name, positions in positions_by_name.items():
        if len(positions) > 1:
            alike = pd.DataFrame([occupancies[position] for position in positions]).fillna(0)
            differences = _differences(alike, agents, short)
            for position, words in zip(positions, differences, strict=True):
                names[position] = words or name
    return names


def usual_play(shares: pd.Series, agents: Sequence[str], has_states: bool, short: Shortener) -> str:
    """Say what each agent mostly does, and where, as in "row: C; column: C 60%, D 40%; in calm"."""
    agents = [agent for agent in agents if agent in shares]
    clauses = []
    for agent in agents:
        action_shares = shares[agent].groupby("action").sum()
        chosen = action_shares.drop(ANY_ACTION, errors="ignore")
        if len(chosen) < len(action_shares) and chosen.sum() > 0:
            action_shares = chosen / chosen.sum()
        clauses.append(f"{short(agent)}: {_commonest(action_shares, short)}")
    state_shares = shares[agents[0]].groupby("state").sum()  # the same for every agent
    if has_states and state_shares.max() >= _WORTH_NAMING:
        clauses.append(f"in {_commonest(state_shares, short)}")
    return "; ".join(clauses)


def _commonest(shares: pd.Series, short: Shortener) -> str:
    """Name the one or two actions, or states, that take most of the time."""
    largest = shares.nlargest(2)
    if largest.iloc[0] > _NEARLY_ALWAYS:
        return short(largest.index[0])
    words = [
        f"{short(name)} {share:.0%}" for name, share in largest.items() if share >= _WORTH_NAMING
    ]
    return ", ".join(words) or "mixed"


def _differences(alike: pd.DataFrame, agents: Sequence[str], short: Shortener) -> list[str]:
    """Name each row by the actions in which it most exceeds the others, until the names differ."""
    in_order = alike[[agent for agent in agents if agent in alike]]
    excesses = in_order - in_order.mean()
    for count in range(1, _MOST_DIFFERENCES + 1):
        names = [_distinctive_play(excess, count, short) for _, excess in excesses.iterrows()]
        if len(set(names)) == len(names):
            break
    return names


def _distinctive_play(excess: pd.Series, count: int, short: Shortener) -> str:
    """Say so many of each agent's distinctive actions, as in "a: N in (0, 0); b: W in (0, 0)"."""
    clauses = []
    for agent, of_agent in excess[excess > 0].groupby(level=0, sort=False):
        slots = of_agent.nlargest(count).index
        moves = [f"{short(action)} in {short(state)}" for _, state, action in slots]
        clauses.append(f"{short(agent)}: {', '.join(moves)}")
    return "; ".join(clauses)
