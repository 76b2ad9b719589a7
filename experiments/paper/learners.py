"""The learners beside each other, on games that played no part in their tuning."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import SEEDS_NOTE, claim, draw_curve, max_over_agents, new_panel, save_error_panel
from matplotlib.axes import Axes

import sgrun
from sgrun.analysis.summary import middle_and_band
from sgrun.figures.pieces import canvas
from sgrun.figures.pieces.style import colour, marker

FINAL_ERRORS_ONLY = {"record": {"per_decade": 0, "states": "none"}, "reference": False}
GAME_CLASSES = ("zero-sum", "identical", "switching")
GAMES_PER_CLASS = 8
LEARNERS_BY_OBSERVATION = {
    "own play": [
        "episodic-q",
        "episodic-q-plus",
        "anytime-q",
        "anytime-episodic-q",
        "roaming-q",
        "dec-q",
        "actor-critic",
        "episodic-actor-critic",
        "batch-gradient",
        "phased-q",
        "independent-q",
        "wolf-phc",
    ],
    "also the other's action": ["episodic-fp", "two-timescale-fp", "minimax-q"],
    "also the other's reward": ["nash-q"],
    "also what it might have got": ["regret-matching"],
}
COMPARED_LEARNERS = [name for group in LEARNERS_BY_OBSERVATION.values() for name in group]
COMPARED_GAMES = {
    "zero-sum": "random-zero-sum(seed=1)",
    "identical": "random-identical(seed=1)",
    "switching": "random-switching(seed=1)",
    "general": "random-general(seed=1)",
    "soccer": "soccer",
}
ZERO_SUM_TITLES = ("zero-sum", "soccer")


def random_games(game_class: str) -> list[str]:
    """Name the random games of a class."""
    return [f"random-{game_class}(seed={seed})" for seed in range(GAMES_PER_CLASS)]


def median_by_learner(errors: pd.DataFrame, measure: str) -> pd.Series:
    """Return each learner's median, over its runs, of the larger of the agents' errors."""
    return max_over_agents(errors, "learner").groupby("learner")[measure].median()


def geometric_mean(ratios: pd.Series | pd.DataFrame) -> float | pd.Series:
    """Return the geometric mean of a series, or of each column of a table."""
    return np.exp(np.log(ratios).mean())


@claim
def plus(path: Path) -> None:
    """Draw episodic-q-plus beside episodic-q and the logit solution, on random games."""
    rows = []
    for game_class in GAME_CLASSES:
        for game in random_games(game_class):
            rows.append(epsilon_hat_per_stage(game).rename(game_class))
    errors = pd.DataFrame(rows)  # a row for each game, and a column for each learner
    ratios = errors.rdiv(errors["episodic-q"], axis="index")  # episodic-q's error over each one's
    summary = {"worst game": errors.max(), "times below episodic-q": geometric_mean(ratios)}
    print(pd.DataFrame(summary).round(4))

    notes = ["24 random games; M = 10; τ = 0.02; 100,000 episodes.", "Median of 16 seeds."]
    axes = new_panel(notes, height=1.8)
    legend = {}
    for index, learner in enumerate(errors.columns):
        (points,) = axes.plot(errors[learner].to_numpy(), marker(index), color=colour(index))
        legend[learner] = points
    # A class is named under the middle of its eight games, and a line parts it from the next.
    axes.set_xticks([3.5, 11.5, 19.5], labels=GAME_CLASSES)
    axes.set_xticks([7.5, 15.5], minor=True)
    axes.xaxis.grid(visible=False)
    axes.xaxis.grid(visible=True, which="minor")
    axes.set_ylabel("epsilon_hat per stage")
    canvas.use_error_scale(axes)
    canvas.add_legend_below(axes.figure, legend)
    axes.figure.savefig(path)


def epsilon_hat_per_stage(game: str) -> pd.Series:
    """Return the median epsilon_hat over the horizon, for both learners and the logit solution."""
    M = 10  # the default
    results = sgrun.sweep(game, learners=["episodic-q", "episodic-q-plus"], tau=0.02, episodes=1e5)
    horizons = {}
    for agent, discount in zip(results.game.agents, results.game.discount, strict=True):
        horizons[agent] = sum(discount**stage for stage in range(M))
    logit = results.reference.query("tau > 0")
    errors = pd.concat([results.errors, logit])
    errors["epsilon_hat"] /= errors["agent"].map(horizons)
    return median_by_learner(errors, "epsilon_hat")


@claim
def anytime(path: Path) -> None:
    """Draw the Nash gap of anytime-q as play goes on, and compare it on random games."""
    axes = new_panel(["patrol; the larger of the agents' errors.", SEEDS_NOTE])
    legend = {}
    cases = [("anytime-q", 0.9), ("anytime-q", 1), ("episodic-q", 0.9)]
    for index, (learner, discount) in enumerate(cases):
        results = sgrun.train(
            "patrol", learner=learner, discount=discount, stages=1e8, record={"per_decade": 2}
        )
        gaps = max_over_agents(results.curves, "stage")
        curve = middle_and_band(gaps, by="stage", column="epsilon").loc[1e3:]
        label = f"{learner}, γ = {discount}"
        legend[label] = draw_curve(axes, curve, index)

        late_gaps = curve["middle"].loc[1e6:]
        slope, _ = np.polyfit(np.log(late_gaps.index), np.log(late_gaps), deg=1)
        gaps_by_decade = late_gaps.iloc[::2].round(5).to_dict()
        print(f"{label}: {gaps_by_decade}, slope {slope:.2f}")
    save_error_panel(axes, legend, path, xlabel="stages played", ylabel="Nash gap")

    for game_class in GAME_CLASSES:
        print_anytime_advantage(game_class)


def print_anytime_advantage(game_class: str) -> None:
    """Print how far anytime-q's Nash gap is below episodic-q's in the random games of a class."""
    rows = []
    for game in random_games(game_class):
        results = sgrun.sweep(
            game, learners=["episodic-q", "anytime-q"], stages=1e6, **FINAL_ERRORS_ONLY
        )
        rows.append(median_by_learner(results.errors, "epsilon"))
    gaps = pd.DataFrame(rows)
    ratio = geometric_mean(gaps["episodic-q"] / gaps["anytime-q"])
    worst_gaps = gaps.max().to_dict()
    print(f"{game_class}: {ratio:.0f} times below episodic-q; the worst game {worst_gaps}")


@claim
def anytime_episodic(path: Path) -> None:
    """Draw the Nash gap of anytime-episodic-q against M, beside exact and logit solutions."""
    axes = new_panel(["patrol; anytime-episodic-q; the larger error.", SEEDS_NOTE])
    legend = {}
    for index, episodes in enumerate([10**4, 10**5, 10**6]):
        results = sgrun.sweep(
            "patrol",
            M=[1, 2, 5, 10, 20, 35, 50],
            learners="anytime-episodic-q",
            episodes=episodes,
            **FINAL_ERRORS_ONLY,
        )
        curve = middle_and_band(max_over_agents(results.errors), by="M", column="epsilon")
        legend[f"{episodes:,} episodes"] = draw_curve(axes, curve, index)

    solutions = sgrun.solve("patrol", M="1..50", tau=[0, 0.1])
    gaps = max_over_agents(solutions.errors).sort_values("M")
    for tau, label, dashes in [(0, "exact", "-"), (0.1, "logit (τ = 0.1)", "-.")]:
        rows = gaps[gaps["tau"] == tau]
        (legend[label],) = axes.plot(
            rows["M"], rows["epsilon"], dashes, color="black", linewidth=0.9
        )
    save_error_panel(axes, legend, path, xlabel="episode length M", ylabel="Nash gap")


@claim
def roaming(path: Path) -> None:
    """Draw the Nash gap of roaming-q on soccer, and compare it with anytime-q on other games."""
    axes = new_panel(["soccer; the larger of the agents' errors.", SEEDS_NOTE])
    legend = {}
    lineups = {
        "anytime-q": ("anytime-q", "anytime-q"),
        "roaming-q": ("roaming-q", "roaming-q"),
        "roaming-q against anytime-q": ("roaming-q", "anytime-q"),
        "minimax-q": ("minimax-q", "minimax-q"),
    }
    for index, (label, (first, second)) in enumerate(lineups.items()):
        record = {"per_decade": 2, "states": "none"}
        agents = {"A": first, "B": second}
        results = sgrun.train("soccer", agents=agents, stages=1e7, seed=1000, record=record)
        curve = middle_and_band(max_over_agents(results.curves, "stage"), "stage", "epsilon")
        legend[label] = draw_curve(axes, curve.loc[1e4:], index)
        final = max_over_agents(results.errors)[["epsilon", "epsilon_start"]].median()
        print(f"soccer, {label}: {final.round(4).to_dict()}")
    save_error_panel(axes, legend, path, xlabel="stages played", ylabel="Nash gap")

    noisy = {"learners": ["anytime-q", "roaming-q"], "stages": 1e6, "noise": 0.5}
    errors = sgrun.sweep("soccer", out="noisy", **noisy, **FINAL_ERRORS_ONLY).errors
    print(f"soccer with noise: {median_by_learner(errors, 'epsilon').round(3).to_dict()}")
    for title, make_game in ROAMING_FAMILIES.items():
        rows = []
        for seed in range(GAMES_PER_CLASS):
            both = {"learners": ["anytime-q", "roaming-q"], "stages": 1e6, "seeds": 128}
            results = sgrun.sweep(make_game(seed), **both, **FINAL_ERRORS_ONLY)
            rows.append(median_by_learner(results.errors, "epsilon"))
        gaps = pd.DataFrame(rows)
        ratios = gaps["roaming-q"] / gaps["anytime-q"]
        print(
            f"{title}: {gaps['roaming-q'].median():.2g}, which is {geometric_mean(ratios):.2g} "
            f"({ratios.min():.2g} to {ratios.max():.2g}) times anytime-q's"
        )


def random_game(game_class: str, seed: int, discount: float = 0.9, **sizes: int) -> sgrun.Game:
    """Return one of the gallery's random games."""
    parameters = ",".join(f"{name}={value}" for name, value in {"seed": seed, **sizes}.items())
    return sgrun.load_game(f"random-{game_class}({parameters})", discount=discount)


