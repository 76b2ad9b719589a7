"""Discounted policy iteration on a sparse process, in the current decimal precision."""

import heapq
from decimal import Decimal
from typing import NamedTuple

from sgrun.runtime import halting

Moves = dict[int, Decimal]  # a weight for each next node, in proportion to its probability


class Choice(NamedTuple):
    """What one choice at a node pays, and where it leads."""

    reward: Decimal
    moves: Moves


Process = dict[int, list[Choice]]  # the choices at each node

_STEPS_PER_NODE = 5  # that eliminating a node costs, beside one for each edge that it adds


class OutOfWork(Exception):
    """The allowance ran out before the answer was reached."""


class Allowance:
    """A count of arithmetic steps. Unlike a clock, it gives the same outcome on every run."""

    def __init__(self, steps: int) -> None:
        self.steps = steps

    def spend(self, steps: int) -> None:
        """Count these steps, and raise OutOfWork if they are more than is left."""
        halting.check()
        self.steps -= steps
        if self.steps < 0:
            raise OutOfWork


def optimise(
    process: Process, leak: Decimal, tolerance: Decimal, allowance: Allowance
) -> dict[int, Decimal]:
    """Return each node's best normalised value at discount 1 - leak, well within the tolerance."""
    discounted: Process = {}
    policy = {}
    edges = 0
    for node, choices in process.items():
        discounted[node] = [_discounted(choice, leak) for choice in choices]
        policy[node] = max(discounted[node], key=lambda choice: choice.reward)
        edges += sum(len(choice.moves) for choice in choices)

    margin = leak * tolerance / 100  # only a strict improvement counts, so ties cannot cycle
    backwards = sorted(discounted, reverse=True)
    while True:
        allowance.spend(2 * edges)
        value = _evaluate(policy, allowance)
        has_improved = False
        for node in backwards:
            halting.check()
            for choice in discounted[node]:
                worth = _choice_value(choice, value)
                if worth > value[node] + margin:
                    if choice is not policy[node]:
                        has_improved = True
                    policy[node] = choice
                    value[node] = worth
        if not has_improved:
            return value


def _discounted(choice: Choice, leak: Decimal) -> Choice:
    """Return the choice with its reward normalised, and with weights that sum to the discount."""
    halting.check()
    factor = (1 - leak) / sum(choice.moves.values())
    moves = {node: weight * factor for node, weight in choice.moves.items()}
    return Choice(choice.reward * leak, moves)


def _choice_value(choice: Choice, value: dict[int, Decimal]) -> Decimal:
    return sum((prob * value[node] for node, prob in choice.moves.items()), choice.reward)


def _evaluate(policy: dict[int, Choice], allowance: Allowance) -> dict[int, Decimal]:
    """Solve v = r + Pv by eliminating nodes, first those that add the fewest edges."""
    system = _System(policy)
    queue = [(0, node) for node in sorted(policy)]
    order = []
    while queue:
        queued_cost, node = heapq.heappop(queue)
        cost = len(system.moves[node]) * len(system.sources[node])
        if cost > queued_cost:
            heapq.heappush(queue, (cost, node))
            continue
        allowance.spend(cost + _STEPS_PER_NODE)
        system.eliminate(node)
        order.append(node)

    value: dict[int, Decimal] = {}
    for node in reversed(order):
        value[node] = _choice_value(Choice(system.reward[node], system.moves[node]), value)
    return value


class _System:
    """The equations v = r + Pv, one for each node."""

    def __init__(self, policy: dict[int, Choice]) -> None:
        self.reward = {node: choice.reward for node, choice in policy.items()}
        self.moves = {node: dict(choice.moves) for node, choice in policy.items()}
        # For each node, the nodes not yet eliminated that move to it.
        self.sources: dict[int, set[int]] = {node: set() for node in policy}
        for node, row in self.moves.items():
            for target in row:
                self.sources[target].add(node)

    def eliminate(self, node: int) -> None:
        """Solve this node's equation for its value, and put that into the equations that use it."""
        row = self.moves[node]
        sources = self.sources[node]
        sources.discard(node)
        visits = 1 / (1 - row.pop(node, Decimal(0)))
        self.reward[node] *= visits
        for target in row:
            row[target] *= visits
            self.sources[target].discard(node)
            self.sources[target] |= sources
        for source in sources:
            source_row = self.moves[source]
            through = source_row.pop(node)
            self.reward[source] += through * self.reward[node]
            for target, prob in row.items():
                source_row[target] = source_row.get(target, 0) + through * prob
