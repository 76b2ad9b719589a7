"""What a solution must show, once it has been evaluated, before it may be stored."""

import numpy as np

from sgrun._errors import RunError
from sgrun.evaluation.assessment import Assessment
from sgrun.game.arrays import Floats
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game
from sgrun.game.sizes import unit

# A stage solution may be accepted at a regret of 1e-9 of its payoffs, which is about a thousand
# times the evaluation's own uncertainty.
_LENIENCE = 2000


def certified_epsilon(game: Game, utility: Floats) -> Floats:
    """In each state 1e-9, unless its utility or the ordinary rewards are too large for that."""
    ordinary = max(map(unit, arrays_of(game).rewards))
    allowed: Floats = np.maximum(1e-9, 2e-12 * np.maximum(np.abs(utility), ordinary))
    return allowed


def excess(found: Assessment) -> float:
    """A stationary profile's error, as a share of what is allowed: 1,000 times more at γ = 1."""
    game = found.play.game
    allowed = (
        certified_epsilon(game, found.utilities)
        * np.where(arrays_of(game).discounts < 1, 1, 1000)[:, None]
    )
    return float(((found.best_responses - found.utilities) / allowed).max())


def check_exact(found: Assessment, agents: slice = slice(None)) -> None:
    if not ((error := found["epsilon_hat"][:, agents]) <= _allowed(found)[:, agents]).all():
        _refuse(f"exact solution at M = {found.play.M} has an epsilon_hat of {error.max():.3g}")


def check_logit(found: Assessment) -> None:
    if not (found["epsilon"] <= found["limit_bound"] + _allowed(found)).all():
        _refuse(f"logit solution at M = {found.play.M} has an epsilon above its limit_bound")


def check_stationary(found: Assessment) -> None:
    if not excess(found) <= 1:
        _refuse(f"stationary solution has an epsilon of {found['epsilon'].max():.3g}")


def _allowed(found: Assessment) -> Floats:
    rounding = np.stack([outlook.finite_uncertainty for outlook in found.outlooks], axis=1)
    allowed: Floats = _LENIENCE * found.play.M**0.5 * rounding
    return allowed


def _refuse(fault: str) -> None:
    raise RunError(
        f"the {fault}, so it is not stored. If rewards differ greatly in size, bring them closer; "
        "otherwise please report this with the game"
    )
