"""What sgrun decided for some runs, where it decided differently for others.

Such a decision gets a column. Between settings it confounds their comparison, so the user is told.
A matched budget needs neither, since it has the column `stages`, and is made to be equal.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sgrun._errors import listing
from sgrun._wording import setting
from sgrun.planning.runs.column_values import ColumnValue, as_text
from sgrun.planning.runs.paths import LENGTH, STATIONARY
from sgrun.planning.runs.run_spec import RunSpec

_MOST_NAMED = 3  # values in a warning, and settings for each


class _Decision(NamedTuple):
    is_by_learner: bool  # whether only its values for the same learners can be compared
    cure: tuple[str, object]  # a setting that leaves nothing to decide

    def scope(self, spec: RunSpec) -> str:
        """Return what runs must have in common for their values to be compared."""
        return spec.lineup if self.is_by_learner else ""


_DECISIONS = {
    "auto.restart": _Decision(is_by_learner=False, cure=("restart", False)),
    "auto.step": _Decision(is_by_learner=True, cure=("step", "…")),
}


def differing_decisions(
    several: Iterable[tuple[RunSpec, RunSpec]],
) -> dict[str, list[ColumnValue]]:
    """Return by key the values of each decision that differs, given specs and their decisions."""
    by_scope: dict[str, dict[str, set[ColumnValue]]] = {key: defaultdict(set) for key in _DECISIONS}
    for spec, decided in several:
        for key, decision in _DECISIONS.items():
            value = decided.value(key)
            if value is not None:
                by_scope[key][decision.scope(spec)].add(value)
    return {
        key: [value for values in scopes.values() for value in values]
        for key, scopes in by_scope.items()
        if any(len(values) > 1 for values in scopes.values())
    }


def confounds(named_specs: Iterable[tuple[str, RunSpec]]) -> list[str]:
    """Write a warning for each decision that differs between named settings at one M."""
    several = list(named_specs)
    warnings = []
    for key, decision in _DECISIONS.items():
        M, names = _first_disagreement(key, decision, several)
        if names:
            choices = [
                f"{as_text(value)} for {listing(dict.fromkeys(names[value]), _MOST_NAMED)}"
                for value in list(names)[:_MOST_NAMED]
            ]
            others = "; and so on" if len(names) > _MOST_NAMED else ""
            where = f" at M = {M}" if M else ""
            warnings.append(
                f"This comparison is confounded, since sgrun chose {key}{where}: "
                f"{'; '.join(choices)}{others}. {setting(*decision.cure)} treats them alike."
            )
    return warnings


def _first_disagreement(
    key: str, decision: _Decision, several: Sequence[tuple[str, RunSpec]]
) -> tuple[int | None, dict[ColumnValue, list[str]]]:
    """Return the first M at which comparable runs differ, and their settings' names by value.

    Stationary runs have no M, and are compared with those at every M.
    """
    groups: dict[tuple[str, int | None], list[tuple[str, ColumnValue]]] = defaultdict(list)
    for name, spec in several:
        if spec.value(key) is not None:
            M = None if spec[STATIONARY] else spec[LENGTH]
            groups[decision.scope(spec), M].append((name, spec.value(key)))
    for (scope, M), group in groups.items():
        names: dict[ColumnValue, list[str]] = defaultdict(list)
        for name, value in [*group, *groups.get((scope, None), [])]:
            names[value].append(f"'{name}'")
        if len(names) > 1:
            return M, names
    return None, {}
