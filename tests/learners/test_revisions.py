"""A run's id holds its learner's revision, so the same id must always mean the same numbers.

If a change makes this fail, either undo it, or raise the learner's `revision` and add its new
signature to cases/revisions.json. Never edit a signature that is there.
"""

import json

import numpy as np
import pytest

import sgrun
from sgrun.learners.catalogue import LEARNERS
from tests.support import CASES, PATROL, is_compiled_anyway, slow_except


def signature(name):
    budget = {"iterations": 20} if LEARNERS[name].exact else {"stages": 3000}
    results = sgrun.train(PATROL, learner=name, M=3, **budget, seeds=8, reference=False)
    numbers = results.policies[["prob", "q", "v", "visits"]].astype(float).fillna(0).to_numpy()
    weights = np.cos(np.arange(len(numbers)))
    return {"run": results.errors["run"][0], "sums": (weights @ numbers).tolist()}


@pytest.mark.parametrize("name", slow_except(LEARNERS, is_compiled_anyway))
def test_results_change_only_with_the_revision(name):
    signatures = json.loads((CASES / "revisions.json").read_text())
    key = f"{name}@{LEARNERS[name].revision}"
    assert key in signatures, f'add "{key}": {json.dumps(signature(name))}'
    expected = signatures[key]
    assert signature(name) == {
        "run": expected["run"],
        "sums": pytest.approx(expected["sums"], abs=1e-11),
    }
