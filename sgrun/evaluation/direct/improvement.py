"""Policy iteration on a ledger, which ends with a proof that no choice is better.

A choice's advantage is a sum of terms, each a probability times an exact difference of values, so
floats get it right to a small share of the terms' sizes. Suppose that no advantage exceeds that
share. Then along any policy the values are nearly a supermartingale, whose steps at any one node
can only add up to about the rewards' size. So no policy gains more than that share of the rewards'
size per node, however rare the moves are.
"""

import hashlib

import numpy as np

from sgrun.evaluation.direct import elimination, ledger, wide
from sgrun.evaluation.direct.ledger import difference, set_value
from sgrun.evaluation.direct.process import Process, edges_of
from sgrun.evaluation.direct.wide import ZERO, Wide, Wides
from sgrun.game.arrays import Floats, Ints
from sgrun.runtime import halting
from sgrun.runtime.compiling import compiled, internal

_SOLVED = complex(1, -48)  # the share of an equation's terms that its residual may be
_BETTER = complex(1, -46)  # the share of its terms that an advantage must be
_JITTER = 2.0**-42  # as a share of a reward
_SPARE_BITS = 70  # that a ledger keeps below the size of an ordinary reward
_MOST_ROUNDS = 300  # of evaluating and improving
_SWEEPS = 3  # of improving, for each evaluation


class Unsettled(Exception):
    """Rounding kept the proof from closing."""


def chain_value(process: Process, unit: float) -> Floats:
    """Return each node's value, in a process with one choice at each node."""
    policy = process.choice_start[:-1].copy()
    values = ledger.blank(len(policy), _SPARE_BITS - np.log2(unit))
    elimination.solve(process, policy, _factorise(process, policy), process.reward, values)
    halting.check()
    return ledger.as_floats(values)


def optimise(process: Process, policy: Ints) -> Floats:
    """Return each node's best value, and improve `policy` in place. This may raise Unsettled."""
    return ledger.as_floats(_best_ledger(process, policy))


def optimise_widely(process: Process, policy: Ints) -> Wides:
    """Do as `optimise`, for values that may be too small for floats."""
    return ledger.as_wides(_best_ledger(process, policy))


def _best_ledger(process: Process, policy: Ints) -> Floats:
    current = process
    tried: set[bytes] = set()
    for round_number in range(_MOST_ROUNDS):
        digest = hashlib.sha256(policy.tobytes()).digest()
        if digest in tried:
            # Rounding can make tied traps take turns at looking better. Jitter breaks such ties.
            current = _jittered(process, seed=round_number)
            tried.clear()
        tried.add(digest)
        values = _evaluate(current, policy)
        has_improved = _improve(current, policy, values, _SWEEPS)
        halting.check()
        if not has_improved:
            return values
    raise Unsettled


def _jittered(process: Process, seed: int) -> Process:
    """Return the process with each reward moved by a tiny share of itself or of an ordinary one."""
    reward = process.reward
    exponent = np.maximum(reward.imag, process.negligible.imag)
    mantissa = reward.real * np.exp2(reward.imag - exponent)
    noise = np.random.RandomState(seed).uniform(-_JITTER, _JITTER, len(reward))
    return process._replace(reward=wide.widened(mantissa + noise, exponent))


def _factorise(process: Process, policy: Ints) -> elimination.Factors:
    factors = elimination.factorise(process, policy)
    halting.check()
    return factors


def _evaluate(process: Process, policy: Ints) -> Floats:
    """Return the policy's ledger, solving again for what is left until every equation holds."""
    factors = _factorise(process, policy)
    values = ledger.blank(len(policy), _SPARE_BITS - process.negligible.imag)
    correction = np.zeros_like(values)
    residual = process.reward[policy]
    most_corrections = 10 + 2 * values.shape[1]  # each should gain about a digit
    for _ in range(most_corrections):
        elimination.solve(process, policy, factors, residual, correction)
        values += correction
        residual = _residuals(process, policy, values)
        halting.check()
        if not residual.real.any():
            return values
    raise Unsettled


@internal
def _advantage(process: Process, values: Floats, node: int, choice: int) -> tuple[Wide, Wide]:
    """Return what the choice adds to the node's value, and the size of the terms in that sum."""
    total = process.reward[choice]
    size = wide.plus(wide.size_of(total), process.negligible)
    for edge in edges_of(process, choice):
        term = wide.times(process.weight[edge], difference(values, process.target[edge], node))
        total = wide.plus(total, term)
        size = wide.plus(size, wide.size_of(term))
    return total, size


@compiled
def _residuals(process: Process, policy: Ints, values: Floats) -> Wides:
    """Return by how much each node's equation misses, or ZERO where that is only rounding."""
    residual = np.full(len(policy), ZERO)
    for node in range(len(policy)):
        if halting.is_raised(process.halt):
            break
        miss, size = _advantage(process, values, node, policy[node])
        if wide.exceeds(wide.size_of(miss), wide.times(size, _SOLVED)):
            residual[node] = miss
    return residual


@compiled
def _improve(process: Process, policy: Ints, values: Floats, sweeps: int) -> bool:
    """Take better choices, in backward passes that raise the values. Tell whether there was one."""
    has_improved = False
    for _ in range(sweeps):
        for node in range(len(policy) - 1, -1, -1):
            if halting.is_raised(process.halt):
                break
            # The node's own choice may have become worth more, through the nodes after it.
            _take_if_better(process, policy, values, node, policy[node])
            for choice in range(process.choice_start[node], process.choice_start[node + 1]):
                if choice == policy[node]:
                    continue
                if _take_if_better(process, policy, values, node, choice):
                    has_improved = True
        if not has_improved:
            break
    return has_improved


@internal
def _take_if_better(process: Process, policy: Ints, values: Floats, node: int, choice: int) -> bool:
    """Give the node this choice and its value, if that gains beyond rounding. Tell whether so."""
    advantage, size = _advantage(process, values, node, choice)
    if not wide.exceeds(advantage, wide.times(size, _BETTER)):
        return False
    edges = slice(process.edge_start[choice], process.edge_start[choice + 1])
    set_value(values, node, process.reward[choice], process.target[edges], process.weight[edges])
    policy[node] = choice
    return True
