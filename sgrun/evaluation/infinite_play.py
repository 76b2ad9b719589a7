"""Whether a game has total rewards, which depends on what play that never ends can collect.

All such play must either come to be paid nothing, or lose without bound. `induced/resting.py`
rests on that.
"""

import numpy as np

from sgrun._errors import InputError
from sgrun._wording import option
from sgrun.evaluation.induced.components import Classes, end_components_within
from sgrun.evaluation.induced.mdp import induce
from sgrun.evaluation.values import BEST, ScaledValues, values
from sgrun.game.arrays import TOTAL, Arrays, Bools, Discount, Floats, frozen, with_discounts
from sgrun.game.criterion import Criterion, agents_with
from sgrun.game.internal import arrays_of, ending_chances, has_end
from sgrun.game.joint import mediator_game
from sgrun.game.model import Game
from sgrun.game.profile import joint_states, normalised
from sgrun.runtime import halting
from sgrun.runtime.compiling import compiled

_LEAST_LOSS = 1e-6  # as a share of the rewards' sizes; a loop that loses less is taken to cancel
_ROUNDING = 1e-13  # of a time average, as a share of an ordinary reward


def check_totals(game: Game) -> None:
    """Refuse a game in which some play has no total, for an agent who asks for one."""
    arrays = arrays_of(game)
    for agent in agents_with(Criterion.TOTAL, arrays):
        fault = _fault(game, arrays.rewards[agent])
        if fault is not None:
            raise InputError(
                f"{game.name}: '{game.agents[agent]}' has no total reward, since {fault}; give "
                f"{option('discount')} a number, or let that play end"
            )


def highest_total(game: Game, agent: int) -> float:
    """Return the most that any play can bring the agent in total, from any state."""
    scaled = _mediators_values(game, arrays_of(game).rewards[agent], TOTAL)
    return float(scaled.long_run[0, BEST].max() * scaled.units.scale)


def has_unpaid_loop(game: Game, agent: int) -> bool:
    """Tell whether play can go on for ever before the end, and pay the agent nothing."""
    is_unpaid = arrays_of(game).rewards[agent] == 0
    return _classes_of(game, allowed=is_unpaid).number > int(has_end(game))


def _fault(game: Game, rewards: Floats) -> str | None:
    """Say why these rewards [J] have no total, or return None if they have."""
    may_last = ending_chances(game) == 0
    if (may_last & (rewards > 0)).any():
        fault = _lasting_gain(game, rewards)
        if fault is not None:
            return fault
    if not has_end(game) and _classes_of(game, allowed=rewards == 0).number == 0:
        return "the game never ends, and all play goes on losing"
    return None


def _lasting_gain(game: Game, rewards: Floats) -> str | None:
    """Say where play can go on for ever with rewards, and not lose; or return None."""
    classes = _classes_of(game, allowed=np.ones(len(rewards), bool))
    states = joint_states(arrays_of(game))
    gaining_states = states[classes.inside & (rewards > 0)]
    if len(gaining_states) == 0:
        return None
    losing_classes = classes.label[states[classes.inside & (rewards < 0)]]
    only_gains = ~np.isin(classes.label[gaining_states], losing_classes)
    if not only_gains.any():
        lasting_rewards = np.where(classes.inside, rewards, 0.0)
        favoured = lasting_rewards + _LEAST_LOSS * np.abs(lasting_rewards)
        averages = _best_averages(game, favoured)[gaining_states]
        if averages.max() <= _ROUNDING:
            return None
        state = gaining_states[averages.argmax()]
        if _best_averages(game, lasting_rewards)[state] <= _ROUNDING:
            return f"play from '{game.states[state]}' can gain and lose by turns for ever"
    else:
        state = gaining_states[only_gains.argmax()]
    return f"play from '{game.states[state]}' can go on gaining for ever"


def _best_averages(game: Game, rewards: Floats) -> Floats:
    """Return the highest time average that any play has from each state, in ordinary rewards."""
    scaled = _mediators_values(game, rewards, 1.0)
    averages: Floats = scaled.long_run[0, BEST] + scaled.units.shift / scaled.units.scale
    return averages / scaled.units.unit


def _mediators_values(game: Game, rewards: Floats, discount: Discount) -> ScaledValues:
    """Evaluate one agent who picks the joint action, and is paid these rewards [J]."""
    arrays = with_discounts(arrays_of(mediator_game(game)), [discount])
    arrays = arrays._replace(rewards=frozen([rewards]))
    return values(arrays, _uniform_profile(arrays)[None], 0)


def _uniform_profile(mediated: Arrays) -> Floats:
    return normalised(np.ones((1, mediated.counts.sum())), mediated.counts[0])


def _classes_of(game: Game, allowed: Bools) -> Classes:
    """Return the sets of states in which the allowed joint actions [J] can keep play for ever."""
    mediated = arrays_of(mediator_game(game))
    return halting.call_with_flag(_mediators_classes, mediated, _uniform_profile(mediated), allowed)


@compiled
def _mediators_classes(
    mediated: Arrays, profile: Floats, allowed: Bools, halt: halting.Flag
) -> Classes:
    mdp = induce(mediated, profile, np.zeros(len(allowed)), 0, halt)
    return end_components_within(mdp, allowed)
