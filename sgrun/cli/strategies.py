"""The strategies of a small game's solutions, for the terminal and for JSON."""

import itertools
from typing import Any

from sgrun.cli import terminal
from sgrun.formats.text.numbers import as_ranges
from sgrun.game.internal import arrays_of
from sgrun.game.joint import joint_name
from sgrun.storage.experiment import Experiment

_MOST_LISTED, _MOST_SHOWN, _MOST_RUNS = 20_000, 40, 3  # probabilities; lines; solutions


def strategies_of(experiment: Experiment) -> list[dict[str, Any]]:
    """One for each solution, state, substage and agent. None if there are too many."""
    games = (experiment.holdings.game(series.game) for series in experiment.series)
    sizes = (
        sum(s.cells) * arrays_of(g).rewards.size
        for s, g in zip(experiment.series, games, strict=True)
    )
    if any(total > _MOST_LISTED for total in itertools.accumulate(sizes)):
        return []
    found, joint = [], experiment.read("joint")
    names = joint.filter(regex="^a_").fillna("").itertuples(index=False)
    joint = joint.assign(agent="", action=list(map(joint_name, names)), v=float("nan"))
    keys = ["run", "learner", "M", "tau", "agent", "state", "substage"]
    for rows in experiment.read("policies"), joint:
        for key, own in rows.groupby(keys, sort=False):
            played = dict(zip(own["action"].tolist(), own["prob"].tolist(), strict=True))
            told = {k: getattr(v, "item", lambda v=v: v)() for k, v in zip(keys, key, strict=True)}
            found.append(
                told
                | {"agent": told["agent"] or None, "prob": played, "v": float(own["v"].iloc[0])}
            )
    return found


def show_strategies(found: list[dict[str, Any]]) -> None:
    runs = dict.fromkeys(one["run"] for one in found)
    for run in runs if len(runs) <= _MOST_RUNS else ():
        own = [one for one in found if one["run"] == run and "" not in one["prob"]]
        own = [one for one in own if one["agent"] is None] or own
        own = [one for one in own if len(one["prob"]) > 1 or one["agent"] is not None]
        lines = _lines(own)
        lines = (
            lines
            if len(lines) <= _MOST_SHOWN
            else _lines([one for one in own if not one["substage"]])
        )
        if 0 < len(lines) <= _MOST_SHOWN:
            first, header = own[0], ["state", "agent", "substage", "strategy", "v"]
            hidden = (["substage"] if first["M"] == 1 else []) + (
                ["agent", "v"] if first["agent"] is None else []
            )
            header = [name for name in header if name not in hidden]
            terminal.say(f"\nM = {first['M']}, τ = {first['tau']:g}" if len(runs) > 1 else "")
            terminal.say_table(
                header,
                [[line[name] for name in header] for line in lines],
                [*header[:-1], "strategy"],
                ["strategy"],
            )


def _lines(strategies: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Substages with the same strategy share a line, which has the first one's value."""
    lines: dict[tuple[str, str], dict[str, list[dict[str, Any]]]] = {}
    for one in strategies:
        words = ", ".join(f"{action} {p:.4g}" for action, p in one["prob"].items() if p >= 5e-5)
        lines.setdefault((one["state"], one["agent"]), {}).setdefault(words, []).append(one)
    return [
        alike[0] | {"strategy": words, "substage": as_ranges(one["substage"] for one in alike)}
        for own in lines.values()
        for words, alike in own.items()
    ]
