"""Algorithm 1 beside its rivals, and then every learner, on one core."""

from pathlib import Path

import numpy as np
import rivals
from problem import EPISODES, GAME, M, Rival, race, spread, table

from sgrun.engine.agent import LearnerSpec, Rule
from sgrun.engine.block import Block
from sgrun.engine.process import Conditions
from sgrun.evaluation.assessment import Assessment
from sgrun.game.arrays import Floats
from sgrun.game.internal import arrays_of
from sgrun.game.profile import Profiles, softmax
from sgrun.planning.user_code.plugins import available_learners

ROUNDS = 15
LEARNERS = available_learners([Path(__file__).parent.parent / "boltzmann.py"])


def ours(learner: LearnerSpec, width: int = 16, name: str | None = None) -> Rival:
    def one(seeds: range) -> Floats | None:
        rules, length = [Rule(learner, learner.defaults)] * 2, 1 if learner.stationary else M
        block = Block(Conditions(GAME, rules, length, EPISODES * M), seeds)
        block.advance(EPISODES * M)
        return block.report().q

    def run() -> Floats:
        return np.concatenate([one(range(s, s + width)) for s in range(0, 16, width)])

    return Rival(name or learner.name, 16 * EPISODES * M, run)


def learned(rival: Rival) -> Floats:
    """The median epsilon and the mean q, to see that a rival learns the same thing."""
    q = np.asarray(rival.run(), float)[:64]
    q = q.reshape(len(q), M, -1)
    errors = Assessment(GAME, Profiles(softmax(q, arrays_of(GAME).counts.ravel(), 0.1)))["epsilon"]
    return np.array([np.median(errors), q[:, 0].mean()])


def best_jax() -> Rival:
    trials = {batch: rivals.jax_scan(batch, 500) for batch in (16, 64, 256, 1024)}
    speeds = {b: rival.stages / race([rival.run], 3).min() for b, rival in trials.items()}
    return rivals.jax_scan(max(speeds, key=speeds.__getitem__))


def nanoseconds(field: list[Rival], rounds: int) -> Floats:
    return race([r.run for r in field], rounds) * 1e9 / np.array([[r.stages] for r in field])


def main() -> None:
    algorithm = LEARNERS["episodic-q"]
    block, alone = (
        ours(algorithm, 16, "sgrun, 16 seeds a block"),
        ours(algorithm, 1, "sgrun, one seed"),
    )
    quick = [block, alone, rivals.scalar_c(), rivals.scalar_numba()]
    slow = [block, best_jax(), rivals.openspiel_boltzmann()]
    checks, wanted = [], learned(block)
    for rival in *quick, slow[1]:
        found = learned(rival)
        assert np.allclose(found, wanted, rtol=0.2), (rival.name, found, wanted)
        checks.append(f"{found[0]:.3f}")
    assert np.allclose(slow[2].run(), 1 / 3, atol=0.05)
    first, second = nanoseconds(quick, ROUNDS), nanoseconds(slow, 3)
    timings = [(own, first[0]) for own in first] + [(own, second[0]) for own in second[1:]]
    rows = [
        [rival.name, spread(own), spread(own / base), check]
        for rival, (own, base), check in zip(quick + slow[1:], timings, [*checks, ""], strict=True)
    ]
    table(["Algorithm 1", "ns a stage", "time / sgrun's", "median epsilon"], rows)
    print(f"\nOne seed takes {spread(first[1] / first[3])} of scalar Numba's time.")

    field = [ours(learner) for learner in LEARNERS.values()]
    times = nanoseconds(field, 9)
    rows = [
        [r.name, spread(own), spread(own / times[0])] for r, own in zip(field, times, strict=True)
    ]
    table(["Learner", "ns a stage", "time / episodic-q's"], rows)
