"""Checking a bundled game's parameters."""

from sgrun._errors import InputError


def check_between(least: float, most: float, **parameters: float) -> None:
    """Raise InputError, naming the parameter, unless each lies in this closed range."""
    for name, value in parameters.items():
        if not least <= value <= most:
            raise InputError(f"{name} must lie between {least:g} and {most:g}, not {value:g}")
