"""The measures that every result carries.

Each is defined once, here. The tables, the saved states, JSON, figures and the report all take
them from `measures_of`, and stored runs gain a new one when their folder is next opened.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from sgrun.evaluation.quantities import Outlook
from sgrun.game.arrays import Floats
from sgrun.game.internal import own_measures
from sgrun.game.model import Game
from sgrun.runtime.lazy import once_for_each

Formula = Callable[[Outlook], Floats]


@dataclass(frozen=True)
class Measure:
    name: str
    formula: Formula
    label: str  # for an axis
    words: str  # for a caption
    kind: Literal["error", "reward", "other"]  # an error is best low, and a reward high
    in_curves: bool = False  # whether it is taken at every checkpoint
    of_runs: bool = False  # whether it needs a learner, so that a policy file has none
    on_path: bool = False  # whether it depends on where the path starts
    shared: bool = False  # whether it is the same for every agent
    revision: str = ""  # stored values with another are computed again


class JointMeasure(NamedTuple):
    """One number for a run, from a measure of each agent."""

    name: str
    source: str
    combination: Literal["max", "sum"]
    label: str
    words: str


MEASURES: dict[str, Measure] = {}
JOINT = {
    joint.name: joint
    for joint in (
        JointMeasure("nash_gap", "epsilon", "max", "Nash gap", "the largest of the agents' errors"),
        JointMeasure("welfare", "utility", "sum", "welfare", "the sum of the agents' utilities"),
    )
}


def _measure(
    label: str, words: str, kind: Literal["error", "reward", "other"], **traits: bool
) -> Callable[[Formula], Formula]:
    def register(formula: Formula) -> Formula:
        name = formula.__name__
        MEASURES[name] = Measure(name, formula, label, words, kind, **traits)  # type: ignore[arg-type]
        return formula

    return register


def measures_of(game: Game) -> dict[str, Measure]:
    """sgrun's measures, and then the game's own."""
    return MEASURES | {name: _own(name, values) for name, values in own_measures(game).items()}


@once_for_each
def _digest(values: Floats) -> str:
    return hashlib.sha256(np.ascontiguousarray(values, "<f8").data).hexdigest()[:12]


def _own(name: str, values: Floats) -> Measure:
    def formula(outlook: Outlook) -> Floats:
        return outlook.play.means(values[None])[:, 0]

    words = f"the long-run mean of the game's measure '{name}'"
    return Measure(
        name,
        formula,
        name,
        words,
        "other",
        True,
        on_path=True,
        shared=True,
        revision=_digest(values),
    )


def _unknown(outlook: Outlook) -> Floats:
    return np.full(outlook.play.B, np.nan)


@_measure(
    "exact error ε",
    "the most that the agent could gain by deviating, from the worst state",
    "error",
    in_curves=True,
)
def epsilon(outlook: Outlook) -> Floats:
    return outlook.epsilon


@_measure("error in one episode", "that gain within one episode", "error", in_curves=True)
def epsilon_hat(outlook: Outlook) -> Floats:
    return outlook.epsilon_hat


@_measure("δ", "the spread of an episode's value over the states", "other", in_curves=True)
def delta(outlook: Outlook) -> Floats:
    return outlook.delta


@_measure("Theorem 1 bound", "Theorem 1's bound on epsilon", "error", in_curves=True)
def bound(outlook: Outlook) -> Floats:
    return outlook.bound(outlook.epsilon_hat)


@_measure(
    "Theorem 3 limit bound",
    "Theorem 3's bound on epsilon at the learner's limit",
    "error",
    in_curves=True,
    of_runs=True,
)
def limit_bound(outlook: Outlook) -> Floats:
    taus = outlook.play.circumstances.taus
    if taus is None or outlook.stationary:
        return _unknown(outlook)
    softness = float(taus[outlook.agent] * np.log(outlook.arrays.counts[outlook.agent].max()))
    return outlook.bound(0.0) + softness


@_measure(
    "residual of q",
    "the largest gap between the learner's q and the true action value",
    "error",
    in_curves=True,
    of_runs=True,
)
def residual(outlook: Outlook) -> Floats:
    return outlook.residual


@_measure("utility", "the agent's utility from the start", "reward", in_curves=True)
def utility(outlook: Outlook) -> Floats:
    return outlook.play.over_start(outlook.utilities)


@_measure("error from the start", "what a best response would add, from the start", "error")
def epsilon_start(outlook: Outlook) -> Floats:
    return outlook.play.over_start(outlook.node_gaps[:, 0])


@_measure("error on the path", "what a best response would add, on the path", "error", on_path=True)
def epsilon_path(outlook: Outlook) -> Floats:
    return outlook.play.over_path(outlook.node_gaps)


@_measure(
    "one-stage error",
    "what the best deviation in one stage would add, on the path",
    "error",
    on_path=True,
)
def epsilon_step(outlook: Outlook) -> Floats:
    return outlook.play.over_path(outlook.step_gains) if outlook.discount < 1 else _unknown(outlook)


@_measure(
    "average reward",
    "the agent's long-run mean reward under the final strategies",
    "reward",
    in_curves=True,
    on_path=True,
)
def average_reward(outlook: Outlook) -> Floats:
    return outlook.play.average_rewards[:, outlook.agent]


@_measure(
    "reward received",
    "the mean reward received since the last checkpoint, exploration included",
    "reward",
    in_curves=True,
    of_runs=True,
)
def played_reward(outlook: Outlook) -> Floats:
    received = outlook.play.circumstances.received
    return _unknown(outlook) if received is None else received[:, outlook.agent]


@_measure(
    "stages until the stop",
    "the stage at which the run stopped early",
    "other",
    of_runs=True,
    shared=True,
)
def stopped_at(outlook: Outlook) -> Floats:
    stages = outlook.play.circumstances.stopped_at
    return _unknown(outlook) if stages is None else stages


@_measure("uncertainty", "how far epsilon and utility can be off through rounding", "other")
def uncertainty(outlook: Outlook) -> Floats:
    of_epsilon = (np.maximum(outlook.gaps, 0) + outlook.uncertainties).max(axis=1) - outlook.epsilon
    of_utility = outlook.play.over_start(outlook.uncertainties + np.spacing(abs(outlook.utilities)))
    either: Floats = np.maximum(of_epsilon, of_utility)
    return either
