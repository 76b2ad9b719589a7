"""Long-run values in decimal arithmetic.

This serves games with too many states for `direct`, such as a random walk on a long ring. It is
sparse, and works in as many digits as the problem turns out to need. A time average is squeezed
between discounted problems, whose discount is moved towards 1 until they agree.
"""

import decimal
import itertools
import math
from collections import defaultdict
from decimal import Decimal

import numpy as np

from sgrun.evaluation.decimals.policy_iteration import Allowance, Choice, Moves, Process, optimise
from sgrun.evaluation.induced.components import Classes, end_components
from sgrun.evaluation.induced.mdp import induce
from sgrun.evaluation.problem import NOBODY, Problem
from sgrun.game.arrays import Floats
from sgrun.runtime import halting
from sgrun.runtime.compiling import compiled

_AGREEMENT = Decimal("1e-16")  # between two bounds, as a share of an ordinary reward
_DIGITS = 70  # of the process, and of a discounted value
_LEAK_DIGITS = 25  # by which the first leak is smaller than the rarest action
_GUARD_DIGITS = 30


def long_run(problem: Problem, steps: int) -> Floats:
    """Answer the problem, as [S]. Raise OutOfWork after about this many arithmetic steps."""
    profile = problem.profile
    allowance = Allowance(steps)
    allowance.spend(3 * len(profile) * len(problem.arrays.probs))  # for building the process
    spare = 1 - int(np.log10(problem.unit))  # digits by which the largest reward dwarfs the rest
    agreement = _AGREEMENT * Decimal(problem.unit)
    context = decimal.Context(prec=_DIGITS + spare, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
    with decimal.localcontext(context):
        process = build_process(problem)
        if problem.discount < 1:
            value = optimise(process, 1 - Decimal(problem.discount), agreement, allowance)
        else:
            classes = halting.call_with_flag(_classes_of, problem)
            digits = _LEAK_DIGITS + spare - int(np.log10(profile[profile > 0].min()))
            value = _time_average(process, classes, digits, agreement, allowance)
    return np.array([float(value[s]) for s in range(len(problem.arrays.start))])


@compiled
def _classes_of(problem: Problem, halt: halting.Flag) -> Classes:
    mdp = induce(problem.arrays, problem.profile, problem.rewards, problem.deviator, halt)
    return end_components(mdp, 1.0)


def build_process(problem: Problem) -> Process:
    """Build the nodes and choices of `induce` in decimals, where no product underflows."""
    M = len(problem.profile)
    S = len(problem.arrays.start)
    return {m * S + s: _choices_at(problem, m, s) for m in range(M) for s in range(S)}


def _choices_at(problem: Problem, m: int, s: int) -> list[Choice]:
    halting.check()
    arrays, profile, rewards, deviator, *_ = problem
    strategies = []
    for agent, (first, last) in enumerate(arrays.slot_start[:, s : s + 2]):
        probs = np.ones(last - first) if agent == deviator else profile[m, first:last]
        strategies.append([Decimal(p) for p in probs.tolist()])

    count = 1 if deviator == NOBODY else len(strategies[deviator])
    paid = [Decimal(0)] * count
    moves: list[Moves] = [defaultdict(Decimal) for _ in range(count)]
    next_substage = (m + 1) % len(profile) * len(arrays.start)  # its first node
    joint_actions = itertools.product(*map(range, arrays.counts[:, s]))
    for joint, actions in enumerate(joint_actions, start=arrays.joint_start[s]):
        chance = math.prod(strategy[a] for strategy, a in zip(strategies, actions, strict=True))
        if chance == 0:
            continue
        choice = 0 if deviator == NOBODY else actions[deviator]
        paid[choice] += chance * Decimal(rewards[joint])
        for edge in range(arrays.edge_start[joint], arrays.edge_start[joint + 1]):
            target = next_substage + int(arrays.successors[edge])
            moves[choice][target] += chance * Decimal(arrays.probs[edge])
    return list(map(Choice, paid, moves))


def _time_average(
    process: Process, classes: Classes, digits: int, agreement: Decimal, allowance: Allowance
) -> dict[int, Decimal]:
    """Return each node's best time average, from leaks of 10**-digits and ever smaller."""
    while True:
        decimal.getcontext().prec = 2 * digits + _GUARD_DIGITS
        value = _squeeze(process, classes, Decimal(10) ** -digits, agreement, allowance)
        if value is not None:
            return value
        digits *= 2


def _squeeze(
    process: Process, classes: Classes, leak: Decimal, agreement: Decimal, allowance: Allowance
) -> dict[int, Decimal] | None:
    """Return each node's best time average, or None unless this leak pins every one down."""
    # Each class is merged into one group, and any other node is a group by itself.
    labels = classes.label.tolist()
    group = [label if label >= 0 else classes.number + node for node, label in enumerate(labels)]
    is_inside = iter(classes.inside)
    staying: Process = defaultdict(list)
    exits: dict[int, list[Moves]] = {g: [] for g in group}
    for node, choices in process.items():
        for choice in choices:
            if next(is_inside):
                staying[node].append(choice)
            else:
                exits[group[node]].append(between_groups(choice.moves, group))

    # A class's gain lies between its lowest and its highest discounted value.
    gains: dict[int, Decimal] = {}
    for node, value in optimise(staying, leak, agreement, allowance).items():
        gain = gains.setdefault(group[node], value)
        if abs(gain - value) > agreement:
            return None

    # Pay the lowest gain, then the highest, for each stage before play settles in a class.
    low = optimise(_merged(exits, gains, min(gains.values())), leak, agreement, allowance)
    high = optimise(_merged(exits, gains, max(gains.values())), leak, agreement, allowance)
    if any(high[g] - low[g] > agreement for g in low):
        return None
    return {node: low[g] for node, g in enumerate(group)}


def _merged(exits: dict[int, list[Moves]], gains: dict[int, Decimal], wage: Decimal) -> Process:
    """Return the process on groups, where staying in a class pays its gain and all else `wage`."""
    process: Process = {}
    for g, ways_out in exits.items():
        process[g] = [Choice(wage, moves) for moves in ways_out]
    for g, gain in gains.items():
        process[g].append(Choice(gain, {g: Decimal(1)}))
    return process


def between_groups(moves: Moves, group: list[int]) -> Moves:
    """Return the moves with each node replaced by its group."""
    merged: Moves = defaultdict(Decimal)
    for node, prob in moves.items():
        merged[group[node]] += prob
    return merged
