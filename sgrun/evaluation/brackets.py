"""Value iteration between a proven lower and a proven upper bound, after MacQueen and Odoni.

Let T be one episode's operator, h any vector over the states and d = Th - h. In a set of states
that play cannot leave, which is called a class here, the normalised value lies within

    (1 - γ)·Th + γ^M / Σ_{k<M} γ^k · [min d, max d].

That holds for γ = 1 too. This file has the bounds, the step from one h to the next, and the rule
for stopping. Its callers apply T: `streamed` on the game's kernel, `induced` on a built process.

Rewards are at most 1 in size. A value is accepted only when its bounds are within TOLERANCE of
that value or of the unit, whichever is larger.
"""

import functools
from typing import NamedTuple

import numpy as np

from sgrun.game.arrays import Floats, Ints, horizons
from sgrun.runtime.compiling import compiled, inlined

TOLERANCE = 1e-12
ROUNDING = 2.0**-52
POLISH = 10  # episodes after the bounds have met, which usually leave nothing but rounding
SLOW = 0.7  # an error that keeps more than this share of itself in one episode is falling slowly


class Effort(NamedTuple):
    """How long an iteration may go on, in episodes."""

    episodes: int
    window: int  # how often to look whether the bounds will meet in time
    polish: int = POLISH


class Brackets(NamedTuple):
    """The bounds of each class, with what is needed to work them out."""

    label: Ints  # [entries] the class of each entry of h, or -1 for an entry to leave alone
    discount: Floats  # [classes]
    tail: Floats  # [classes] from `tail_weight`
    unit: Floats  # [classes] the size of an ordinary reward
    low: Floats  # [classes] min d
    high: Floats  # [classes] max d
    size: Floats  # [classes] max |h|, to which the rounding of d is in proportion


class Progress(NamedTuple):
    """Where an iteration stands. Errors are relative, as TOLERANCE is."""

    episodes: int
    error: float
    window_error: float  # the error when the current window began
    polished: int  # the episodes that have ended with the error within TOLERANCE
    is_accepted: bool
    is_over: bool


NOT_BEGUN = Progress(0, np.inf, np.inf, 0, False, False)


def tail_weight(discount: float, M: int) -> float:
    """Return γ^M / Σ_{k<M} γ^k, the weight of d in the bounds."""
    return float(discount**M / horizons(discount, M)[-1])


@inlined
def error_scale(value: float, unit: float) -> float:
    """Return what the error of this value is measured against."""
    return max(unit, min(abs(value), 1.0))


@inlined
def judge(effort: Effort, before: Progress, error: float, is_sharp: bool) -> Progress:
    """Return the progress after one more episode, which has left this error.

    `is_sharp` says that the bounds are only rounding apart, so that polishing would add nothing.
    """
    episodes = before.episodes + 1
    window_error = before.window_error
    polished = before.polished
    is_accepted = False
    is_hopeless = False
    if error <= TOLERANCE:
        polished += 1
        is_accepted = is_sharp or polished > effort.polish
    elif episodes % effort.window == 0:
        # Would the error get small in time, if it went on falling as it did in this window?
        windows_left = (effort.episodes - episodes) / effort.window
        is_hopeless = error * (error / window_error) ** windows_left > TOLERANCE
        window_error = error
    is_over = is_accepted or is_hopeless or episodes >= effort.episodes
    return Progress(episodes, error, window_error, polished, is_accepted, is_over)


@functools.partial(compiled, allocates=False)
def narrow(
    brackets: Brackets, effort: Effort, before: Progress, h: Floats, image: Floats, value: Floats
) -> Progress:
    """Fill `value` with the middle of the bounds that `image` = Th gives, and move h on."""
    _bound_changes(brackets, h, image)
    width = 0.0
    rounding = 0.0
    for entry in range(len(brackets.label)):
        c = brackets.label[entry]
        if c < 0:
            continue
        middle = (brackets.low[c] + brackets.high[c]) / 2
        value[entry] = (1 - brackets.discount[c]) * image[entry] + brackets.tail[c] * middle
        weight = brackets.tail[c] / error_scale(value[entry], brackets.unit[c])
        width = max(width, weight * (brackets.high[c] - brackets.low[c]))
        rounding = max(rounding, weight * ROUNDING * brackets.size[c])
    error = width + rounding

    # Where progress is slow, every other step is halved, or a periodic chain would swing for ever.
    is_halved = before.episodes % 2 == 1 and error > SLOW * before.error
    _step(brackets, h, image, 0.5 if is_halved else 1.0)
    return judge(effort, before, error, width <= 8 * ROUNDING)


@inlined
def _bound_changes(brackets: Brackets, h: Floats, image: Floats) -> None:
    """Fill `low`, `high` and `size`."""
    for c in range(len(brackets.low)):
        brackets.low[c] = np.inf
        brackets.high[c] = -np.inf
        brackets.size[c] = 0.0
    for entry in range(len(brackets.label)):
        c = brackets.label[entry]
        if c >= 0:
            change = image[entry] - h[entry]
            brackets.low[c] = min(brackets.low[c], change)
            brackets.high[c] = max(brackets.high[c], change)
            brackets.size[c] = max(brackets.size[c], abs(h[entry]))


@inlined
def _step(brackets: Brackets, h: Floats, image: Floats, stride: float) -> None:
    """Move h towards Th, less a constant in each class that keeps h and its rounding small."""
    for entry in range(len(brackets.label)):
        c = brackets.label[entry]
        if c >= 0:
            middle = (brackets.low[c] + brackets.high[c]) / 2
            h[entry] += (image[entry] - h[entry] - middle) * stride
