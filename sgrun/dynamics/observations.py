"""What agents with a view move on: values by observation, written into every state behind it.

    d(o) = Σ d(s)        Q(o, a) = Σ d(s) Q(s, a) / d(o)

The sums are over the states behind o. If d(o) is 0, those count equally. States that look alike
start with the same strategy and then get the same numbers, so the rules need know nothing of views.
"""

from sgrun.dynamics.values import first_slot_of, first_state_of
from sgrun.dynamics.workspace import Model, Workspace
from sgrun.game.arrays import Floats, Ints
from sgrun.runtime.access import load, store
from sgrun.runtime.compiling import inlined
from sgrun.runtime.lanes import Lanes, broadcast, where


@inlined
def pool_values(model: Model, work: Workspace, agent: int, like: Lanes) -> None:
    """Replace the agent's Q by that of its observations, and set their weights."""
    groups = model.groups
    for m in range(model.M):
        for group in range(groups.agent_start[agent], groups.agent_start[agent + 1]):
            states = groups.states[groups.state_start[group] : groups.state_start[group + 1]]
            _pool_group(model, work, agent, m, states, like)


@inlined
def pool_sums(model: Model, array: Floats, agent: int, like: Lanes) -> None:
    """Give each of the agent's slots the sum over those that look alike, as a gradient needs."""
    groups = model.groups
    slot_start = model.arrays.slot_start
    for m in range(model.M):
        first_slot = first_slot_of(model, m)
        for group in range(groups.agent_start[agent], groups.agent_start[agent + 1]):
            states = groups.states[groups.state_start[group] : groups.state_start[group + 1]]
            for a in range(model.arrays.counts[agent, states[0]]):
                total = broadcast(0.0, like)
                for s in states:
                    total += load(array, first_slot + slot_start[agent, s] + a, like)
                for s in states:
                    store(array, first_slot + slot_start[agent, s] + a, total)


@inlined
def _pool_group(
    model: Model, work: Workspace, agent: int, m: int, states: Ints, like: Lanes
) -> None:
    first_weight = first_state_of(model, m, agent)
    total = broadcast(0.0, like)
    for s in states:
        total += load(work.weights, first_weight + s, like)
    for s in states:
        store(work.seen_weights, first_weight + s, total)

    slot_start = model.arrays.slot_start
    first_slot = first_slot_of(model, m)
    for a in range(model.arrays.counts[agent, states[0]]):
        mean = broadcast(0.0, like)
        for s in states:
            weight = load(work.weights, first_weight + s, like)
            share = where(total > 0.0, weight / total, 1 / len(states))
            mean += share * load(work.q, first_slot + slot_start[agent, s] + a, like)
        for s in states:
            store(work.q, first_slot + slot_start[agent, s] + a, mean)
