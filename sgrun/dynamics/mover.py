"""What the loop of exact dynamics asks of a rule.

A mover is a NamedTuple of numbers and arrays, which stands for one agent in every run of a block.
`move` is compiled into the loop, which is specialised on the movers' classes. All that a mover
carries from one iteration to the next is in the workspace: its strategy, and the array `kept`.

These methods are optional:

begin(prob, counts)        gives its first strategy and first `kept`. By default both are `prob`.
strategy_of(q, counts)     gives its strategy, if `kept` is a q. Its spec then `keeps_q`.
look(model, work, agent)   is compiled, and sees the whole profile before any agent moves.

A rule that keeps a q is also created outside any block, from a plain `Seat`, for its `strategy_of`.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from sgrun.dynamics.rows import Row, actions, get
from sgrun.dynamics.steps import gradient_step
from sgrun.dynamics.workspace import Model, make_model
from sgrun.engine.agent import LearnerSpec, Settings
from sgrun.engine.process import Conditions
from sgrun.engine.seat import Seat
from sgrun.engine.settings import Decay, FirstStrategy, SettingKind
from sgrun.runtime.access import store

SCALED_STEP = Decay(scale=None, offset=1, power=0)


class Mover(Protocol):
    """One agent in every run of a block."""

    def move(self, row: Row, step: float) -> None:
        """Move the strategy of one state and substage by a step η."""


class Still(NamedTuple):
    """An agent that keeps its strategy."""

    def move(self, row: Row, step: float) -> None:
        pass


class Steered(NamedTuple):
    """An agent with a user's rule, whose next strategy Python has left in `kept`."""

    def move(self, row: Row, step: float) -> None:
        for a in actions(row):
            store(row.prob, a, get(row, row.kept, a))


class ExactSeat(Seat):
    """An agent's seat in a block of exact runs, from which the whole game is in sight."""

    def __init__(self, conditions: Conditions, agent: int, seeds: Sequence[int]) -> None:
        game, rules, M, *_ = conditions
        birth = conditions.birth_of(agent)
        super().__init__(game, agent, M, 0, seeds, rules[agent].sight, birth)
        self._rules = rules

    @property
    def model(self) -> Model:
        """The game, as the loop reads it."""
        return make_model(self._game, self._rules, self.M)


def both_forms(
    name: str,
    create: Callable[[ExactSeat, Settings], Mover],
    settings: Mapping[str, SettingKind] | None = None,
    logit: bool = False,
    **traits: Any,
) -> list[LearnerSpec]:
    """Describe a rule in its stationary and its episodic form. `traits` are those of the spec."""
    return [
        LearnerSpec(
            name=name if stationary else f"episodic-{name}",
            create=create,
            settings={"init": FirstStrategy(), "step": SCALED_STEP, **(settings or {})},
            stationary=stationary,
            logit=logit and not stationary,
            exact=True,
            **{"default_step": gradient_step, **traits},
        )
        for stationary in (True, False)
    ]
