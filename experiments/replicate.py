"""`make replicate`: run the published experiments, and write docs/replications.md.

It uses only sgrun's public commands and functions. With --small it uses few runs, and writes the
page into results/ instead.
"""

import shutil
import subprocess
import sys
from pathlib import Path
from string import Template

import pandas as pd

import sgrun

Fields = dict[str, str]  # the text for some placeholders of replications/page.md, by their names

HERE = Path(__file__).parent
if "--small" in sys.argv:
    RESULTS = HERE.parent / "results" / "replications-small"
    DOCS = RESULTS
    BASELINE_RUNS = 32
    CROSSED_RUNS = 4
    GRID_SIDE = 2
    RUNS_PER_CELL = 3
    THREE_FIRM_RUNS = 3
    THREE_FIRM_PRICES = 6
    OTHER_RUNS: int | None = 16
else:
    RESULTS = HERE.parent / "results" / "replications"
    DOCS = HERE.parent / "docs"
    BASELINE_RUNS = 1000
    CROSSED_RUNS = 32
    GRID_SIDE = 5
    RUNS_PER_CELL = 32
    THREE_FIRM_RUNS = 96
    THREE_FIRM_PRICES = 15
    OTHER_RUNS = None  # as many as each sweep file says


def learn(name: str, seeds: int, **settings: object) -> sgrun.Results:
    """Run pricing.yaml with these settings changed, into the results folder of this name."""
    return sgrun.sweep(HERE / "pricing.yaml", seeds=seeds, out=RESULTS / name, **settings)


def results_of(name: str) -> sgrun.Results:
    """Run one of the sweep files in replications/."""
    file = HERE / "replications" / f"{name}.yaml"
    return sgrun.sweep(file, seeds=OTHER_RUNS, out=RESULTS / name)


