"""Evaluating a profile that the user brings."""

import logging
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from sgrun._errors import InputError, unknown
from sgrun._wording import option
from sgrun.evaluation.assessment import Assessment
from sgrun.evaluation.measures import measures_of
from sgrun.evaluation.quantities import Circumstances
from sgrun.formats.policy import read_joint, read_policy
from sgrun.formats.text.document import locate
from sgrun.game.arrays import Floats
from sgrun.game.internal import arrays_of, discount_words, play_digest, with_discount
from sgrun.game.joint import marginals, product
from sgrun.game.model import Game
from sgrun.game.profile import Profiles
from sgrun.planning import costs
from sgrun.planning.guarantees import warn_if_vacuous
from sgrun.planning.identity import split_run
from sgrun.planning.questions import NASH
from sgrun.solvers.concepts import CONCEPTS
from sgrun.storage.experiment import Experiment, open_experiment
from sgrun.storage.manifest import is_experiment
from sgrun.workflows.cautions import warn_if_uncertain

log = logging.getLogger("sgrun")


@dataclass(frozen=True)
class AgentEvaluation:
    """Each of the further `measures` is an attribute too."""

    epsilon: float
    epsilon_hat: float
    delta: float
    bound: float
    utility: dict[str, float]  # by state
    best_response: dict[str, float]
    measures: dict[str, float] = field(compare=False)  # NaN where one is not defined

    def __getattr__(self, name: str) -> float:
        if name not in vars(self).get("measures", ()):
            raise AttributeError(f"there is no measure '{name}'")
        return self.measures[name]


@dataclass(frozen=True)
class Evaluation:
    """The exact error of a profile, with the fields of `sgrun eval --json`."""

    M: int
    agents: dict[str, AgentEvaluation]


def as_json(found: Evaluation) -> dict[str, Any]:
    agents = {
        name: {key: value for key, value in vars(own).items() if key != "measures"} | own.measures
        for name, own in found.agents.items()
    }
    return {"M": found.M, "agents": agents}


def read_strategy(source: Path, game: Game, run: str | None, only: int | None = None) -> Floats:
    """[M, K], from a table or an experiment. With `only`, just that agent's rows are needed."""
    if (stored := _stored_run(source, game, run)) is None:
        return read_policy(source, game, run, only)
    return _strategy_of(*stored, game, only)


def _stored_run(source: Path, game: Game, run: str | None) -> tuple[Experiment, str] | None:
    folder = source.parent if source.name in ("policies.parquet", "joint.parquet") else source
    if not (source.is_dir() and is_experiment(folder)):
        return None
    experiment = open_experiment(folder)
    stored = experiment.game_of(run := experiment.one_run(run))
    if play_digest(stored) != play_digest(game):
        cause = f"another game ('{stored.name}')"
        if play_digest(with_discount(stored, 0)) == play_digest(with_discount(game, 0)):
            cause = f"another discount, {discount_words(stored)}; {option('discount')} sets it"
        log.warning(
            f"The run in {folder} is used here in '{game.name}' with {discount_words(game)}, but "
            f"was made with {cause}."
        )
    return experiment, run


def _strategy_of(experiment: Experiment, run: str, game: Game, only: int | None = None) -> Floats:
    strategy = experiment.strategy(run)
    if play_digest(experiment.game_of(run)) == play_digest(game):
        return strategy
    return read_policy(_rows_of(experiment, "policies", run), game, run, only)


def _rows_of(experiment: Experiment, table: str, run: str) -> pd.DataFrame:
    return experiment.read(table, [split_run(run)[0]], {"run": [run]})


def _read(
    game: Game, policy: Path | pd.DataFrame, run: str | None, concept: str | None
) -> tuple[Floats, Circumstances]:
    """A stored correlated solution is judged by its own concept, unless another is named."""
    stored = _stored_run(policy, game, run) if isinstance(policy, Path) else None
    if stored and (series := stored[0].series_of(stored[1])).is_joint:
        concept, joint = (
            concept or series.label,
            read_joint(_rows_of(stored[0], "joint", stored[1]), game),
        )
    elif concept and not stored:
        joint = read_joint(policy, game, run)
    else:
        profile = _strategy_of(*stored, game) if stored else read_policy(policy, game, run)
        if concept is None:
            return profile, Circumstances()
        joint = product(arrays_of(game), profile)
    return marginals(arrays_of(game), joint), Circumstances(
        joint=joint, told=CONCEPTS[concept].told
    )


def assess(
    game: Game,
    policy: str | os.PathLike[str] | pd.DataFrame,
    run: str | None,
    concept: str | None = None,
) -> Evaluation:
    known = [NASH, *(name for name, one in CONCEPTS.items() if one.is_joint)]
    if (concept := (concept or NASH).casefold()) not in known:
        raise InputError(f"{option('concept')}: {unknown('concept', concept, known)}")
    if not isinstance(policy, pd.DataFrame):
        if not os.path.exists(policy := locate(policy) or Path(policy)):
            raise InputError(f"{policy}: no such file here or in experiments/; check the path")
        log.info(f"Using the policy in {policy}.")
    profile, circumstances = _read(game, policy, run, None if concept == NASH else concept)
    costs.check_memory(costs.evaluation_bytes(game, len(profile)), "use fewer substages")
    warn_if_vacuous(game)
    found = Assessment(game, Profiles(profile[None]), circumstances)
    measures = found.take(m for m in measures_of(game).values() if not m.of_runs)
    table = pd.DataFrame({name: values[0] for name, values in measures.items()})
    warn_if_uncertain(table, [game])
    agents, by_state = {}, (found.utilities[0], found.best_responses[0])
    for i, own in enumerate(table.drop(columns="utility").to_dict("records")):
        first = [own.pop(name) for name in ("epsilon", "epsilon_hat", "delta", "bound")]
        utility, best = (dict(zip(game.states, x[i].tolist(), strict=True)) for x in by_state)
        agents[game.agents[i]] = AgentEvaluation(*first, utility, best, own)  # type: ignore[call-arg]
    return Evaluation(len(profile), agents)
