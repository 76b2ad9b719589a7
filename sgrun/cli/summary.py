"""What a command prints once its results are stored."""

from collections import defaultdict
from typing import Any

import pandas as pd

from sgrun._errors import counted
from sgrun.analysis.summary import BAND_WORDS, key_texts, study_table, summarise
from sgrun.cli import terminal
from sgrun.cli.strategies import show_strategies
from sgrun.formats.text.numbers import as_ranges
from sgrun.planning.costs import duration, size
from sgrun.planning.sources import Spec
from sgrun.planning.spelling import told_apart
from sgrun.storage.experiment import Experiment

_ROUND_LENGTHS = {step * 10**power for power in range(6) for step in (1, 2, 5)}
_FEW_LENGTHS = 6
_ROUNDING = 1e-13
_MOST_ROWS = 40  # of a study


def show_results(spec: Spec, experiment: Experiment, facts: dict[str, Any], json: bool) -> None:
    is_study = bool(experiment.keys) and not experiment.errors.empty
    if json:
        rows = summarise(experiment).drop(columns="series", errors="ignore").to_dict("records")
        head = {"out": str(experiment.path), "game": spec.game.name, "source": spec.origin}
        study = {"study": study_table(experiment).to_dict("records")} if is_study else {}
        terminal.say_json({**head, **facts, "errors": rows, **study})
        return
    if is_study:
        _show_study(experiment)
    else:
        _show_errors(summarise(experiment), experiment.holdings.columns.own)
        show_strategies(facts.get("strategies", []))
    terminal.say_path("\nResults: ", experiment.path)


def _show_study(experiment: Experiment) -> None:
    """Differences within rounding are ties."""
    table = study_table(experiment)
    table["nash_gap"] = table["nash_gap"].mask(
        table["nash_gap"] < _ROUNDING * table["welfare"].abs().max(), 0
    )
    scores = {"nash_gap": -table["nash_gap"], "welfare": table["welfare"]}
    best = {
        name: score >= score.max() - 1e-9 * max(score.abs().max(), 1e-3)
        for name, score in scores.items()
    }
    step = -(-len(table) // _MOST_ROWS)
    kept = table.index.isin([*table.index[::step], *(score.idxmax() for score in scores.values())])
    same = [name for name in ("learner", "M", "runs") if table[name].nunique() == 1]
    words = [table["learner"].iloc[0]] if "learner" in same else []
    words += [f"M = {table['M'].iloc[0]}"] if "M" in same and table["M"].iloc[0] > 1 else []
    if (seeds := table["runs"].max()) > 1:
        words.append(f"the median nash_gap, and other means, of {seeds} seeds")
    for name, marked in best.items():
        star = "" if marked.all() else "* "
        table[name] = [
            f"{star if mark else ''}{v:.4g}" for mark, v in zip(marked, table[name], strict=True)
        ]
    for key in experiment.keys:
        table[key] = key_texts(experiment, table[key])
    table = table.drop(columns=same)
    terminal.say(f"\n{'; '.join(words)}")
    terminal.say_table(list(table), table[kept].to_numpy().tolist(), ["learner"])
    terminal.say("* the lowest nash_gap, and the highest welfare")
    if step > 1:
        terminal.say(
            f"{kept.sum()} of {len(table):,} settings; `sgrun plot` draws and tabulates all."
        )


def _show_errors(table: pd.DataFrame, own: list[str]) -> None:
    for name, rows in table.groupby("series", sort=False) if len(table) else ():
        lengths = rows["M"].unique().tolist()
        chosen = (
            {lengths[0], lengths[-1]} | _ROUND_LENGTHS if len(lengths) > _FEW_LENGTHS else lengths
        )
        seeds, learned = rows["runs"].max(), rows["stages"].notna().all()
        header = ["M", "agent", "epsilon", "bound", "limit_bound", "utility"]
        if not learned:
            header[4] = "epsilon_hat"
        elif seeds > 1:
            header.insert(3, BAND_WORDS.replace("th percentile", "%").replace("th to ", "–"))
            rows[header[3]] = [
                f"{low:.3g} – {high:.3g}"
                for low, high in zip(rows["epsilon_low"], rows["epsilon_high"], strict=True)
            ]
        if learned and rows["limit_bound"].isna().all():
            header.remove("limit_bound")
        header += own[:2]
        terminal.say(f"\n{name}" + (f": medians of {seeds} seeds" if learned and seeds > 1 else ""))
        terminal.say_table(header, rows.loc[rows["M"].isin(chosen), header].to_numpy(), ["agent"])


def show_dry_run(found: dict[str, Any], json: bool) -> None:
    if json:
        terminal.say_json(found)
        return
    lengths: dict[tuple[Any, ...], list[int]] = defaultdict(list)
    usual = ("learner", "tau", "M", "stages", "seeds")
    keys = [key for cell in found["cells"][:1] for key in cell if key not in usual]
    texts = {key: told_apart(cell[key] for cell in found["cells"]) | {None: ""} for key in keys}
    for cell in found["cells"]:
        point = (texts[key][cell[key]] for key in keys)
        lengths[(*point, cell["learner"], cell["tau"] or "", as_ranges(cell["seeds"]))].append(
            cell["M"]
        )
    if lengths:
        header = (*keys, "learner", "tau", "seeds", "M")
        rows = [(*key, as_ranges(set(M))) for key, M in lengths.items()]
        terminal.say_table(header, rows[:_MOST_ROWS], header)
    if len(lengths) > _MOST_ROWS:
        terminal.say(f"and {len(lengths) - _MOST_ROWS:,} more")
    terminal.say(f"To do: {found['to_do']:,} of {counted(found['runs'], 'run')}.")
    if lengths:
        terminal.say(
            f"{found['stages_to_play']:,} stages; about {duration(found['seconds'])} on "
            f"{counted(found['cores'], 'core')}, and {size(found['disk_bytes'])} of disk."
        )
    terminal.say_path("Folder: ", found["out"])