def by_run(errors: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each run, with the mean of its agents' measures."""
    return errors.groupby("run").mean(numeric_only=True)


def run_sgrun(*arguments: object) -> None:
    """Run an sgrun command, and discard what it prints."""
    words = [str(argument) for argument in arguments]
    subprocess.run([sys.executable, "-m", "sgrun", *words], check=True, stdout=subprocess.DEVNULL)


def copy_to_docs(figure: Path, name: str) -> None:
    """Copy a figure to where the page looks for it."""
    folder = DOCS / "replications"
    folder.mkdir(exist_ok=True)
    shutil.copy(figure, folder / f"{name}.png")


def mean_and_error(values: pd.Series, format_spec: str = ".3f") -> str:
    """Write the mean and its standard error. The mean of truth values is the share that hold."""
    values = values.astype(float)
    return f"{values.mean():{format_spec}} ± {values.sem():{format_spec}}"


def baseline(results: sgrun.Results) -> Fields:
    """Summarise the baseline's profits, its price cycles, and how often it is an equilibrium."""
    errors = results.errors
    errors = errors.assign(addition=errors["epsilon_path"] / errors["average_reward"])
    runs = errors.groupby("run")  # each has a row for each firm
    profit_gains = runs["profit_gain"].first()

    occupancy = results.occupancy
    visited = occupancy[occupancy["share"] > 1e-9]
    cycle_lengths = visited.groupby("run")["state"].nunique()
    return {
        "runs": f"{BASELINE_RUNS:,}",
        "gain": mean_and_error(profit_gains),
        "gain_sd": f"{profit_gains.std():.3f}",
        "cycle_1": mean_and_error(cycle_lengths == 1),
        "cycle_2": mean_and_error(cycle_lengths == 2),
        "one_stage": mean_and_error(runs["epsilon_step"].max() == 0),
        "full": mean_and_error(runs["epsilon_path"].max() == 0),
        "addition": mean_and_error(runs["addition"].mean(), ".1%"),
        "stages": mean_and_error(runs["stopped_at"].first() / 1e6, ".2f"),
    }


def price_cut(folder: Path) -> Fields:
    """Make the first firm deviate once, and measure how the second firm's price answers."""
    run_sgrun("play", folder, "--deviate", "firm1", "--stages", 15)
    copy_to_docs(folder / "figures" / "deviation.png", "deviation")
    rows = pd.read_parquet(folder / "deviation.parquet").query("agent == 'firm2'")
    prices = rows.pivot(index="run", columns="stage", values="action")
    price_before = prices[0]
    price_in_answer = prices[2]
    return {"punishment": mean_and_error(price_in_answer / price_before - 1, ".1%")}


def cross_play(folder: Path) -> Fields:
    """Compare the profit gain of firms that learned together with that of firms that did not."""
    run_sgrun("cross", folder, "--seeds", CROSSED_RUNS, "--measure", "profit_gain")
    copy_to_docs(folder / "figures" / "cross.png", "cross")
    rows = pd.read_parquet(folder / "cross.parquet").query("agent == 'firm1'")
    learned_together = rows["run_firm1"] == rows["run_firm2"]
    gains_together = rows.loc[learned_together, "profit_gain"]
    gains_apart = rows[~learned_together].groupby("run_firm1")["profit_gain"].mean()
    return {
        "crossed": str(CROSSED_RUNS),
        "together": mean_and_error(gains_together, ".2f"),
        "apart": mean_and_error(gains_apart, ".2f"),
    }


def heat_map() -> Fields:
    """Draw the profit gain over a grid of step sizes and rates of exploration."""
    grid = {
        "step": f"linspace(0.05, 0.25, {GRID_SIDE})",
        "explore.rate": f"geomspace(2e-6, 3.2e-5, {GRID_SIDE})",
    }
    results = learn("grid", seeds=RUNS_PER_CELL, vary=grid)
    figures = sgrun.plot(results, x="explore.rate", y="step", measure="profit_gain")
    copy_to_docs(figures[0], "grid")
    gains = results.errors.groupby(list(grid))["profit_gain"].mean()
    return {
        "in_a_cell": str(RUNS_PER_CELL),
        "grid_range": f"{gains.min():.2f} to {gains.max():.2f}",
    }


def three_firms() -> Fields:
    """Measure the profit gain with a third firm."""
    parameters = {"firms": 3, "prices": THREE_FIRM_PRICES}
    results = learn("three-firms", seeds=THREE_FIRM_RUNS, parameters=parameters)
    profit_gains = results.errors.groupby("run")["profit_gain"].first()
    return {"three": mean_and_error(profit_gains), "runs_of_three": str(THREE_FIRM_RUNS)}


def tipping_point() -> Fields:
    """Say where each start leads, and between which two the outcome changes."""
    errors = sgrun.sweep(HERE / "paper" / "tipping.yaml", out=RESULTS / "tipping").errors
    runs = errors.groupby("learner").max(numeric_only=True)
    runs.index = [float(label.removeprefix("p = ")) for label in runs.index]
    cooperates = runs["cooperation"] > 0.5
    published = [0.15, 0.175, 0.2]
    outcomes = cooperates[published].map({True: "cooperate", False: "defect"})
    below = runs.index[~cooperates].max()
    above = runs.index[cooperates].min()
    return {
        "tipping_iterations": ", ".join(
            f"{stop:.0f}" for stop in runs.loc[published, "stopped_at"]
        ),
        "tipping_outcomes": ", ".join(outcomes),
        "tipping_point": f"between {below:.6f} and {above:.6f}",
        "tipping_error": f"{runs['epsilon_start'].max():.1g}",
    }


def noisy_dilemma() -> Fields:
    """Summarise the runs that come to cooperate, without and with noise."""
    all_runs = by_run(results_of("noisy-dilemma").errors)
    fields = {}
    for name, (_, runs) in zip(("clear", "noisy"), all_runs.groupby("game.error"), strict=True):
        cooperates = runs["average_reward"] > 1
        cooperating = runs[cooperates]
        fields |= {
            "dilemma_runs": f"{len(runs):,}",
            f"{name}_reward": mean_and_error(cooperating["average_reward"]),
            f"{name}_share": mean_and_error(cooperates, ".2f"),
            f"{name}_step": f"{cooperating['epsilon_step'].mean():.3f}",
            f"{name}_path": f"{cooperating['epsilon_path'].mean():.3f}",
        }
    return fields


def bertrand() -> Fields:
    """Compare the final prices of the two learners."""
    errors = results_of("bertrand").errors
    blind = by_run(errors[errors["learner"] == "independent-q"])
    informed = by_run(errors[errors["learner"] == "counterfactual-q"])
    quartiles = blind["price"].quantile([0.25, 0.5, 0.75], interpolation="nearest")
    quiet_spell = 1000  # the file's `stop`
    return {
        "bertrand_runs": f"{len(blind):,}",
        "quartiles": ", ".join(f"{price:.2f}" for price in quartiles),
        "blind_price": mean_and_error(blind["price"], ".2f"),
        "blind_error": mean_and_error(blind["epsilon"], ".2f"),
        "informed_price": mean_and_error(informed["price"], ".4f"),
        "informed_stage": f"{informed['stopped_at'].max() - quiet_spell:.0f}",
        "informed_error": f"{informed['epsilon'].max():.2g}",
    }


def cournot() -> Fields:
    """Summarise the final outputs and profits."""
    runs = by_run(results_of("cournot").errors)
    return {
        "cournot_runs": f"{len(runs):,}",
        "total_output": mean_and_error(runs["total_output"], ".2f"),
        "total_profit": mean_and_error(runs["total_profit"], ".1f"),
        "cournot_error": mean_and_error(runs["epsilon"], ".1f"),
    }


def imperfect_monitoring() -> Fields:
    """Summarise the profit gain, and what deviations with and without the view would add."""
    runs = by_run(results_of("imperfect-monitoring").errors)
    return {
        "monitoring_runs": f"{len(runs):,}",
        "monitoring_gain": mean_and_error(runs["profit_gain"]),
        "monitoring_sd": f"{runs['profit_gain'].std():.3f}",
        "monitoring_step": mean_and_error(runs["epsilon_step"] / runs["average_reward"], ".2%"),
        "monitoring_passing": mean_and_error(runs["epsilon_step"] == 0),
        "monitoring_addition": mean_and_error(runs["epsilon_path"] / runs["average_reward"], ".1%"),
    }


def lola() -> Fields:
    """Summarise the utilities with and without the look-ahead, and the errors."""
    fields = {}
    for lookahead, errors in results_of("lola").errors.groupby("lookahead"):
        name = "lola" if lookahead else "naive"
        runs = by_run(errors)
        gaps = errors.groupby("run")[["epsilon_start", "epsilon"]].max()
        fields |= {
            "lola_runs": f"{len(runs):,}",
            f"{name}_utility": mean_and_error(runs["utility"]),
            f"{name}_sd": f"{errors['utility'].std():.2f}",
            f"{name}_start": mean_and_error(gaps["epsilon_start"]),
            f"{name}_near": mean_and_error(gaps["epsilon_start"] < 0.01, ".2f"),
            f"{name}_error": mean_and_error(gaps["epsilon"], ".2f"),
        }
    return fields


def greedy_basins() -> Fields:
    """Count the runs in which both agents end at each strategy, and find their errors."""
    results = results_of("greedy-basins")
    chances = results.policies.query("action == 'C'")
    cooperates = chances.pivot(index="run", columns=["state", "agent"], values="prob") > 0.5
    states = cooperates.columns.get_level_values("state")
    gaps = results.errors.groupby("run")["epsilon"].max()
    fields = {"basin_runs": f"{len(cooperates):,}"}
    for name, after in {"pavlov": ["C/C", "D/D"], "grim": ["C/C"], "defect": []}.items():
        is_reached = (cooperates == states.isin(after)).all(axis=1)
        fields[f"{name}_share"] = mean_and_error(is_reached)
        fields[f"{name}_error"] = f"{gaps[is_reached].max():.2g}"
    return fields


def main() -> None:
    """Run every experiment, and fill in the page."""
    results = learn("baseline", seeds=BASELINE_RUNS)
    fields = baseline(results)
    fields |= price_cut(results.path)
    fields |= cross_play(results.path)
    fields |= heat_map()
    fields |= three_firms()
    others = (tipping_point, noisy_dilemma, bertrand, cournot, imperfect_monitoring)
    for experiment in (*others, lola, greedy_basins):
        fields |= experiment()

    template = Template((HERE / "replications" / "page.md").read_text(encoding="utf-8"))
    page = DOCS / "replications.md"
    page.write_text(template.substitute(fields), encoding="utf-8")
    print(f"Wrote {page}: a profit gain of {fields['gain']}")


if __name__ == "__main__":
    main()