def ending_game(seed: int) -> sgrun.Game:
    """Return a zero-sum game of total rewards, which each stage ends with a chance of 0.1."""
    arrays = random_game("zero-sum", seed).to_arrays()
    return sgrun.Game.from_arrays(
        arrays["rewards"], 0.9 * arrays["transitions"], "total", can_end=True
    )


def penalised_game(seed: int, penalty: float) -> sgrun.Game:
    """Return a game that is zero-sum, except that each agent's fourth action costs it a penalty."""
    arrays = random_game("zero-sum", seed, actions=4).to_arrays()
    penalties = np.zeros_like(arrays["rewards"])
    penalties[0, :, 3, :] = penalties[1, :, :, 3] = penalty
    return sgrun.Game.from_arrays(arrays["rewards"] - penalties, arrays["transitions"], 0.9)


ROAMING_FAMILIES: dict[str, Callable[[int], sgrun.Game]] = {
    "zero-sum": partial(random_game, "zero-sum"),
    "zero-sum, 200 states": partial(random_game, "zero-sum", states=200, successors=1),
    "zero-sum, time average": partial(random_game, "zero-sum", discount=1),
    "zero-sum, ending": ending_game,
    "switching": partial(random_game, "switching"),
    "identical": partial(random_game, "identical"),
    "identical, 200 states": partial(random_game, "identical", states=200, successors=1),
    "a penalty of 1e4": partial(penalised_game, penalty=1e4),
    "a penalty of 1e9": partial(penalised_game, penalty=1e9),
}


