"""The measures that every result carries.

Each is defined once, here, as a function under `@_measure` whose name is that of its column. The
tables, the saved states, JSON, figures and the report all take them from `MEASURES`, and stored
runs gain a new one, for their final strategies, when their folder is next opened.
`game_measures.py` adds those that only some games have.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from sgrun.evaluation.agent_values import AgentValues
from sgrun.evaluation.infinite import excess, finite_size
from sgrun.game.arrays import Floats, Ints

Formula = Callable[[AgentValues], Floats]  # gives one number for each profile, as [B]
Kind = Literal["error", "reward", "other"]  # an error is best low, and a reward high

EQUILIBRIUM_GAP = 1e-6  # a run whose Nash gap is at most this counts as an equilibrium
_ROUNDING = 1e-12  # of a utility, as a share of it


@dataclass(frozen=True)
class Measure:
    """A number for each agent and profile, with all that tables and figures must know of it."""

    name: str
    formula: Formula
    label: str  # for an axis
    words: str  # for a caption
    kind: Kind
    in_curves: bool = False  # whether it is taken at every checkpoint
    of_runs: bool = False  # whether it needs a learner, so that a policy file has none
    on_path: bool = False  # whether it depends on where the path starts
    shared: bool = False  # whether it is the same for every agent
    revision: str = ""  # stored values with another are computed again


class JointMeasure(NamedTuple):
    """One number for a run, from a measure of each agent."""

    name: str
    source: str
    # Takes the source in some rows and the number of each one's run, and gives each row's value.
    combine: Callable[[Floats, Ints], Floats]
    label: str
    words: str
    kind: Kind


def _largest(values: Floats, runs: Ints) -> Floats:
    largest = np.full(runs.max(initial=0) + 1, -np.inf)
    with np.errstate(invalid="ignore"):  # an empty value makes the run's empty
        np.maximum.at(largest, runs, values)
    return largest[runs]


def _sum(values: Floats, runs: Ints) -> Floats:
    """Add up each run's values. Where they cancel, as in a zero-sum game, drop their rounding."""
    sums = np.bincount(runs, values)
    sizes = np.bincount(runs, np.abs(values))
    return np.where(np.abs(sums) < _ROUNDING * sizes, 0.0, sums)[runs]


def _is_equilibrium(errors: Floats, runs: Ints) -> Floats:
    return (_largest(errors, runs) <= EQUILIBRIUM_GAP).astype(float)


NASH_GAP = JointMeasure(
    "nash_gap", "epsilon", _largest, "Nash gap", "the largest of the agents' errors", "error"
)
WELFARE = JointMeasure(
    "welfare", "utility", _sum, "welfare", "the sum of the agents' utilities", "reward"
)
AT_EQUILIBRIUM = JointMeasure(
    "at_equilibrium",
    "epsilon",
    _is_equilibrium,
    "share at an equilibrium",
    f"the share of seeds whose Nash gap is at most {EQUILIBRIUM_GAP:g}",
    "other",
)

MEASURES: dict[str, Measure] = {}
JOINT_COLUMNS = {joint.name: joint for joint in (NASH_GAP, WELFARE)}  # those that `errors` has
JOINT = JOINT_COLUMNS | {AT_EQUILIBRIUM.name: AT_EQUILIBRIUM}


def _measure(
    label: str,
    words: str,
    kind: Kind,
    *,
    in_curves: bool = False,
    of_runs: bool = False,
    on_path: bool = False,
    shared: bool = False,
) -> Callable[[Formula], Formula]:
    """Return a decorator that adds its function to MEASURES. `Measure` explains the arguments."""

    def register(formula: Formula) -> Formula:
        MEASURES[formula.__name__] = Measure(
            name=formula.__name__,
            formula=formula,
            label=label,
            words=words,
            kind=kind,
            in_curves=in_curves,
            of_runs=of_runs,
            on_path=on_path,
            shared=shared,
        )
        return formula

    return register


def _empty(values: AgentValues) -> Floats:
    """Return the column of a measure that does not apply."""
    return np.full(values.play.B, np.nan)


@_measure(
    "exact error ε",
    "the most that the agent could gain by deviating, from the worst state",
    "error",
    in_curves=True,
)
def epsilon(values: AgentValues) -> Floats:
    """Return max_s (best response - utility), in the infinite game."""
    return values.epsilon


