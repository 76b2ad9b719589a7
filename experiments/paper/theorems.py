"""The paper's theorems, where they stop, and the other kinds of solution."""

from pathlib import Path

import numpy as np
from common import HERE, SEEDS, claim, finish, sweep, usual, worst

import sgrun
from sgrun.analysis.summary import middle_and_band
from sgrun.figures.pieces import canvas
from sgrun.figures.pieces.style import GREY, colour, marker


@claim
def starter(path: Path) -> None:
    usual(sgrun.sweep(HERE.parent / "sweep.yaml"), "epsilon_vs_M", path, agent="guard")


@claim
def theorem_1(path: Path) -> None:
    figure, grid = canvas.new_figure(
        2, 1, 1.8, ["patrol, solved exactly; the guard's error."], False
    )
    for axes, name in zip(grid[:, 0], ("discounted", "averaged"), strict=True):
        rows = sgrun.solve(HERE / f"theorem-1-{name}.yaml").errors.query("agent == 'guard'")
        tail, averaged = rows[rows["M"] >= 40], name == "averaged"
        slope = np.polyfit(
            np.log(tail["M"]) if averaged else tail["M"], np.log(tail["epsilon"]), 1
        )[0]
        rate = f"M to the power {slope:.3f}" if averaged else f"{np.exp(slope):.4f} to the power M"
        entries = {
            "exact error": axes.plot(rows["M"], rows["epsilon"], color=colour(0))[0],
            "Theorem 1 bound": axes.plot(rows["M"], rows["bound"], "--", color=GREY)[0],
        }
        axes.set(
            title=f"γ = {1 if averaged else 0.9}: fitted as {rate}",
            xlabel="episode length M",
            ylabel="exact error ε",
        )
        canvas.use_error_scale(axes)
        print(f"theorem-1, {name}: {rate}")
    canvas.use_log_scale(grid[1, 0].xaxis)
    canvas.add_legend_below(figure, entries)
    figure.savefig(path)


def residuals(names: dict[str, str], heading: str, path: Path) -> None:
    _, [[axes]] = canvas.new_figure(1, 1, 2, [heading, SEEDS])
    entries = {}
    for index, (label, name) in enumerate(names.items()):
        results = sweep(name)
        curve = middle_and_band(worst(results.curves, "stage"), "stage", "residual")
        entries[label] = canvas.draw_band(axes, curve, colour(index), marker=marker(index))
        above = results.errors.query("epsilon > limit_bound")["run"].nunique()
        print(f"{name}: residual {curve['middle'].iloc[-1]:.2g}, {above} runs above limit_bound")
    axes.set_ylabel("residual: max |q − its true value|")
    finish(axes, "stages played", entries, path)


@claim
def theorem_2(path: Path) -> None:
    names = {"zero-sum, 2×3": "theorem-2-zero-sum", "potential, 2×2": "theorem-2-potential"}
    residuals(names, "Individual Q-learning in matrix games; τ = 0.2.", path)


@claim
def theorem_3(path: Path) -> None:
    names = {
        "zero-sum (patrol)": "theorem-3-zero-sum",
        "identical-interest (workshop)": "theorem-3-identical",
        "switching-controller, γ = 1 / 0.9 (inspection)": "theorem-3-switching",
    }
    residuals(names, "Algorithm 1 in the three classes; M = 5; τ = 0.2.", path)


@claim
def temperature(path: Path) -> None:
    results = sweep("temperature")
    _, [[axes]] = canvas.new_figure(
        1, 1, 2, ["patrol, the guard's error; M = 50; 100,000 episodes.", SEEDS]
    )
    entries = {}
    for index, (name, rows) in enumerate(
        results.errors.query("agent == 'guard'").groupby("learner")
    ):
        entries[name] = canvas.draw_band(
            axes, middle_and_band(rows, "tau", "epsilon"), colour(index), marker=marker(index)
        )
    logit = results.reference.query("agent == 'guard' and tau > 0")
    entries["logit solution"] = axes.plot(logit["tau"], logit["epsilon"], "-.", color="black")[0]
    entries["Theorem 3 limit bound"] = axes.plot(
        logit["tau"], logit["limit_bound"], ":", color=GREY
    )[0]
    finish(axes, "temperature τ", entries, path)


@claim
def best_M(path: Path) -> None:
    notes = ["patrol, the larger of the agents' errors; τ = 0.1.", canvas.seeds_note([64])]
    _, [[axes]] = canvas.new_figure(1, 1, 2, notes)
    entries = {}
    for index, (stages, rows) in enumerate(worst(sweep("best-M").errors).groupby("stages")):
        curve = middle_and_band(rows, "M", "epsilon")
        best = curve["middle"].idxmin()
        label = f"{stages:,} stages: best at M = {best}"
        entries[label] = canvas.draw_band(axes, curve, colour(index), marker=marker(index))
        print(f"best-M, {label}")
    finish(axes, "episode length M", entries, path)


@claim
def big_match(path: Path) -> None:
    usual(sgrun.solve(HERE / "big-match.yaml"), "epsilon_vs_M", path, agent="column")


@claim
def period(path: Path) -> None:
    usual(sweep("period"), "epsilon_vs_M", path, agent="row")


@claim
def lock_in(path: Path) -> None:
    usual(sweep("lock-in"), "epsilon_vs_M", path, agent="guard")


@claim
def shapley(path: Path) -> None:
    usual(sweep("shapley"), "q_vs_stage", path)


@claim
def nosde(path: Path) -> None:
    usual(sgrun.solve(HERE / "nosde.yaml"), "strategy", path)


@claim
def concepts(path: Path) -> None:
    game = "random-general(seed=2)"
    figure, grid = canvas.new_figure(2, 1, 1.6, [f"{game}, γ = 0.9, solved exactly."])
    (errors, welfare), entries = grid[:, 0], {}
    for index, name in enumerate(["nash", "correlated", "coarse", "stackelberg"]):
        rows = sgrun.solve(game, M="1..40", concept=name).errors
        claimed = rows[rows["agent"] == "p1"] if name == "stackelberg" else rows
        label = f"{name} (the follower's error)" if name == "stackelberg" else name
        style = {"color": colour(index), "marker": marker(index), "markevery": (index, 5)}
        entries[label] = errors.plot(claimed.groupby("M")["epsilon"].max(), **style)[0]
        welfare.plot(totals := rows.groupby("M")["utility"].sum(), **style)
        last = rows.query("M == 40")["epsilon"].round(5).tolist()
        print(f"concepts, {name} at M = 40: welfare {totals[40]:.3f}, epsilon {last}")
    errors.set_ylabel("largest exact error ε")
    welfare.set(xlabel="episode length M", ylabel="welfare")
    canvas.use_error_scale(errors)
    canvas.add_legend_below(figure, entries)
    figure.savefig(path)
