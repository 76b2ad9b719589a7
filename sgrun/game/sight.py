"""An agent's sight: the view that it uses, and how its observations' slots map to the states'.

An agent with a sight keeps one row for each observation, and acts alike in all the states behind
it. So whatever it holds by observation can be spread out by state, as the rest of sgrun reads it.
"""

import functools
from collections.abc import Sequence

import numpy as np

from sgrun._errors import InputError, listing, unknown
from sgrun.game.arrays import Floats, Ints, offsets, spans
from sgrun.game.building.observations import (
    NOTHING,
    STATE,
    Observations,
    observations_from,
    with_end,
)
from sgrun.game.internal import arrays_of, has_end, own_states, views_of
from sgrun.game.model import Game


class Sight:
    """What one agent sees of a game. O is its number of observations."""

    def __init__(self, view: str, observations: Observations, action_counts: Ints) -> None:
        self.view = view
        self.digest = observations.digest
        self.names = observations.names  # [O]
        self.of_state = observations.of_state  # [S] the observation in each state
        _, self.first_states = np.unique(self.of_state, return_index=True)  # [O]
        self._action_counts = action_counts  # [S]
        seen_counts = action_counts[self.first_states]
        # For each of the agent's slots by state, its slot by observation; and the first such slot.
        self._seen_slots = spans(offsets(seen_counts)[self.of_state], action_counts)
        self._first_slots = spans(offsets(action_counts)[self.first_states], seen_counts)

    def on_actions(self, action_counts: Ints) -> "Sight":
        """Return the same observations, over the slots of an agent with so many actions."""
        return Sight(self.view, Observations(self.names, self.of_state), action_counts)

    def in_game(self, game: Game, agent: int, own_game: Game) -> "Sight":
        """Return the same observations in a game that lists this one's states in another order."""
        number_of = {state: number for number, state in enumerate(own_game.states)}
        of_state = self.of_state[[number_of[state] for state in game.states]]
        check_same_actions(game, self.view, of_state, agent, actor=agent)
        return Sight(self.view, Observations(self.names, of_state), arrays_of(game).counts[agent])

    def states_like(self, state: int) -> Ints:
        """Return the states that the agent cannot tell from this one, itself among them."""
        return np.flatnonzero(self.of_state == self.of_state[state])

    def by_state(self, by_observation: Floats) -> Floats:
        """Spread out values whose last axis is the slots of the observations."""
        return by_observation.take(self._seen_slots, axis=-1)

    def by_observation(self, by_state: Floats) -> Floats:
        """Undo `by_state`, for values that are equal in the states that look alike."""
        return by_state.take(self._first_slots, axis=-1)

    def sums(self, by_state: Floats) -> Floats:
        """Add up values whose last axis is the agent's slots, over the states that look alike."""
        sums = np.zeros((*by_state.shape[:-1], len(self._first_slots)))
        np.add.at(sums.T, self._seen_slots, by_state.T)
        return sums

    def means(self, by_state: Floats) -> Floats:
        """Average such values over the states that look alike. Equal ones keep their bits."""
        first = self.by_observation(by_state)
        return first + self.sums(by_state - self.by_state(first)) / np.bincount(self._seen_slots)

    def shares(self, weights: Floats) -> Floats:
        """Turn weights […, S] into each state's share of its observation's, for each of its slots.

        The shares are 0 where an observation has no weight.
        """
        by_slot = np.repeat(weights, self._action_counts, axis=-1)
        totals = self.by_state(self.sums(by_slot))
        shares: Floats = by_slot / np.where(totals > 0, totals, 1.0)
        return shares


Sights = Sequence[Sight | None]  # by agent; None for one that sees the state


def view_names(game: Game) -> list[str]:
    """List all that `sees` can name in this game."""
    return [STATE, NOTHING, *views_of(game)]


@functools.lru_cache(maxsize=64)
def sight_of(game: Game, agent: int, view: str) -> Sight | None:
    """Return the agent's sight under a view, or None for the state itself.

    A view that the game lacks, or under which the agent could not tell its actions, is refused.
    """
    if view == STATE:
        return None
    observations = _observations(game, agent, view)
    check_same_actions(game, view, observations.of_state, agent, actor=agent)
    return Sight(view, observations, arrays_of(game).counts[agent])


def _observations(game: Game, agent: int, view: str) -> Observations:
    if view == NOTHING:
        blind = observations_from([NOTHING] * len(own_states(game)))
        return with_end((blind,))[0] if has_end(game) else blind
    if view not in views_of(game):
        fault = unknown("view", view, view_names(game))
        if view in ("own", "others") or view.startswith("last-"):
            fault = f"the view '{view}' needs a game with enough `memory`; give it more"
        raise InputError(fault)
    return views_of(game)[view][agent]


def check_same_actions(game: Game, view: str, of_state: Ints, agent: int, actor: int) -> None:
    """Refuse a view if states that look alike to the agent differ in an actor's actions."""
    first_states: dict[int, int] = {}
    for state, observation in enumerate(of_state.tolist()):
        first = first_states.setdefault(observation, state)
        first_actions = game.actions[first][actor]
        actions = game.actions[state][actor]
        if actions != first_actions:
            whose = "its actions"
            if actor != agent:
                whose = f"the actions of '{game.agents[actor]}', which its learner watches,"
            raise InputError(
                f"under the view '{view}', '{game.agents[agent]}' cannot tell "
                f"'{game.states[first]}' from '{game.states[state]}', but {whose} are "
                f"[{listing(first_actions)}] in one and [{listing(actions)}] in the other; use a "
                "view that tells them apart"
            )
