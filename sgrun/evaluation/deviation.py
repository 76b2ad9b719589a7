"""What follows, in expectation, when one agent is made to leave the path for one stage."""

import functools

import numpy as np
from scipy import sparse

from sgrun.evaluation.occupancy import occupancies
from sgrun.evaluation.restarts import restarting_game
from sgrun.evaluation.values import slots_of
from sgrun.game.arrays import Floats, Ints, kernel_of, offsets, spans
from sgrun.game.internal import arrays_of, has_end
from sgrun.game.model import Game
from sgrun.game.sight import Sight


def best_replies(game: Game, profile: Floats, agent: int, origin: int, sight: Sight | None) -> Ints:
    """Return the action that pays most in one stage alone, the first among equals, as [M, S].

    An agent with a view replies alike in the states that look alike, by their mean on the path.
    """
    arrays = arrays_of(game)
    slots = restarting_game(game).slots
    others_chances = np.ones((len(profile), slots.shape[1]))
    for other in range(len(slots)):
        if other != agent:
            others_chances *= profile[:, slots[other]]
    own_slots = slots[agent] - arrays.slot_start[agent, 0]
    paid = others_chances * arrays.rewards[agent]
    payoffs = np.array([np.bincount(own_slots, row) for row in paid])  # [M, the agent's slots]
    if sight is not None:
        occupancy = occupancies(game, profile[None], np.array([origin]))[0]
        payoffs = sight.by_state(sight.sums(sight.shares(occupancy) * payoffs))

    counts = arrays.counts[agent]
    first_slots = offsets(counts)[:-1]
    highest = np.repeat(np.maximum.reduceat(payoffs, first_slots, axis=1), counts, axis=1)
    beyond_all = counts.max()
    best_actions = np.where(payoffs == highest, _action_numbers(counts), beyond_all)
    replies: Ints = np.minimum.reduceat(best_actions, first_slots, axis=1)
    return replies


def forced_profile(game: Game, profile: Floats, agent: int, actions: Ints) -> Floats:
    """Return the profile with the agent's action fixed wherever `actions` [M, S] is 0 or more."""
    arrays = arrays_of(game)
    counts = arrays.counts[agent]
    slots = slots_of(arrays, agent)
    by_slot = np.repeat(actions, counts, axis=1)
    is_chosen = by_slot == _action_numbers(counts)
    forced = profile.copy()
    forced[:, slots] = np.where(by_slot < 0, profile[:, slots], is_chosen)
    return forced


def _action_numbers(counts: Ints) -> Ints:
    """Return the number within its state of each of an agent's slots."""
    return spans(np.zeros_like(counts), counts)


def aftermath(
    game: Game, profile: Floats, forced: Floats, origin: int, quantities: Floats, stages: int
) -> Floats:
    """Return the mean of quantities [Q, J] in each stage, as [stages + 1, Q].

    Stage 0 is the path. In stage 1 `forced` is played, and from then on the profile again.
    """
    distribution = occupancies(game, profile[None], np.array([origin]))[0]
    usual_stage = _Stage(game, profile, quantities)
    forced_stage = _Stage(game, forced, quantities)
    means = [usual_stage.mean(distribution)]
    for stage in [forced_stage] + [usual_stage] * (stages - 1):
        means.append(stage.mean(distribution))
        distribution = stage.after(distribution)
    return np.array(means)


class _Stage:
    """One stage of play, on distributions [M, S]. A game that ends begins again."""

    def __init__(self, game: Game, profile: Floats, quantities: Floats) -> None:
        self._game = game
        joint_start = arrays_of(game).joint_start
        chances = np.prod([profile[:, slots] for slots in restarting_game(game).slots], axis=0)
        joints = np.arange(chances.shape[1])
        self._moves = []  # for each substage, [S, S] with a column for each state
        means = []
        for row in chances:
            strategy = sparse.csr_array((row, joints, joint_start), copy=True)  # [S, J]
            strategy.eliminate_zeros()
            self._moves.append((strategy @ _kernel(game)).T)
            means.append(strategy @ quantities.T)
        self._means = np.array(means)  # [M, S, Q]

    def mean(self, distribution: Floats) -> Floats:
        """Return the quantities' means in a stage that begins with this distribution, as [Q]."""
        mean: Floats = np.einsum("ms,msq->q", distribution, self._means)
        return mean

    def after(self, distribution: Floats) -> Floats:
        """Return the distribution one stage later."""
        moved = [moves @ row for moves, row in zip(self._moves, distribution, strict=True)]
        following = np.roll(moved, 1, axis=0)  # each substage leads to the next
        if has_end(self._game):
            ended = following[:, -1].sum()
            following[:, -1] = 0
            following[0] += ended * arrays_of(self._game).start
        return following


@functools.lru_cache(maxsize=2)
def _kernel(game: Game) -> sparse.csr_array:
    return kernel_of(arrays_of(game))
