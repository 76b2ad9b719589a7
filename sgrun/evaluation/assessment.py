"""Evaluating a batch of profiles exactly, and checking what must hold of any profile."""

from collections.abc import Iterable

import numpy as np

from sgrun._errors import RunError
from sgrun.evaluation.agent_values import AgentValues
from sgrun.evaluation.correlated import JointPlay
from sgrun.evaluation.game_measures import measures_of
from sgrun.evaluation.measures import Measure, Scope
from sgrun.evaluation.play import Context, Play
from sgrun.game.arrays import Floats
from sgrun.game.model import Game
from sgrun.game.profile import Profiles

_LENIENCE = 100  # times the uncertainty: how far a check may miss and be put down to rounding
_UNKNOWN = Context()


class Assessment:
    """The exact evaluation of a batch of profiles. `assessment[name]` is a measure, as [B, N].

    Making one finds and checks the values. The occupancy waits until a measure needs it.
    """

    def __init__(self, game: Game, profiles: Profiles, context: Context = _UNKNOWN) -> None:
        play_class = Play if context.joint is None else JointPlay
        self.play = play_class(game, profiles, context)
        self._measures = measures_of(game)
        self.agent_values = [AgentValues(self.play, agent) for agent in range(len(game.agents))]
        for values in self.agent_values:
            _check(values)

    def __getitem__(self, name: str) -> Floats:
        measure = self._measures[name]
        if measure.scope is Scope.RUN:
            columns = [measure.formula(self.agent_values[0])] * len(self.agent_values)
        else:
            columns = [measure.formula(values) for values in self.agent_values]
        return np.stack(columns, axis=1)

    def take(self, measures: Iterable[Measure] | None = None) -> dict[str, Floats]:
        """Return these measures by name, or by default all of the game's."""
        if not measures:
            measures = self._measures.values()
        return {measure.name: self[measure.name] for measure in measures}

    @property
    def utilities(self) -> Floats:
        """Return each agent's utility from each state, as [B, N, S]."""
        return np.stack([values.utilities for values in self.agent_values], axis=1)

    @property
    def best_responses(self) -> Floats:
        """Return the utility of each agent's best response from each state, as [B, N, S]."""
        return np.stack([values.best_responses for values in self.agent_values], axis=1)


def _check(values: AgentValues) -> None:
    """Raise RunError unless two things hold that are proven of every profile. NaN fails both."""
    rounding = values.uncertainties.max(axis=1) + 2 * values.finite_uncertainty / values.horizon
    is_within_bound = values.epsilon <= values.bound(values.epsilon_hat) + _LENIENCE * rounding
    if values.criterion.has_bound and not is_within_bound.all():
        raise _bug(values, "epsilon is above its proven bound")
    is_no_worse = values.gaps >= -_LENIENCE * values.uncertainties
    if values.play.can_follow and not is_no_worse.all():
        raise _bug(values, "the best response is worth less than the strategy")


def _bug(values: AgentValues, fault: str) -> RunError:
    return RunError(
        f"for '{values.play.game.agents[values.agent]}' at M = {values.play.M}, {fault}. "
        "This is a bug in sgrun; please report it with the game"
    )
