"""How large a game may be, and how nearly its probabilities must sum to 1."""

from sgrun._errors import InputError

LARGEST_REWARD = 1e100  # leaves room for any sum over an episode, and for dividing by tau
MOST_AGENTS = 30
MOST_ENTRIES = 100_000_000  # rewards and transition probabilities together
EXACT_SUM = 1e-12  # a distribution this close to 1 is kept as given, so reloading changes no bit
NEAR_SUM = 1e-6  # one this close, as from single precision, is rescaled without a word


def check_size(agents: int, joints: int, edges: int) -> None:
    """Refuse a game with too many agents, joint actions or edges. Call it before allocating."""
    if agents > MOST_AGENTS:
        raise InputError(f"the game has {agents:,} agents, and the limit is {MOST_AGENTS}")
    entries = agents * joints + edges
    if entries > MOST_ENTRIES:
        raise InputError(
            f"the game needs {entries:,} or more rewards and probabilities, and "
            f"the limit is {MOST_ENTRIES:,}; use fewer agents, actions or states"
        )
