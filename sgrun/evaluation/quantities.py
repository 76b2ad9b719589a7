"""What the measures are made from. Each quantity is computed when first asked for."""

import functools
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from sgrun.evaluation import passes, streaming
from sgrun.evaluation.path import FROM_START, initial, paths
from sgrun.evaluation.streaming import Stream
from sgrun.evaluation.values import (
    BEST,
    OWN,
    Endless,
    Values,
    endless,
    followed_by,
    magnitudes,
    values,
)
from sgrun.game.arrays import Bools, Floats, Ints, horizons
from sgrun.game.graph import reachable
from sgrun.game.internal import arrays_of, has_end
from sgrun.game.model import Game
from sgrun.game.profile import Profiles, slot_owners
from sgrun.game.sizes import OUTLYING
from sgrun.runtime.lazy import lazy

_ACCURACY = 1e-12  # of a value, as a share of the rewards that make it up
_LAST_BITS = 2.0**-48


class Circumstances(NamedTuple):
    """What a learner or a solver knows of its profiles, and a policy file does not."""

    taus: Floats | None = None  # [N]
    stationary: Collection[int] = ()  # the agents whose q is of the infinite game
    origins: Ints | None = None  # [B] the state where each path starts, or FROM_START
    received: Floats | None = None  # [B, N] the mean reward since the last checkpoint
    stopped_at: Floats | None = None  # [B] NaN for a run that has not stopped early
    joint: Floats | None = (
        None  # [M, J] a joint strategy, of which the one profile is the marginals
    )
    told: bool = False  # whether an agent learns its own part of that before it deviates


class Play:
    """A batch of B profiles, and where they lead."""

    can_follow = True  # whether a deviator could do as the profile does

    def __init__(self, game: Game, profiles: Profiles, circumstances: Circumstances) -> None:
        self.game, self.profiles, self.circumstances = game, profiles, circumstances
        self.prob = np.ascontiguousarray(profiles.prob)
        self.B, self.M, _ = self.prob.shape

    @lazy
    def _stream(self) -> Stream | None:
        arrays = arrays_of(self.game)
        return Stream(arrays, self.prob[0]) if streaming.suits(arrays, self.prob) else None

    @lazy
    def values(self) -> list[Values]:
        """For each agent."""
        found, agents = self._stream.values() if self._stream else {}, range(len(self.game.agents))
        return [found.get(i) or values(arrays_of(self.game), self.prob, i) for i in agents]

    @lazy
    def endless(self) -> list[Endless]:
        found, arrays = (
            self._stream.endless(self.values) if self._stream else {},
            arrays_of(self.game),
        )
        return [
            found.get(i) or endless(arrays, self.prob, i, own) for i, own in enumerate(self.values)
        ]

    @lazy
    def path(self) -> Floats:
        """[B, M, S]"""
        origins = self.circumstances.origins
        origins = np.full(self.B, FROM_START) if origins is None else origins
        if self._stream and not has_end(self.game):
            found = self._stream.path(initial(self.game, origins)[0])
            if found is not None:
                return found[None]
        return paths(self.game, self.prob, origins)

    @property
    def shares(self) -> Floats:
        """[B, K]: how often each agent is in each state and takes each action."""
        states = slot_owners(arrays_of(self.game)) % len(self.game.states)
        shares = np.zeros((self.B, len(states)))
        for m in range(self.M):
            shares += self.path[:, m, states] * self.prob[:, m]
        return shares

    def means(self, quantities: Floats) -> Floats:
        """[B, Q], of quantities [Q, J] on the path."""
        arrays = arrays_of(self.game)
        return passes.path_means(
            arrays, self.prob, self.path, quantities, passes.joint_scratch(arrays)
        )

    @lazy
    def average_rewards(self) -> Floats:
        """[B, N]"""
        return self.means(arrays_of(self.game).rewards)

    def step_gains(self, agent: int) -> Floats:
        """[B, M, S], normalised, and in the agent's units."""
        arrays = arrays_of(self.game)
        q, counts = self.endless[agent].action, arrays.counts[agent]
        first, prob = (
            np.cumsum(counts) - counts,
            self.prob[..., slice(*arrays.slot_start[agent, [0, -1]])],
        )
        regret = np.repeat(np.maximum.reduceat(q, first, axis=2), counts, axis=2)
        regret -= q
        regret *= prob
        gains: Floats = (1 - arrays.discounts[agent]) * np.add.reduceat(regret, first, axis=2)
        return gains

    def over_path(self, quantity: Floats) -> Floats:
        """[B], of a quantity [B, M, S]."""
        return _total((self.path * quantity).reshape(self.B, -1))

    def magnitudes(self, agent: int) -> tuple[Floats, Floats]:
        """The sizes to which the rounding of its long-run and finite values is in proportion."""
        return magnitudes(arrays_of(self.game), self.prob, agent, self.values[agent])

    def over_start(self, quantity: Floats) -> Floats:
        """[B], of a quantity [B, S]."""
        return _total(quantity * arrays_of(self.game).start)


