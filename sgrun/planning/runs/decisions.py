"""What sgrun decided for some runs, where it decided differently for others.

Such a decision gets a column. Between settings it confounds their comparison, so the user is told.
A matched budget needs neither, since it has the column `stages`, and is made to be equal.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

from sgrun._errors import listing
from sgrun._wording import setting
from sgrun.formats.text.numbers import as_ranges
from sgrun.planning.runs.column_values import ColumnValue, as_text
from sgrun.planning.runs.paths import LENGTH
from sgrun.planning.runs.run_spec import RunSpec

_MOST_NAMED = 3  # values in a warning, and settings for each


# By each decision's key, a setting that leaves nothing to decide.
_CURES = {
    "auto.restart": ("restart", False),
    "auto.step": ("step", "…"),
    "auto.lookahead": ("lookahead", "…"),
}

_Lengths = dict[ColumnValue, dict[str, set[int]]]  # values of M, by value and a setting's name


def differing_decisions(
    several: Iterable[tuple[RunSpec, RunSpec]],
) -> dict[str, list[ColumnValue]]:
    """Return by key the values of each decision that differs, given specs and their decisions."""
    by_key: dict[str, dict[str, set[ColumnValue]]] = {key: defaultdict(set) for key in _CURES}
    for (spec, decided), key in itertools.product(several, _CURES):
        if decided.value(key) is not None:
            by_key[key][_scope(key, spec)].add(decided.value(key))
    return {
        key: [value for values in scopes.values() for value in values]
        for key, scopes in by_key.items()
        if any(len(values) > 1 for values in scopes.values())
    }


def _scope(key: str, spec: RunSpec) -> str:
    """Return what runs must share for a decision to be compared. Each rule has its own steps."""
    return "" if key == "auto.restart" else spec.lineup


def confounds(named_specs: Iterable[tuple[str, RunSpec]], over: Iterable[str] = ()) -> list[str]:
    """Write a warning for each decision that differs between these named settings.

    A step grows with the horizon by design, so steps are compared only at one M. The games of a
    family, which differ in the keys `over`, are not compared with each other.
    """
    groups: dict[tuple[Any, ...], _Lengths] = defaultdict(lambda: defaultdict(dict))
    for (name, spec), key in itertools.product(named_specs, _CURES):
        if spec.value(key) is not None:
            scope = _scope(key, spec)
            group = groups[key, scope, spec[LENGTH] if scope else 0, *spec.point(over).values()]
            group[spec.value(key)].setdefault(name, set()).add(spec[LENGTH])

    warnings: dict[str, str] = {}  # by key, of the first group in which it differs
    for (key, *_), group in groups.items():
        if len(group) > 1 and key not in warnings:
            warnings[key] = (
                f"This comparison is confounded, since sgrun chose {key}: {_choices(group)}. "
                f"{setting(*_CURES[key])} treats them alike."
            )
    return list(warnings.values())


def _choices(group: _Lengths) -> str:
    """Say which settings have each value, and at which M if a setting has several values."""
    value_counts = Counter(name for names in group.values() for name in names)
    choices = []
    for value, lengths_by_name in itertools.islice(group.items(), _MOST_NAMED):
        names = []
        for name, lengths in lengths_by_name.items():
            where = f" at M = {as_ranges(lengths)}" if value_counts[name] > 1 else ""
            names.append(f"'{name}'{where}")
        choices.append(f"{as_text(value)} for {listing(names, _MOST_NAMED)}")
    return "; ".join(choices) + ("; and so on" if len(group) > _MOST_NAMED else "")
