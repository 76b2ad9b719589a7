"""What the user should know about some results before relying on them."""

import logging
from collections.abc import Iterable

import numpy as np
import pandas as pd

from sgrun._errors import counted
from sgrun._wording import option
from sgrun.formats.text.numbers import as_ranges
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game
from sgrun.game.sizes import unit
from sgrun.learners.catalogue import DEFAULT

log = logging.getLogger("sgrun")

_PRECISION = 1e-9
_COLD = 0.01  # of the range of rewards
_LENIENCE = 100  # times the uncertainty
_ANYTIME = "the learner anytime-q, which has nothing to tune"


def warn_if_uncertain(errors: pd.DataFrame, games: Iterable[Game]) -> None:
    """`errors` has the columns epsilon, uncertainty and average_reward."""
    ordinary = max(unit(rewards) for game in games for rewards in arrays_of(game).rewards)
    coarse = errors[errors["uncertainty"] > _PRECISION * np.maximum(errors["epsilon"], ordinary)]
    if len(coarse):
        log.warning(
            f"Huge rewards are being earned, so rounding may move epsilon and utility by up to "
            f"{coarse['uncertainty'].max():.2g}; see `uncertainty`."
        )
    if errors["average_reward"].isna().any():
        log.warning(
            "The measures on the path are empty for some runs: play mixes too slowly for a game "
            "of this size, or the state in which they stopped was not kept."
        )


def above_limit_bound(errors: pd.DataFrame, guaranteed: bool) -> int:
    """Count the runs that ended above `limit_bound`, and say what to try."""
    rounding = _LENIENCE * errors["uncertainty"].fillna(0)
    above = errors[errors["epsilon"] > errors["limit_bound"] + rounding]
    count = int(above["run"].nunique())
    if count:
        excess = (above["epsilon"] - above["limit_bound"]).max()
        proviso = "" if guaranteed else ", and only under Theorem 3"
        log.warning(
            f"{count:,} of {counted(errors['run'].nunique(), 'run')} ended above limit_bound, by "
            f"at most {excess:.2g} (M = {as_ranges(set(above['M']))}). That bound holds only in "
            f"the limit{proviso}. Try more {option('episodes')} or a larger {option('tau')}, "
            f"or {_ANYTIME}."
        )
    return count


def suggest_anytime(errors: pd.DataFrame, game: Game) -> None:
    """With large rewards, Algorithm 1 can end far from its limit, yet within its bound."""
    own = errors[errors["learner"] == DEFAULT]
    size = max(unit(rewards - np.median(rewards)) * 2 for rewards in arrays_of(game).rewards)
    if len(own) and own["tau"].max() < _COLD * size and own["residual"].median() > size / 2:
        log.warning(
            f"{DEFAULT} ended far from its limit (see `residual`), since τ is tiny beside these "
            f"rewards. Try a larger {option('tau')}, or {_ANYTIME}."
        )
