"""Distributions that were rounded by hand, such as 0.333, 0.333, 0.333."""

import logging

from sgrun.game.building.limits import EXACT_SUM, NEAR_SUM

log = logging.getLogger("sgrun")

_LARGEST_ERROR_OF_TERM = 5e-4  # from rounding to three decimals
_LARGEST_ERROR_OF_SUM = 5e-3  # however many terms there are


def rounding_explains(total: float, terms: int) -> bool:
    """Tell whether rounding the terms of a distribution to three decimals could give this sum."""
    largest_error = min(_LARGEST_ERROR_OF_TERM * terms, _LARGEST_ERROR_OF_SUM)
    return abs(total - 1) <= largest_error + EXACT_SUM


class Rescaler:
    """Makes rounded distributions sum to 1, with one notice for a whole file."""

    def __init__(self) -> None:
        self._count = 0  # of the distributions that deserve a notice
        self._first_place: object = None
        self._first_total = 1.0

    def divisor(self, total: float, terms: int, place: object) -> float:
        """Return what to divide a distribution by, or raise a ValueError if its sum is far from 1.

        A sum within `EXACT_SUM` of 1 is left alone, so that a game reads back with the same bits.
        `place` is turned into text only if it is reported.
        """
        if not rounding_explains(total, terms):
            raise ValueError(f"the probabilities sum to {total:.10g}; make them sum to 1")
        if abs(total - 1) > NEAR_SUM:
            if self._count == 0:
                self._first_place = place
                self._first_total = total
            self._count += 1
        return 1.0 if abs(total - 1) <= EXACT_SUM else total

    def announce(self) -> None:
        """Warn of what was rescaled, if anything was."""
        if self._count == 0:
            return
        others = f", as were {self._count - 1:,} more" if self._count > 1 else ""
        log.warning(
            f"{self._first_place}: probabilities that sum to {self._first_total:.10g} "
            f"were rescaled{others}."
        )
