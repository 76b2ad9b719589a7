"""Taking the smoothing μ of `system.py` to 0, along the path of the equations' solutions.

Each step predicts along the tangent, and corrects by Newton's method. Steps are measured along the
path, so it is followed where it turns back. Length is measured in t and √p, so that vanishing
probabilities count for little: a step's square is dt² + Σ p dx².
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sgrun.game.arrays import Floats
from sgrun.game.profile import normalised
from sgrun.solvers.stationary.newton import Jacobian
from sgrun.solvers.stationary.system import Point, Residuals, System, t_axis
from sgrun.solvers.tick import Tick

# Values of t.
_EXTRAPOLATE_FROM = 14.0  # μ = 1e-6, where an error of μ² can be certified
_NEAR_ENOUGH = 23.0  # μ = 1e-10, where an error of μ can
_LAST = 33.0  # μ = 5e-15, which is lost in rounding
# A probability below μ to this power is taken to vanish. A worse action's falls like μ, and that of
# an unplayed action which ties with the best falls like √μ.
_VANISHING_POWER = 0.6

# Stepping along the path.
_FIRST_LENGTH = 0.3
_LONGEST_LENGTH = 1.5
_SHORTEST_LENGTH = 1e-7  # below this the path counts as lost
_CROSSING_LENGTH = 100 * _SHORTEST_LENGTH  # a step so short may pass through a crossing of paths
_LEAST_COSINE = 0.9  # between successive tangents; a sharper turn may be a jump to another path

# Correcting a step. A correction's size is its largest change in x or t.
_MOST_CORRECTIONS = 8
_LARGEST_AT_START = 10.0  # where any solution will do
_LARGEST_CORRECTION = 0.5
_CONTRACTION = 0.8  # each correction must be below this share of the one before,
_HARMLESS_CORRECTION = 0.02  # or below this
_SETTLED_RESIDUAL = 1e-5  # one more correction follows, which about squares it


class _OnPath(NamedTuple):
    point: Point
    tangent: Point  # of length 1
    orientation: float  # the sign of the Jacobian's determinant
    corrections: int  # how many it took to get here


def follow_homotopy(system: System, start: Point, most_steps: int, tick: Tick) -> Iterator[Floats]:
    """Yield profiles to be certified, until the path ends or is lost, or the steps run out."""
    here = _corrected(system, start, t_axis(start), _LARGEST_AT_START)
    if here is None:
        return
    length = _FIRST_LENGTH
    for _ in range(most_steps):
        tick()
        reached = _advanced(system, here, length)
        if reached is None:
            length /= 2
            if length < _SHORTEST_LENGTH:
                return
            continue
        here = reached
        length = min(length * _growth(here.corrections), _LONGEST_LENGTH)
        yield from _candidates(system, here.point, here.tangent)
        is_behind_start = here.point.t <= start.t - 1
        if is_behind_start or not here.point.t < _LAST:
            return


def _advanced(system: System, here: _OnPath, length: float) -> _OnPath | None:
    """Take one step along the path. Return None if it failed, or may have left the path."""
    normal = _normal(here.point, here.tangent)
    predicted = _moved(here.point, here.tangent, length)
    reached = _corrected(system, predicted, normal, _LARGEST_CORRECTION)
    if reached is None:
        return None
    # The determinant changes sign only on jumping to another path, or where paths cross.
    has_jumped = reached.orientation != here.orientation and length > _CROSSING_LENGTH
    if has_jumped or _product(normal, reached.tangent) < _LEAST_COSINE:
        return None
    return reached


def _growth(corrections: int) -> float:
    """Return the factor for the next step's length: the fewer corrections, the longer."""
    if corrections <= 2:
        return 2
    return 1.3 if corrections == 3 else 1


def _corrected(system: System, point: Point, normal: Point, allowed: float) -> _OnPath | None:
    """Move onto the path by Newton's method, within the plane of this normal.

    Return None if that does not converge, or if a correction is larger than `allowed`.
    """
    for corrections in range(_MOST_CORRECTIONS):
        residuals = Residuals(system, point)
        largest_residual = residuals.largest()
        if not np.isfinite(largest_residual):
            return None
        jacobian = Jacobian(residuals, normal)
        step = jacobian.newton_step()
        if largest_residual < _SETTLED_RESIDUAL:
            return _OnPath(
                point=_moved(point, step),
                tangent=_of_unit_length(point, jacobian.tangent()),
                orientation=jacobian.orientation,
                corrections=corrections,
            )
        size = max(np.abs(step.x).max(), abs(step.t))
        if not size < allowed:
            return None
        point = _moved(point, step)
        allowed = min(allowed, max(size * _CONTRACTION, _HARMLESS_CORRECTION))
    return None


def _candidates(system: System, point: Point, tangent: Point) -> Iterator[Floats]:
    """Yield guesses at the path's limit, if the point is near enough to it.

    The first has the vanishing probabilities at exactly 0, and is carried in a straight line to
    μ = 0, which errs by μ². It is needed where equilibria form a continuum, since rounding then
    ends the path near μ = 1e-9.
    """
    counts = system.arrays.counts.ravel()
    prob = system.profile(point)
    support = prob > np.exp(-_VANISHING_POWER * point.t)
    if point.t >= _EXTRAPOLATE_FROM and tangent.t > _LEAST_COSINE:
        extrapolated = prob * (1 + tangent.x / tangent.t)  # p - μ dp/dμ
        yield normalised(np.maximum(extrapolated, 0) * support, counts)
    if point.t >= _NEAR_ENOUGH:
        yield normalised(prob * support, counts)
        yield prob


def _moved(point: Point, step: Point, length: float = 1) -> Point:
    """Return the point after this multiple of a step.

    It is v = u - μ that moves in a straight line, and not u. So u gains whatever μ = exp(-t) does
    beyond its own straight line.
    """
    t = point.t + length * step.t
    straight_u = point.u + length * step.u
    straight_mu = np.exp(-point.t) * (1 - length * step.t)
    return Point(x=point.x + length * step.x, u=straight_u + np.exp(-t) - straight_mu, t=t)


def _normal(point: Point, tangent: Point) -> Point:
    """Return the vector whose `_product` with a step is the module's inner product with this."""
    return tangent._replace(x=tangent.x * np.exp(point.x))


def _product(normal: Point, step: Point) -> float:
    return float(normal.x @ step.x + normal.t * step.t)


def _of_unit_length(point: Point, step: Point) -> Point:
    scale = 1 / _product(_normal(point, step), step) ** 0.5
    return Point(x=step.x * scale, u=step.u * scale, t=step.t * scale)
