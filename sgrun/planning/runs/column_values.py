"""Coordinates as text. It is made last, and nothing is ever read back from it."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

ColumnValue = int | float | str | None  # as a column holds it

_LONGEST_TYPED = 10  # characters; a longer number was computed, and is rounded for people
_LEAST_SIGNIFICANT = 3  # digits that a rounded number keeps, so that it is not taken as exact


def as_text(value: ColumnValue) -> str:
    """Write a value exactly."""
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def as_column_value(setting: Any) -> ColumnValue:
    """Return a number where one says it all, and otherwise text that `--set` would take."""
    if setting is None:
        return "none"
    if isinstance(setting, bool):
        return str(setting).lower()
    if isinstance(setting, int | float | str):
        return setting
    if isinstance(setting, list | tuple):
        return f"[{', '.join(as_text(as_column_value(item)) for item in setting)}]"
    if not isinstance(setting, Mapping):
        return str(setting)
    if is_constant_schedule(setting):
        return as_column_value(setting["scale"])
    parts = (f"{key}: {as_text(as_column_value(value))}" for key, value in setting.items())
    return "{" + ", ".join(parts) + "}"


def is_constant_schedule(schedule: Mapping[str, Any]) -> bool:
    """Say whether this is a schedule that never decays."""
    return "scale" in schedule and schedule.get("power") == 0 and not schedule.get("rate")


def point_words(point: Mapping[str, ColumnValue]) -> str:
    """Write the values of some keys for a message, as `--at` would take them."""
    return ", ".join(f"{key}={as_text(value)}" for key, value in point.items() if value is not None)


def distinct_texts(values: Iterable[ColumnValue], digits: int = 4) -> dict[ColumnValue, str]:
    """Write each value with at least these digits, and with as many as tell it from the others."""
    exact = {value: as_text(value) for value in values}
    for count in range(digits, 17):
        texts = {value: _rounded(value, count) for value in exact}
        if len(set(texts.values())) == len(set(exact.values())):
            return texts
    return exact


def is_long_number(value: ColumnValue) -> bool:
    """Say whether this is a number that may be shown rounded."""
    return isinstance(value, float) and len(as_text(value)) > _LONGEST_TYPED


def may_stand_for(rounded: float, value: float) -> bool:
    """Say whether the first is the second, rounded so little that it does not look exact."""
    digits = len(f"{abs(rounded):.14e}".partition("e")[0].replace(".", "").rstrip("0"))
    if math.isclose(rounded, value, rel_tol=1e-12):
        return True
    return digits >= _LEAST_SIGNIFICANT and float(f"{value:.{digits}g}") == rounded


def _rounded(value: ColumnValue, digits: int) -> str:
    if not (isinstance(value, float) and is_long_number(value)):
        return as_text(value)
    texts = (f"{value:.{count}g}" for count in range(digits, 17))
    return next((text for text in texts if may_stand_for(float(text), value)), as_text(value))