@claim
def compare(path: Path) -> None:
    """Draw every learner's final Nash gap, in a panel for each game."""
    seeds_note = canvas.seeds_note(counts=[8])
    figure, grid = canvas.new_figure(
        rows=1,
        columns=len(COMPARED_GAMES),
        height=3.2,
        notes=[f"Default settings; γ = 0.9; M = 10; 1,000,000 stages. {seeds_note}"],
        sharex=False,
        wide=0.42,
    )
    panels = grid[0]
    legend = {}
    for axes, (title, game) in zip(panels, COMPARED_GAMES.items(), strict=True):
        gaps = final_gaps(game, is_zero_sum=title in ZERO_SUM_TITLES)
        print(f"compare, {title}: {gaps['middle'].round(4).to_dict()}")
        legend |= draw_gaps(axes, gaps)
        label_gap_panel(axes, title, names_learners=axes is panels[0])
    canvas.add_legend_below(figure, legend)
    figure.savefig(path)


def final_gaps(game: str, *, is_zero_sum: bool) -> pd.DataFrame:
    """Return the median and band of the Nash gap, at least 1e-5, of each learner that can play."""
    learners = list(COMPARED_LEARNERS)
    if not is_zero_sum:
        learners.remove("minimax-q")
    results = sgrun.sweep(
        game, learners=learners, discount=0.9, stages=1e6, seeds=8, **FINAL_ERRORS_ONLY
    )
    gaps = max_over_agents(results.errors, "learner")
    return middle_and_band(gaps, by="learner", column="epsilon").clip(lower=1e-5)


def draw_gaps(axes: Axes, gaps: pd.DataFrame) -> canvas.Entries:
    """Draw a dot on a bar for each learner, coloured by what it observes, and return the legend."""
    legend = {}
    for index, (observation, learners) in enumerate(LEARNERS_BY_OBSERVATION.items()):
        rows = gaps.reindex(learners)  # NaN for a learner that did not play
        heights = [COMPARED_LEARNERS.index(learner) for learner in learners]
        axes.hlines(
            heights, rows["low"], rows["high"], color=colour(index), alpha=0.35, linewidth=3
        )
        (dots,) = axes.plot(rows["middle"], heights, marker(index), color=colour(index))
        legend[f"observes {observation}"] = dots
    return legend


def label_gap_panel(axes: Axes, title: str, *, names_learners: bool) -> None:
    """Set a panel's scales and ticks, with the first learner at the top."""
    learner_count = len(COMPARED_LEARNERS)
    axes.set(
        title=title,
        xscale="log",
        xlim=(5e-6, 2),
        ylim=(learner_count - 0.5, -0.5),
        xlabel="Nash gap",
    )
    axes.set_xticks([1e-5, 1e-3, 0.1], labels=["≤ 10⁻⁵", "10⁻³", "0.1"])
    axes.minorticks_off()
    axes.set_yticks(range(learner_count), labels=COMPARED_LEARNERS if names_learners else [])
