"""The one representation of a game."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import json
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sgrun._errors import InputError
from sgrun.game import build, rules
from sgrun.game.arrays import Arrays, Floats, Names
from sgrun.game.dense import from_dense, to_dense
from sgrun.game.named import Named


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Game:
    """A finite stochastic game. Get one from `load_game`, `Game.from_rules` or `from_arrays`."""

    name: str
    agents: Names
    states: Names
    actions: Named[Named[Names]]  # [state][agent], each by number or by name
    _arrays: Arrays
    _ends: bool  # whether the last state stands for the end of the game
    # Quantities [J] to average along play. They are no part of the game's identity.
    _measures: Mapping[str, Floats] = dataclasses.field(default_factory=dict)
    _parameters: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # that made it
    _train: Any = None  # the settings that the game's file suggests, unchecked, and their place
    # The one-state game that this repeats, and how many of its joint actions a state remembers.
    _repeats: tuple[Game, int] | None = None
    _family: str = ""  # its name without the parameters that were given, if any were
    # Games that are played alike may differ in their parameters. A folder numbers such twins,
    # so that each has runs, columns and measures of its own.
    _twin: int = 0

    @staticmethod
    def from_arrays(
        rewards: ArrayLike,
        transitions: ArrayLike,
        discount: float | Sequence[float],
        *,
        start: ArrayLike | None = None,
        name: str = "game",
        agents: Sequence[str] | None = None,
        states: Sequence[str] | None = None,
        actions: Sequence[Sequence[Any]] | None = None,
        measures: Mapping[str, ArrayLike] | None = None,
        can_end: bool = False,
        by_state: bool = False,
        by_action: bool = False,
    ) -> Game:
        """Build a game from `rewards[N, S, A1…AN]` and `transitions[S, A1…AN, S]`.

        `actions` lists each agent's action names. Names default to p0…, s0… and a0….
        A reward of -inf marks an action that is not available. With `can_end`, what a row of
        transitions leaves short of 1 ends the game. With `by_state`, rewards are [S, N, A1…AN].

        One agent's rewards may be [S, A] or [S, A, S]. With `by_action`, as in pymdptoolbox, its
        transitions are [A, S, S], dense or sparse, and its rewards [S], [S, A] or [A, S, S].
        """
        switches = (can_end, by_state, by_action)
        if not all(isinstance(switch, bool | np.bool_) for switch in switches):
            raise InputError("can_end, by_state and by_action must be True or False")
        parts = from_dense(
            rewards,
            transitions,
            discount,
            start=start,
            agents=agents,
            states=states,
            actions=actions,
            measures=measures,
            can_end=can_end,
            by_state=by_state,
            by_action=by_action,
        )
        return Game(build.checked_name(name), *parts)

    @staticmethod
    def from_rules(
        *,
        agents: Sequence[str],
        discount: float | Sequence[float] | Mapping[str, float],
        start: Any,
        actions: Callable[[Any], Sequence[Collection[Any]]] | Sequence[Collection[Any]],
        step: rules.Rule,
        measures: Mapping[str, rules.Rule] | None = None,
        name: str = "game",
        max_states: int = 1_000_000,
    ) -> Game:
        """Build a game by exploring from `start`: any hashable, or {state: probability}.

        `actions(state)` gives a list for each agent. `step(state, joint action)` gives (rewards,
        next state), or a list of (probability, rewards, next state); None ends the game. Each of
        the `measures` is a function of the same two. States and actions are named by `str`.
        """
        name, given = (
            build.checked_name(name),
            rules.checked(agents, actions, step, measures, max_states),
        )
        return Game(name, *rules.from_rules(given, discount, start))

    def to_arrays(self) -> dict[str, Any]:
        """The keyword arguments of `from_arrays` that give this game."""
        own = (self._arrays, self._ends, dict(self._measures))
        return {
            "name": self.name,
            **to_dense(build.Parts(self.agents, self.states, self.actions, *own)),
        }

    @property
    def discount(self) -> tuple[float, ...]:
        """One discount per agent; 1 is time-averaged."""
        return tuple(self._arrays.discounts.tolist())

    @functools.cached_property
    def _fingerprint(self) -> str:
        """The digest that run ids and result folders rest on."""
        if self._twin == 0:
            return self._play
        return hashlib.sha256(f"{self._play} {self._twin}".encode()).hexdigest()

    @functools.cached_property
    def _play(self) -> str:
        """A digest of all that bears on play, and of the names that results use."""
        digest = hashlib.sha256(json.dumps([self.agents, self.states, self.actions]).encode())
        a = self._arrays
        for array in (a.rewards, a.edge_start, a.successors, a.probs, a.discounts, a.start):
            digest.update(np.ascontiguousarray(array, "<f8").data)
        return digest.hexdigest()

    def __repr__(self) -> str:
        return f"<Game {self.name!r}: agents {self.agents}, {len(self.states)} states>"


def assemble(name: str, *parts: Any, **more: Any) -> Game:
    """Every reader ends here. The arguments after the name are those of `build.canonical`."""
    return Game(build.checked_name(name), *build.canonical(*parts, **more))
