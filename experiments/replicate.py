"""`make replicate`: run the pricing experiment, and draw docs/pricing.md.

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

Fields = dict[str, str]  # the text for some placeholders of pricing-page.md, by their names

HERE = Path(__file__).parent
if "--small" in sys.argv:
    RESULTS = HERE.parent / "results" / "pricing-small"
    DOCS = RESULTS
    BASELINE_RUNS = 32
    CROSSED_RUNS = 4
    GRID_SIDE = 2
    RUNS_PER_CELL = 3
    THREE_FIRM_RUNS = 3
    THREE_FIRM_PRICES = 6
else:
    RESULTS = HERE.parent / "results" / "pricing"
    DOCS = HERE.parent / "docs"
    BASELINE_RUNS = 1000
    CROSSED_RUNS = 32
    GRID_SIDE = 5
    RUNS_PER_CELL = 32
    THREE_FIRM_RUNS = 96
    THREE_FIRM_PRICES = 15


def learn(name: str, seeds: int, **settings: object) -> sgrun.Results:
    """Run pricing.yaml with these settings changed, into the results folder of this name."""
    return sgrun.sweep(
        HERE / "pricing.yaml", seeds=seeds, out=RESULTS / name, reference=False, **settings
    )


def run_sgrun(*arguments: object) -> None:
    """Run an sgrun command, and discard what it prints."""
    words = [str(argument) for argument in arguments]
    subprocess.run([sys.executable, "-m", "sgrun", *words], check=True, stdout=subprocess.DEVNULL)


def copy_to_docs(figure: Path, name: str) -> None:
    """Copy a figure to where the page looks for it."""
    folder = DOCS / "pricing"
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


def main() -> None:
    """Run every experiment, and fill in the page."""
    results = learn("baseline", seeds=BASELINE_RUNS)
    fields = baseline(results)
    fields |= price_cut(results.path)
    fields |= cross_play(results.path)
    fields |= heat_map()
    fields |= three_firms()

    template = Template((HERE / "pricing-page.md").read_text(encoding="utf-8"))
    page = DOCS / "pricing.md"
    page.write_text(template.substitute(fields), encoding="utf-8")
    print(f"Wrote {page}: a profit gain of {fields['gain']}")


if __name__ == "__main__":
    main()
