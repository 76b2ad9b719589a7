"""`play`: one seeded play of a stored profile, and what follows a forced deviation."""

import itertools
import logging
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sgrun._errors import InputError, unknown
from sgrun._wording import option
from sgrun.analysis.naming import series_texts
from sgrun.analysis.summary import with_series
from sgrun.evaluation import deviation
from sgrun.evaluation.path import FROM_START, restarted
from sgrun.formats.text import numbers
from sgrun.formats.text.names import as_spelled_in
from sgrun.game.arrays import Floats, Ints
from sgrun.game.internal import arrays_of, own_measures, own_states
from sgrun.game.model import Game
from sgrun.runtime.progress import tracked
from sgrun.storage.experiment import Experiment

log = logging.getLogger("sgrun")

MOST_STAGES_SHOWN = 1_000_000
_MOST_STAGES_AFTER = 10_000  # a deviation
_MOST_DEVIATION_ROWS = 10_000_000


def one_play(experiment: Experiment, run: str | None, stages: int, seed: int) -> pd.DataFrame:
    """From where the run's path starts. A game that ends begins again."""
    runs = experiment.runs()
    if run is None and len(runs) > 1:
        log.info(
            f"Playing {runs[0]}, the first of {len(runs):,} runs; {option('run')} picks another."
        )
    run = experiment.one_run(run or next(iter(runs), None))
    game = experiment.game_of(run)
    played = _played_stages(game, experiment.strategy(run), _origin(experiment, run), seed)
    with tracked("Playing", itertools.islice(played, stages), stages) as rows:
        return pd.DataFrame(list(rows))


def _played_stages(game: Game, profile: Floats, state: int, seed: int) -> Iterator[dict[str, Any]]:
    """Give a row for each stage of an endless play from this state."""
    arrays = arrays_of(game)
    rng = np.random.RandomState(seed)
    substage = 0

    def draw(chances: Floats) -> int:
        return int(rng.choice(len(chances), p=chances / chances.sum()))

    for stage in itertools.count():
        if not 0 <= state < len(own_states(game)):
            state = draw(arrays.start)
            substage = 0
        actions = [draw(profile[substage, a:b]) for a, b in arrays.slot_start[:, state : state + 2]]
        joint = arrays.joint_start[state] + np.ravel_multi_index(actions, arrays.counts[:, state])
        names = (own[a] for own, a in zip(game.actions[state], actions, strict=True))
        yield (
            {"stage": stage, "substage": substage, "state": game.states[state]}
            | {f"action_{agent}": name for agent, name in zip(game.agents, names, strict=True)}
            | {f"reward_{a}": r for a, r in zip(game.agents, arrays.rewards[:, joint], strict=True)}
            | {name: values[joint] for name, values in own_measures(game).items()}
        )
        edges = slice(*arrays.edge_start[joint : joint + 2])
        state = int(arrays.successors[edges][draw(arrays.probs[edges])])
        substage = (substage + 1) % len(profile)


def _origin(experiment: Experiment, run: str) -> int:
    if (origin := experiment.origin(run)) is None:
        log.warning("The state in which some runs stopped is lost, so they begin at `start`.")
    return FROM_START if origin is None else origin


def _check_deviation_size(runs: int, agents: int, stages: int) -> None:
    if stages > _MOST_STAGES_AFTER:
        raise InputError(
            f"{option('stages')}: a deviation is followed for at most {_MOST_STAGES_AFTER:,} "
            f"stages, not {stages:,}; use fewer"
        )
    if (rows := runs * agents * (stages + 1)) > _MOST_DEVIATION_ROWS:
        raise InputError(
            f"this asks for {rows:,} rows, and the limit is {_MOST_DEVIATION_ROWS:,}; lower "
            f"{option('stages')}, or choose runs with {option('at')}, {option('M')} or "
            f"{option('run')}"
        )


