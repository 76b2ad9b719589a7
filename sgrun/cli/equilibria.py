"""What `solve --all` prints: a line for each equilibrium."""

from collections import Counter

import numpy as np

from sgrun._errors import counted
from sgrun.cli import terminal
from sgrun.evaluation.values import slots_of
from sgrun.game.arrays import Floats
from sgrun.game.internal import arrays_of, own_states
from sgrun.game.joint import choice_matters
from sgrun.game.model import Game
from sgrun.planning.runs.column_values import point_words
from sgrun.storage.experiment import Experiment
from sgrun.storage.manifest import StoredSeries

_MOST_SHOWN = 60


def show_equilibria(experiment: Experiment, stationary: bool) -> None:
    """Print the equilibria of each game, up to some number in all."""
    kind = "pure stationary" if stationary else "extreme"
    counts = Counter(series.game for series in experiment.series)
    shown: dict[str, list[StoredSeries]] = {}  # by the game's fingerprint
    for series in experiment.series[:_MOST_SHOWN]:
        shown.setdefault(series.game, []).append(series)
    for fingerprint, several in shown.items():
        point = point_words(several[0].spec.point(experiment.manifest.game_keys))
        noun = "equilibrium" if counts[fingerprint] == 1 else "equilibria"
        terminal.say(f"\n{counts[fingerprint]:,} {kind} {noun}{f' at {point}' if point else ''}")
        _show_table(experiment, experiment.contents.game(fingerprint), several)
    if len(experiment.series) > _MOST_SHOWN:
        left_out = counted(len(experiment.series) - _MOST_SHOWN, "other")
        terminal.say(f"policies.parquet has these and {left_out}.")
    terminal.say_path("\nResults: ", experiment.path)


def _show_table(experiment: Experiment, game: Game, several: list[StoredSeries]) -> None:
    utilities = experiment.errors.groupby("run")["utility"]
    rows = []
    for series in several:
        run = series.cells[1]
        (prob,) = experiment.strategy(run)
        strategies = [_strategy_text(game, prob, agent) for agent in range(len(game.agents))]
        utility = ", ".join(f"{value:.4g}" for value in utilities.get_group(run))
        rows.append([series.number, *strategies, utility])
    terminal.say_table(["", *game.agents, "utilities"], rows, left=game.agents)
    if len(own_states(game)) > 1:
        states = [game.states[state] for state in _states_with_choice(game)]
        terminal.say(f"The actions are those in: {'; '.join(states)}")


def _states_with_choice(game: Game) -> list[int]:
    states: list[int] = np.flatnonzero(choice_matters(game).any(axis=0)).tolist()
    return states or [0]


def _strategy_text(game: Game, prob: Floats, agent: int) -> str:
    """Write an agent's strategy in each state, with the probabilities only where it mixes."""
    arrays = arrays_of(game)
    by_state = np.split(prob[slots_of(arrays, agent)], arrays.counts[agent].cumsum())
    texts = []
    for state in _states_with_choice(game):
        pairs = zip(game.actions[state][agent], by_state[state], strict=True)
        played = [name if share == 1 else f"{name} {share:.4g}" for name, share in pairs if share]
        texts.append(", ".join(played))
    return "; ".join(texts)
