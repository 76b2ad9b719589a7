"""The rules of `dynamics` as learners, each in its stationary and its episodic form."""

import functools

from sgrun.dynamics import rules
from sgrun.dynamics.block import Mover
from sgrun.engine.agent import LearnerSpec, Settings
from sgrun.engine.seat import Seat
from sgrun.engine.settings import Decay, FirstStrategy, SettingKind, Temperature

SCALED_STEP = Decay(scale=None, offset=1, power=0)
# Beyond these, a probability would be negative, and q would grow without bound.
_LONGEST_STEPS = {rules.BEST_RESPONSE: 1, rules.EXPECTED_Q: 2}
_FICTITIOUS_PLAY = Decay(scale=1 / 2, offset=2, power=1)  # which is 1 / (t + 2)


def _create(kind: int, seat: Seat, settings: Settings) -> Mover:
    return Mover(kind)


def _both_forms(name: str, kind: int, **settings: SettingKind) -> list[LearnerSpec]:
    return [
        LearnerSpec(
            name=name if stationary else f"episodic-{name}",
            create=functools.partial(_create, kind),
            settings={"init": FirstStrategy(), "step": SCALED_STEP, **settings},
            stationary=stationary,
            logit=kind == rules.EXPECTED_Q and not stationary,
            exact=True,
            longest_step=_LONGEST_STEPS.get(kind),
            first_move=2 if kind == rules.OPTIMISTIC_GRADIENT else 1,
            forgets_by_step=kind == rules.EXPECTED_Q,
        )
        for stationary in (True, False)
    ]


LEARNERS = [
    *_both_forms("expected-q", rules.EXPECTED_Q, tau=Temperature()),
    *_both_forms("natural-gradient", rules.NATURAL_GRADIENT),
    *_both_forms("policy-gradient", rules.POLICY_GRADIENT),
    *_both_forms("optimistic-gradient", rules.OPTIMISTIC_GRADIENT),
    *_both_forms("best-response", rules.BEST_RESPONSE, step=_FICTITIOUS_PLAY),
]