def deviations(experiment: Experiment, deviate: str, run: str | None, stages: int) -> pd.DataFrame:
    """One row per run, stage and agent."""
    runs = experiment.runs() if run is None else [experiment.one_run(run)]
    experiment.one_run(next(iter(runs), None))
    _check_deviation_size(len(runs), len(experiment.game.agents), stages)
    first = experiment.errors.drop_duplicates(["run", "agent"]).set_index("run", drop=False)
    first = first[
        [*first.columns[: first.columns.get_loc("agent") + 1], *experiment.holdings.columns.keys]
    ]
    found, prepared = [], dict[Game, _Deviation]()
    with tracked("Deviating", runs, len(runs)) as each_run:
        for run in each_run:
            if (game := experiment.game_of(run)) not in prepared:
                prepared = {game: _Deviation(game, deviate)}
            origin = _origin(experiment, run)
            found.append(prepared[game].rows(experiment.strategy(run), origin, stages))
    rows = pd.concat(found, keys=runs, names=["run", None]).reset_index("run")
    return first.reset_index(drop=True).merge(rows, on=["run", "agent"], how="right")


def by_setting(experiment: Experiment, rows: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    names, found = series_texts(experiment), []
    for (number, M), own in with_series(experiment, rows).groupby(["series", "M"]):
        length = "" if experiment.series[number].stationary else f", M = {M}"
        found.append((names[number] + length, own))
    return found


def mean_by_stage(game: Game, rows: pd.DataFrame) -> pd.DataFrame:
    means = rows.groupby(["agent", "stage"])[["action", "reward", *own_measures(game)]].mean()
    own = {
        f"{k}_{agent}": means.loc[agent, k] for k in ("action", "reward") for agent in game.agents
    }
    shared = {name: means.loc[game.agents[0], name] for name in own_measures(game)}
    return pd.DataFrame(own | shared).dropna(axis="columns", how="all").reset_index()


class _Deviation:
    def __init__(self, game: Game, text: str) -> None:
        agent, action = (text, "") if text in game.agents else text.partition("=")[::2]
        if (agent := as_spelled_in(game.agents, agent.strip())) not in game.agents:
            raise InputError(f"{option('deviate')}: {unknown('agent', agent, game.agents)}")
        self._game, self._agent = game, game.agents.index(agent)
        self._actions = self._named(action.strip()) if action or text.endswith("=") else None
        self._numbers = _numbers_in_names(game)

    def _named(self, action: str) -> Ints:
        """[S]; -1 where the agent lacks it."""
        own = [row[self._agent] for row in self._game.actions]
        known = list(dict.fromkeys(name for names in own for name in names if name))
        if (action := as_spelled_in(known, action)) not in known:
            raise InputError(f"{option('deviate')}: {unknown('action', action, known)}")
        if any(action not in names and len(names) > 1 for names in own):
            log.warning(f"In the states that lack '{action}', the agent plays as usual.")
        return np.array([names.index(action) if action in names else -1 for names in own])

    def rows(self, profile: Floats, origin: int, stages: int) -> pd.DataFrame:
        game, N = self._game, len(self._game.agents)
        if self._actions is None:
            actions = deviation.best_replies(game, profile, self._agent)
        else:
            actions = np.tile(self._actions, (len(profile), 1))
        forced = deviation.forcing(game, profile, self._agent, actions)
        quantities = np.array(
            [*arrays_of(game).rewards, *self._numbers, *own_measures(game).values()]
        )
        means = deviation.aftermath(game, profile, forced, origin, quantities, stages)
        table = {
            "agent": np.tile(game.agents, stages + 1),
            "stage": np.repeat(np.arange(stages + 1), N),
            "reward": means[:, :N].ravel(),
            "action": means[:, N : 2 * N].ravel(),
        }
        own = zip(own_measures(game), means[:, 2 * N :].T, strict=True)
        return pd.DataFrame(table | {name: np.repeat(values, N) for name, values in own})


def _numbers_in_names(game: Game) -> list[Floats]:
    """For each agent [J]: its action as a number, such as a price. NaN if some name is not one."""
    S, found = len(own_states(game)), []
    for i, slots in enumerate(restarted(game).slots):
        try:
            values = [numbers.number(name) for row in game.actions[:S] for name in row[i]]
            found.append(np.array([*values, 0.0])[slots - arrays_of(game).slot_start[i, 0]])
        except ValueError:
            found.append(np.full(len(slots), np.nan))
    return found
