"""Learning with opponent-learning awareness (Foerster and others, 2018), on exact values.

With logits θ, and V the value from the start, not normalised:

    θ_i += η [∇_i V_i + λ Σ_{j≠i} ∇_i (c_j · ∇_j V_j)]        c_j = ∇_j V_i, held constant

Derivatives commute, so a term of the sum is how fast ∇_i V_j changes as θ_j moves along c_j. That
is found by a central difference.
"""

from typing import NamedTuple

from sgrun.dynamics import infinite_horizon, values
from sgrun.dynamics.mover import ExactSeat, both_forms
from sgrun.dynamics.observations import pool_sums
from sgrun.dynamics.rows import Row, climb_logits, logits_of
from sgrun.dynamics.steps import Scales
from sgrun.dynamics.values import add_to, first_slot_of, first_state_of
from sgrun.dynamics.workspace import Model, Workspace, allocate
from sgrun.engine.agent import ALL_VALUES, Settings
from sgrun.engine.arithmetic import larger, size_of
from sgrun.engine.memory import scratch
from sgrun.engine.settings import Number
from sgrun.game.arrays import Floats, Ints
from sgrun.runtime.access import load, store
from sgrun.runtime.compiling import inlined, outlined
from sgrun.runtime.lanes import Lanes, broadcast, from_tuple

_NUDGE = 1e-4  # the most that the central difference moves a logit
_TINY = 1e-200  # stands for the size of a c_j that is 0, by which we could not divide
_STEP = 1.0  # times 1 / the stake, for a state that play is always in


class Lola(NamedTuple):
    """An agent that expects the others to follow their gradients, and shapes those."""

    lookahead: float
    trial: Workspace  # in which it evaluates nudged profiles
    slopes: Floats  # [M·K, width] the direction of θ_i on its own slots, and c_j on those of j

    def begin(self, prob: Floats, counts: Ints) -> tuple[Floats, Floats]:
        return prob, logits_of(prob)

    def look(self, model: Model, work: Workspace, agent: int) -> None:
        trial = self.trial
        like = from_tuple(work.lanes)
        one = broadcast(1.0, like)
        for cell in range(len(self.slopes)):
            store(self.slopes, cell, broadcast(0.0, like))
        _start_from(work, trial, like)
        _add_gradient(model, trial, agent, agent, one, self.slopes)
        if self.lookahead == 0:
            return

        for other in range(len(model.slots)):
            if other == agent:
                continue
            _start_from(work, trial, like)
            _add_gradient(model, trial, agent, other, one, self.slopes)
            distance = _NUDGE / _largest_slope(model, self.slopes, other, like)
            for sign in (1.0, -1.0):
                _nudge(model, work, trial, other, self.slopes, sign * distance)
                factor = sign * self.lookahead / (2.0 * distance)
                _add_gradient(model, trial, other, agent, factor, self.slopes)

    def move(self, row: Row, step: float) -> None:
        climb_logits(row, self.slopes, step)


@inlined
def _start_from(work: Workspace, trial: Workspace, like: Lanes) -> None:
    """Copy the profile, and the first guesses of any solver, so that `trial` carries nothing on."""
    for source, copy in ((work.prob, trial.prob), (work.v, trial.v), (work.weights, trial.weights)):
        for cell in range(len(source)):
            store(copy, cell, load(source, cell, like))


@outlined
def _add_gradient(
    model: Model, trial: Workspace, payee: int, actor: int, factor: Lanes, slopes: Floats
) -> None:
    """Add a multiple of the gradient of one agent's V in another's logits to that one's slopes.

    It is D(s) π(a) (Q(s, a) − v(s)), where D is the discounted number of visits.
    """
    like = from_tuple(trial.lanes)
    if model.is_stationary:
        infinite_horizon.build_chain(model, trial, like)
        if model.chain.is_dense:
            infinite_horizon.factorise(model, trial, model.arrays.discounts[payee], like)
        infinite_horizon.infinite_values(model, trial, payee, actor, like)
        horizon = infinite_horizon.infinite_weights(model, trial, payee, like)
    else:
        values.episodic_values(model, trial, payee, actor, like)
        values.episodic_weights(model, trial, payee, like)
        horizon = broadcast(model.horizons[payee], like)

    gradient = trial.kept  # which a trial has no other use for
    for m in range(model.M):
        for s in range(len(model.arrays.start)):
            state = first_state_of(model, m, payee) + s
            visits = horizon * load(trial.weights, state, like)
            for slot in _slots_in(model, m, actor, s, s + 1):
                advantage = load(trial.q, slot, like) - load(trial.v, state, like)
                store(gradient, slot, visits * load(trial.prob, slot, like) * advantage)
    if model.has_views:
        pool_sums(model, gradient, actor, like)
    for m in range(model.M):
        for slot in _slots_in(model, m, actor, 0, len(model.arrays.start)):
            add_to(slopes, slot, factor * load(gradient, slot, like))


@inlined
def _slots_in(model: Model, m: int, agent: int, first_state: int, stop_state: int) -> range:
    first = first_slot_of(model, m)
    slot_start = model.arrays.slot_start
    return range(first + slot_start[agent, first_state], first + slot_start[agent, stop_state])


@inlined
def _largest_slope(model: Model, slopes: Floats, agent: int, like: Lanes) -> Lanes:
    largest = broadcast(_TINY, like)
    for m in range(model.M):
        for slot in _slots_in(model, m, agent, 0, len(model.arrays.start)):
            largest = larger(largest, size_of(load(slopes, slot, like)))
    return largest


@inlined
def _nudge(
    model: Model, work: Workspace, trial: Workspace, agent: int, slopes: Floats, distance: Lanes
) -> None:
    """Set the agent's trial strategy to where a move along its slopes takes it, to first order."""
    for m in range(model.M):
        for s in range(len(model.arrays.start)):
            mean = broadcast(0.0, distance)
            for slot in _slots_in(model, m, agent, s, s + 1):
                mean += load(work.prob, slot, distance) * load(slopes, slot, distance)
            for slot in _slots_in(model, m, agent, s, s + 1):
                growth = distance * (load(slopes, slot, distance) - mean)
                store(trial.prob, slot, load(work.prob, slot, distance) * (1.0 + growth))


def create(seat: ExactSeat, settings: Settings) -> Lola:
    """Return an agent with room for its trials."""
    trial = allocate(seat.model, seat.width)
    return Lola(
        float(settings["lookahead"]), trial, slopes=scratch(len(trial.prob), seat.width, float)
    )


def default_step(scales: Scales, settings: Settings) -> float:
    """Make up for the number of visits, by which a state's gradient is multiplied."""
    visits = scales.horizon / scales.weighty_rows
    return _STEP / (visits * scales.stake)


LEARNERS = both_forms(
    "lola",
    create,
    {"lookahead": Number(None, 0, 1e100)},
    default_step=default_step,
    observes=ALL_VALUES,
)
