"""What follows, in expectation, when one agent is made to leave the path for one stage."""

import functools

import numpy as np
from scipy import sparse

from sgrun.evaluation.path import paths, restarted
from sgrun.game.arrays import Floats, Ints, kernel_of
from sgrun.game.internal import arrays_of, has_end
from sgrun.game.model import Game
from sgrun.game.profile import slot_owners

_kernel = functools.lru_cache(maxsize=2)(lambda game: kernel_of(arrays_of(game)))


def best_replies(game: Game, profile: Floats, agent: int) -> Ints:
    """[M, S]: the action that pays most in that stage alone; the first, among equals."""
    arrays, slots = arrays_of(game), restarted(game).slots
    first, last = arrays.slot_start[agent, :-1], arrays.slot_start[agent, -1]
    others = np.prod([profile[:, own] for i, own in enumerate(slots) if i != agent], axis=0)
    paid = np.broadcast_to(others * arrays.rewards[agent], (len(profile), slots.shape[1]))
    worth = np.array([np.bincount(slots[agent], row, last) for row in paid])
    top = np.repeat(np.maximum.reduceat(worth, first, axis=1), arrays.counts[agent], axis=1)
    best = np.where(worth[:, first[0] :] == top, np.arange(first[0], last), last)
    found: Ints = np.minimum.reduceat(best, first - first[0], axis=1) - first
    return found


def forcing(game: Game, profile: Floats, agent: int, actions: Ints) -> Floats:
    """The profile with the agent's action fixed, wherever `actions` [M, S] is not negative."""
    arrays = arrays_of(game)
    own = slice(*arrays.slot_start[agent, [0, -1]])
    states = slot_owners(arrays)[own] % len(game.states)
    chosen = actions[:, states] == np.arange(own.start, own.stop) - arrays.slot_start[agent, states]
    forced = profile.copy()
    forced[:, own] = np.where(actions[:, states] < 0, profile[:, own], chosen)
    return forced


def aftermath(
    game: Game, profile: Floats, forced: Floats, origin: int, quantities: Floats, stages: int
) -> Floats:
    """[stages + 1, Q], of quantities [Q, J]. Stage 0 is the path; in stage 1 `forced` is played."""
    where = paths(game, profile[None], np.array([origin]))[0]
    usual, once = _Step(game, profile, quantities), _Step(game, forced, quantities)
    found = [usual.mean(where)]
    for step in [once, *[usual] * (stages - 1)]:
        found.append(step.mean(where))
        where = step.after(where)
    return np.array(found)


class _Step:
    """One stage of play, on distributions [M, S]. A game that ends begins again."""

    def __init__(self, game: Game, profile: Floats, quantities: Floats) -> None:
        self._game, arrays = game, arrays_of(game)
        chances = np.prod([profile[:, own] for own in restarted(game).slots], axis=0)
        layout = (np.arange(chances.shape[1]), arrays.joint_start)
        choices = [sparse.csr_array((row, *layout), copy=True) for row in chances]
        for choice in choices:
            choice.eliminate_zeros()
        self._moves = [(choice @ _kernel(game)).T for choice in choices]
        self._means = np.array([choice @ quantities.T for choice in choices])

    def mean(self, where: Floats) -> Floats:
        found: Floats = np.einsum("ms,msq->q", where, self._means)
        return found

    def after(self, where: Floats) -> Floats:
        ahead = np.roll(
            [move @ row for move, row in zip(self._moves, where, strict=True)], 1, axis=0
        )
        if has_end(self._game):
            ended, ahead[:, -1] = ahead[:, -1].sum(), 0
            ahead[0] += ended * arrays_of(self._game).start
        return ahead
