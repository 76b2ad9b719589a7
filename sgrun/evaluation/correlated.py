"""Evaluating a joint strategy, against a deviator who is or is not told its own part.

Each value is that of an ordinary profile in a derived game, so all of the exact methods apply.
"""

import numpy as np
from scipy import sparse

from sgrun.evaluation.quantities import Circumstances, Play
from sgrun.evaluation.values import BEST, OWN, Endless, Values, scaled, values
from sgrun.game.arrays import Arrays, Floats, frozen, kernel_of, offsets
from sgrun.game.build import pack_arrays
from sgrun.game.internal import arrays_of
from sgrun.game.joint import Swaps, mediated, swaps
from sgrun.game.model import Game
from sgrun.game.profile import Profiles
from sgrun.runtime.lazy import lazy


class JointPlay(Play):
    """Of one joint strategy. `profiles` has its marginals."""

    def __init__(self, game: Game, profiles: Profiles, circumstances: Circumstances) -> None:
        super().__init__(game, profiles, circumstances)
        assert circumstances.joint is not None
        self._joint, self._told, self._arrays = (
            circumstances.joint,
            circumstances.told,
            arrays_of(game),
        )
        self._mediated = Play(mediated(game), Profiles(self._joint[None]), Circumstances())
        self._swaps = [swaps(self._arrays, i, self._told) for i in range(len(game.agents))]
        self.can_follow = self._told

    @lazy
    def path(self) -> Floats:
        return self._mediated.path

    def means(self, quantities: Floats) -> Floats:
        return self._mediated.means(quantities)

    @lazy
    def values(self) -> list[Values]:
        found = []
        for agent, (rewards, units) in enumerate(zip(*scaled(self._arrays.rewards), strict=True)):
            both = self._worths(agent, rewards)
            found.append(Values(both[:1], both[1:], np.empty(0), units))
        return found

    def magnitudes(self, agent: int) -> tuple[Floats, Floats]:
        """As `values.magnitudes`: no less than the values if every reward counted by its size."""
        own = self.values[agent]
        gains = self._worths(agent, np.maximum(scaled(self._arrays.rewards)[0][agent], 0))
        return np.abs(2 * gains[:1] - own.long_run), np.abs(2 * gains[1:] - own.finite)

    def _worths(self, agent: int, rewards: Floats) -> Floats:
        """The long-run and finite values of following and of deviating, as [2, 2, S].

        What counts as an ordinary reward depends on the scale, so derived games get the true one.
        """
        scale = scaled(self._arrays.rewards)[1][agent].scale
        rewards = rewards * scale
        discount = frozen(self._arrays.discounts[[agent]])
        chain = arrays_of(self._mediated.game)._replace(
            rewards=frozen([rewards]), discounts=discount
        )
        both = np.stack([_worth(chain, self._joint, OWN), self._best(agent, rewards)], axis=1)
        return both / scale

    def _best(self, agent: int, rewards: Floats) -> Floats:
        """[2, S]. The deviator faces one agent, who plays the others' part given what it knows."""
        arrays, own, S = self._arrays, self._swaps[agent], len(self._arrays.start)
        discount, counts = float(arrays.discounts[agent]), arrays.counts[agent][own.states]
        sizes = np.diff(arrays.joint_start)[own.states] // counts
        (once,) = np.nonzero(np.diff(own.choice, prepend=-1) | np.diff(own.others, prepend=-1))
        taking_first = own.choice == offsets(counts)[own.known]
        mass = np.array(
            [np.bincount(own.others, row[own.drawn] * taking_first) for row in self._joint]
        )
        chance = np.add.reduceat(mass, offsets(sizes)[:-1], axis=1)  # of what is known
        with np.errstate(all="ignore"):
            rest = np.where(
                np.repeat(chance, sizes, axis=1) > 0,
                mass / np.repeat(chance, sizes, axis=1),
                np.repeat(1 / sizes, sizes),
            )
        paid, moves = rewards[own.played[once]], kernel_of(arrays)[own.played[once]]
        idle = np.tile(np.repeat(1 / counts, counts), (self.M, 1))
        if not self._told:
            derived = pack_arrays(
                np.array([counts, sizes]), np.array([paid] * 2), moves, [discount] * 2, arrays.start
            )
            return _worth(derived, np.hstack([idle, rest]), BEST)
        # Each stage is two: the move at (state, advice), and then the next state's advice.
        K = len(counts)
        kernel = sparse.block_array([[None, moves], [sparse.eye_array(K), None]], format="csr")
        shape = np.array([[*counts, *[1] * S], [*sizes, *arrays.counts[agent]]])
        derived = pack_arrays(
            shape,
            np.pad([paid] * 2, ((0, 0), (0, K))),
            kernel,
            [discount**0.5] * 2,
            np.full(K + S, 1 / (K + S)),
        )
        profile = np.hstack([idle, np.ones((self.M, S)), rest, np.roll(chance, -1, axis=0)])
        found = _worth(derived, np.repeat(profile, 2, axis=0), BEST)[:, :K] * chance[0]
        found[0] *= 1 + discount**0.5
        return np.add.reduceat(found, offsets(arrays.counts[agent])[:-1], axis=1)

    @lazy
    def endless(self) -> list[Endless]:
        """In place of the action values: what the best deviation in one stage adds, [1, M, S]."""
        arrays, kernel, found = self._arrays, kernel_of(self._arrays), []
        for agent, rewards in enumerate(scaled(arrays.rewards)[0]):
            discount = arrays.discounts[agent]
            ahead, worth, gains = self.values[agent].long_run[0], [], []
            for joint in self._joint[::-1]:
                q = (1 - discount) * rewards + discount * (kernel @ ahead.T).T
                following = np.add.reduceat(joint * q[OWN], arrays.joint_start[:-1])
                ahead = np.array([following, _swapping(self._swaps[agent], joint, q[BEST])])
                worth.append(ahead)
                gains.append(_swapping(self._swaps[agent], joint, q[OWN]) - following)
            found.append(Endless(np.stack(worth[::-1], axis=1)[None], np.array(gains[::-1])[None]))
        return found

    def step_gains(self, agent: int) -> Floats:
        return self.endless[agent].action


def _worth(arrays: Arrays, profile: Floats, kind: int) -> Floats:
    """[2, S]: the first agent's long-run value and one episode's, in the rewards' units."""
    found = values(arrays, np.ascontiguousarray(profile)[None], 0)
    shift, scale, _ = found.units
    horizon = np.sum(arrays.discounts[0] ** np.arange(len(profile)))
    return np.array(
        [found.long_run[0, kind] * scale + shift, found.finite[0, kind] * scale + shift * horizon]
    )


def _swapping(own: Swaps, joint: Floats, q: Floats) -> Floats:
    """[S]: the most that swapping can get, where joint actions are worth `q`."""
    worth = np.bincount(own.choice, joint[own.drawn] * q[own.played])
    first = own.choice[np.flatnonzero(np.diff(own.known, prepend=-1))]
    return np.bincount(own.states, np.maximum.reduceat(worth, first)).astype(float)