@_measure("error in one episode", "that gain within one episode", "error", in_curves=True)
def epsilon_hat(values: AgentValues) -> Floats:
    """Return max_s (best response - utility), in the M-stage game and not normalised."""
    return values.epsilon_hat


@_measure("δ", "the spread of an episode's value over the states", "other", in_curves=True)
def delta(values: AgentValues) -> Floats:
    """Return max_s Û - min_s Û, where Û is the utility of one episode."""
    return values.delta


@_measure("Theorem 1 bound", "Theorem 1's bound on epsilon", "error", in_curves=True)
def bound(values: AgentValues) -> Floats:
    """Return (γ^M δ + ε̂) / Σ_{k<M} γ^k."""
    return values.bound(values.epsilon_hat)


@_measure(
    "Theorem 3 limit bound",
    "Theorem 3's bound on epsilon at the learner's limit",
    "error",
    in_curves=True,
    of_runs=True,
)
def limit_bound(values: AgentValues) -> Floats:
    """Return `bound` with ε̂ = 0, plus τ log(the agent's largest number of actions)."""
    taus = values.play.circumstances.taus
    if taus is None or values.stationary or values.has_view:
        return _empty(values)
    most_actions = values.arrays.counts[values.agent].max()
    return values.bound(0.0) + float(taus[values.agent] * np.log(most_actions))


@_measure(
    "residual of q",
    "the largest gap between the learner's q and the true action value",
    "error",
    in_curves=True,
    of_runs=True,
)
def residual(values: AgentValues) -> Floats:
    """Return max |q - true q|, over the (s, m, a) that play can reach."""
    return values.residual


@_measure("utility", "the agent's utility from the start", "reward", in_curves=True)
def utility(values: AgentValues) -> Floats:
    """Return the utility in the infinite game, averaged over the start."""
    return values.play.over_start(values.utilities)


@_measure("error from the start", "what a best response would add, from the start", "error")
def epsilon_start(values: AgentValues) -> Floats:
    """Return best response - utility, averaged over the start. The agents' sum is NashConv."""
    return values.play.over_start(values.node_gaps[:, 0])


@_measure("error on the path", "what a best response would add, on the path", "error", on_path=True)
def epsilon_path(values: AgentValues) -> Floats:
    """Return best response - utility from each (s, m), averaged over the path."""
    return values.play.over_path(values.node_gaps)


@_measure(
    "one-stage error",
    "what the best deviation in one stage would add, on the path",
    "error",
    on_path=True,
)
def epsilon_step(values: AgentValues) -> Floats:
    """Return (1 - γ)(max_a Q - V), averaged over the path. No one stage moves a time average."""
    if not values.criterion.has_action_values:
        return _empty(values)
    return values.play.over_path(values.step_gains)


@_measure(
    "average reward",
    "the agent's long-run mean reward under the final strategies",
    "reward",
    in_curves=True,
    on_path=True,
)
def average_reward(values: AgentValues) -> Floats:
    """Return the mean reward on the path."""
    return values.play.average_rewards[:, values.agent]


@_measure(
    "reward received",
    "the mean reward received since the last checkpoint, exploration included",
    "reward",
    in_curves=True,
    of_runs=True,
)
def played_reward(values: AgentValues) -> Floats:
    """Pass on what the learner received, which no profile can tell."""
    received = values.play.circumstances.received
    return _empty(values) if received is None else received[:, values.agent]


@_measure(
    "stages until the stop",
    "the stage at which the run stopped early",
    "other",
    of_runs=True,
    shared=True,
)
def stopped_at(values: AgentValues) -> Floats:
    """Pass on the stage of an early stop, or NaN for a run that has not made one."""
    stages = values.play.circumstances.stopped_at
    return _empty(values) if stages is None else stages


@_measure("uncertainty", "how far epsilon and utility can be off through rounding", "other")
def uncertainty(values: AgentValues) -> Floats:
    """Return the larger of the errors that rounding can have left in epsilon and in utility."""
    highest_gaps = np.maximum(values.gaps, 0) + values.uncertainties
    of_epsilon = excess(highest_gaps.max(axis=1), values.epsilon)
    last_bits = np.spacing(finite_size(values.utilities))
    of_utility = values.play.over_start(values.uncertainties + last_bits)
    either: Floats = np.maximum(of_epsilon, of_utility)
    return either
