"""The learners beside each other, on games that played no part in their tuning."""

from pathlib import Path

import numpy as np
import pandas as pd
from common import SEEDS, claim, finish, worst

import sgrun
from sgrun.analysis.summary import middle_and_band
from sgrun.figures.pieces import canvas
from sgrun.figures.pieces.style import colour, marker

AT_THE_END = {"record": {"per_decade": 0, "states": "none"}, "reference": False}
OBSERVING = {
    "own play": [
        *("episodic-q", "episodic-q-plus", "anytime-q", "anytime-episodic-q"),
        *("dec-q", "independent-q", "wolf-phc"),
    ],
    "also the other's action": ["episodic-fp", "two-timescale-fp", "minimax-q"],
    "also the other's reward": ["nash-q"],
}
COMPARED = {
    "zero-sum": "random-zero-sum(seed=1)",
    "identical": "random-identical(seed=1)",
    "switching": "random-switching(seed=1)",
    "general": "random-general(seed=1)",
    "soccer": "soccer",
}


@claim
def plus(path: Path) -> None:
    """On games that played no part in tuning episodic-q-plus."""
    rows = []
    for kind, seed in ((k, s) for k in ("zero-sum", "identical", "switching") for s in range(8)):
        both = ["episodic-q", "episodic-q-plus"]
        results = sgrun.sweep(f"random-{kind}(seed={seed})", learners=both, tau=0.02, episodes=1e5)
        errors = pd.concat([results.errors, results.reference.query("tau > 0")])
        discounts = dict(zip(results.game.agents, results.game.discount, strict=True))
        errors["epsilon_hat"] /= errors["agent"].map(
            lambda a, d=discounts: sum(d[a] ** k for k in range(10))
        )
        rows.append(
            worst(errors, "learner").groupby("learner")["epsilon_hat"].median().rename(kind)
        )
    table = pd.DataFrame(rows)
    ratio = np.exp(np.log(table.rdiv(table["episodic-q"], axis=0)).mean())
    print(pd.DataFrame({"worst game": table.max(), "times below episodic-q": ratio}).round(4))
    notes = ["24 random games; M = 10; τ = 0.02; 100,000 episodes.", "Median of 16 seeds."]
    figure, [[axes]] = canvas.new_figure(1, 1, 1.8, notes)
    entries = {
        name: axes.plot(table[name].to_numpy(), marker(index), color=colour(index))[0]
        for index, name in enumerate(table)
    }
    axes.set_xticks([3.5, 11.5, 19.5], table.index.unique())
    axes.set_xticks([7.5, 15.5], minor=True)
    axes.xaxis.grid(False)
    axes.xaxis.grid(True, "minor")
    axes.set_ylabel("epsilon_hat per stage")
    canvas.use_error_scale(axes)
    canvas.add_legend_below(figure, entries)
    figure.savefig(path)


@claim
def anytime(path: Path) -> None:
    _, [[axes]] = canvas.new_figure(1, 1, 2, ["patrol; the larger of the agents' errors.", SEEDS])
    entries = {}
    for index, (name, discount) in enumerate(
        [("anytime-q", 0.9), ("anytime-q", 1), ("episodic-q", 0.9)]
    ):
        results = sgrun.train(
            "patrol", learner=name, discount=discount, stages=1e8, record={"per_decade": 2}
        )
        curve = middle_and_band(worst(results.curves, "stage"), "stage", "epsilon").loc[1e3:]
        entries[f"{name}, γ = {discount}"] = canvas.draw_band(
            axes, curve, colour(index), marker=marker(index)
        )
        late = curve["middle"].loc[1e6:]
        slope = np.polyfit(np.log(late.index), np.log(late), 1)[0]
        print(f"{name}, γ = {discount}: {late.iloc[::2].round(5).to_dict()}, slope {slope:.2f}")
    axes.set_ylabel("Nash gap")
    finish(axes, "stages played", entries, path)
    for kind in "zero-sum", "identical", "switching":
        both = {"learners": ["episodic-q", "anytime-q"], "stages": 1e6, **AT_THE_END}
        games = (sgrun.sweep(f"random-{kind}(seed={seed})", **both).errors for seed in range(8))
        gaps = pd.DataFrame(
            worst(rows, "learner").groupby("learner")["epsilon"].median() for rows in games
        )
        ratio = np.exp(np.log(gaps["episodic-q"] / gaps["anytime-q"]).mean())
        print(f"{kind}: {ratio:.0f} times below episodic-q; the worst game {gaps.max().to_dict()}")


@claim
def anytime_episodic(path: Path) -> None:
    _, [[axes]] = canvas.new_figure(
        1, 1, 2, ["patrol; anytime-episodic-q; the larger error.", SEEDS]
    )
    entries, lengths = {}, [1, 2, 5, 10, 20, 35, 50]
    for index, episodes in enumerate([10**4, 10**5, 10**6]):
        errors = sgrun.sweep(
            "patrol", M=lengths, learners="anytime-episodic-q", episodes=episodes, **AT_THE_END
        ).errors
        curve = middle_and_band(worst(errors), "M", "epsilon")
        entries[f"{episodes:,} episodes"] = canvas.draw_band(
            axes, curve, colour(index), marker=marker(index)
        )
    solved = worst(sgrun.solve("patrol", M="1..50", tau=[0, 0.1]).errors).sort_values("M")
    for (_, rows), name, dashes in zip(
        solved.groupby("tau"), ("exact", "logit (τ = 0.1)"), ("-", "-."), strict=True
    ):
        entries[name] = axes.plot(rows["M"], rows["epsilon"], dashes, color="black", lw=0.9)[0]
    axes.set_ylabel("Nash gap")
    finish(axes, "episode length M", entries, path)


@claim
def compare(path: Path) -> None:
    names = [name for group in OBSERVING.values() for name in group]
    notes = ["Default settings; γ = 0.9; M = 10; 1,000,000 stages. " + canvas.seeds_note([8])]
    figure, [grid] = canvas.new_figure(1, len(COMPARED), 2.2, notes, False, 0.42)
    entries = {}
    for axes, (title, game) in zip(grid, COMPARED.items(), strict=True):
        able = [name for name in names if name != "minimax-q" or title in ("zero-sum", "soccer")]
        errors = sgrun.sweep(
            game, learners=able, discount=0.9, stages=1e6, seeds=8, **AT_THE_END
        ).errors
        gaps = middle_and_band(worst(errors, "learner"), "learner", "epsilon").clip(lower=1e-5)
        print(f"compare, {title}: {gaps['middle'].round(4).to_dict()}")
        for index, (seen, group) in enumerate(OBSERVING.items()):
            own = gaps.reindex(group)
            rows = [names.index(name) for name in group]
            axes.hlines(rows, own["low"], own["high"], color=colour(index), alpha=0.35, linewidth=3)
            entries[f"observes {seen}"] = axes.plot(
                own["middle"], rows, marker(index), color=colour(index)
            )[0]
        axes.set(
            title=title,
            xscale="log",
            xlim=(5e-6, 2),
            ylim=(len(names) - 0.5, -0.5),
            xlabel="Nash gap",
        )
        axes.set_xticks([1e-5, 1e-3, 0.1], ["≤ 10⁻⁵", "10⁻³", "0.1"], minor=False)
        axes.minorticks_off()
        axes.set_yticks(range(len(names)), names if axes is grid[0] else [])
    canvas.add_legend_below(figure, entries)
    figure.savefig(path)