def _total(terms: Floats) -> Floats:
    """Over the last axis. A matrix product, or another layout, would tie the bits to the batch."""
    total: Floats = np.ascontiguousarray(terms).sum(axis=-1)
    return total


class Outlook:
    """What the profiles are worth to one agent. Arrays are [B] unless they say otherwise."""

    def __init__(self, play: Play, agent: int) -> None:
        self.play, self.agent, self.arrays = play, agent, arrays_of(play.game)
        self.discount = float(self.arrays.discounts[agent])
        self.horizon = float(horizons(self.discount, play.M)[-1])
        self.stationary = agent in play.circumstances.stationary
        self._values = play.values[agent]
        self._shift, self._scale, self._unit = self._values.units
        self._slots = slice(*self.arrays.slot_start[agent, [0, -1]])

        long_run, finite = self._values.long_run * self._scale, self._values.finite * self._scale
        self.utilities = long_run[:, OWN] + self._shift  # [B, S]
        self.best_responses = long_run[:, BEST] + self._shift  # [B, S]
        self.gaps = long_run[:, BEST] - long_run[:, OWN]  # [B, S]
        self.epsilon: Floats = np.maximum(self.gaps.max(axis=1), 0)
        self.epsilon_hat: Floats = np.maximum((finite[:, BEST] - finite[:, OWN]).max(axis=1), 0)
        self.delta: Floats = np.ptp(finite[:, OWN], axis=1)
        # How far the long-run values can be off in each state, and the finite ones in any.
        self.uncertainties, self.finite_uncertainty = self._uncertainties()

    def bound(self, epsilon_hat: Floats | float) -> Floats:
        """Theorem 1."""
        bound: Floats = (self.discount**self.play.M * self.delta + epsilon_hat) / self.horizon
        return bound

    def _uncertainties(self) -> tuple[Floats, Floats]:
        long_run = finite = np.zeros_like(self._values.long_run)
        if self._unit < 1:
            long_run, finite = self.play.magnitudes(self.agent)
        share = _ACCURACY * self._scale
        return (
            share * np.maximum(long_run, self._unit).sum(axis=1),
            share * np.maximum(finite, self._unit * self.horizon).sum(axis=1).max(axis=1),
        )

    @property
    def _endless(self) -> Endless:
        return self.play.endless[self.agent]

    @lazy
    def node_gaps(self) -> Floats:
        """[B, M, S]: what a best response adds, from each substage and state."""
        worth = self._endless.worth
        return self._beyond_rounding(worth[:, BEST] - worth[:, OWN])

    @property
    def step_gains(self) -> Floats:
        """[B, M, S]: what the best deviation in one stage alone adds."""
        return self._beyond_rounding(self.play.step_gains(self.agent))

    def _beyond_rounding(self, gaps: Floats) -> Floats:
        """So that an equilibrium can be told by a gap of exactly 0."""
        rounding = 2 * _ACCURACY * np.maximum(np.abs(self._endless.worth[:, OWN]), self._unit)
        return np.where(gaps > rounding, gaps * self._scale, 0.0)

    def _relative_q(self, q: Floats) -> Floats:
        """A time average fixes q only up to a constant, so it is set against its own backup."""
        counts, M = self.arrays.counts[self.agent], self.play.M
        v = np.add.reduceat(
            q[:, 0] * self.play.prob[:, 0, self._slots], np.cumsum(counts) - counts, axis=1
        )
        gains = np.repeat(self._values.long_run[:, OWN], counts, axis=1)[:, None]
        totals = followed_by(self.arrays, self.play.prob, self.agent, self._values, v / self._scale)
        relative: Floats = (totals - np.arange(M, 0, -1)[:, None] * gains) * self._scale
        return relative

    @property
    def residual(self) -> Floats:
        q, M = self.play.profiles.q, self.play.M
        if q is None:
            return np.full(self.play.B, np.nan)
        if self.stationary and self.discount < 1:
            true_q = self._endless.action * self._scale
            true_q += self._shift * (1 / (1 - self.discount))
        elif self.stationary:
            true_q = self._relative_q(q[..., self._slots])
        else:
            left = horizons(self.discount, M)[:0:-1, None]
            true_q = self._values.action * self._scale
            true_q += self._shift * left
        size = np.abs(true_q) if self._unit < 1 else None
        error = np.abs(np.subtract(q[..., self._slots], true_q, out=true_q), out=true_q)
        if size is not None:  # the last bits of a huge penalty's q would hide every real error
            huge = size > OUTLYING * self._unit * self._scale
            error[huge & (error <= _LAST_BITS * size)] = 0
        # No learner can correct its q at a (state, substage) that play never reaches.
        counted = np.repeat(_reachable(self.play.game, M), self.arrays.counts[self.agent], axis=1)
        residual: Floats = error.max(axis=(1, 2), where=counted, initial=0)
        return residual


@functools.lru_cache(maxsize=8)
def _reachable(game: Game, M: int) -> Bools:
    return reachable(arrays_of(game), M)
