"""Action values, and the weights d of the M-stage game, for every run of a block."""

from sgrun.dynamics.workspace import Model, Workspace
from sgrun.game.arrays import Floats
from sgrun.runtime.access import load, store
from sgrun.runtime.compiling import inlined
from sgrun.runtime.lanes import Lanes, broadcast


@inlined
def first_slot_of(model: Model, m: int) -> int:
    """Return where a substage begins in the arrays that have a cell for each slot."""
    return int(m * model.arrays.slot_start[-1, -1])


@inlined
def first_state_of(model: Model, m: int, agent: int) -> int:
    """Return where an agent's part of a substage begins in those that have one for each state."""
    N, S = model.arrays.counts.shape
    return int((m * N + agent) * S)


@inlined
def add_to(array: Floats, cell: int, amount: Lanes) -> None:
    """Add to a cell, in every lane."""
    store(array, cell, load(array, cell, amount) + amount)


@inlined
def back_up(
    model: Model, work: Workspace, agent: int, actor: int, m: int, next_m: int, like: Lanes
) -> None:
    """Set the agent's v at a substage from its v at the next, and its Q of the actor's actions."""
    arrays = model.arrays
    N, S = arrays.counts.shape
    first_slot = first_slot_of(model, m)
    ahead = first_state_of(model, next_m, agent)
    for slot in range(arrays.slot_start[actor, 0], arrays.slot_start[actor, S]):
        store(work.q, first_slot + slot, broadcast(0.0, like))

    for joint in range(arrays.joint_start[S]):
        future = broadcast(0.0, like)
        for edge in range(arrays.edge_start[joint], arrays.edge_start[joint + 1]):
            future += arrays.probs[edge] * load(work.v, ahead + arrays.successors[edge], like)
        worth = arrays.rewards[agent, joint] + arrays.discounts[agent] * future
        for other in range(N):
            if other != actor:
                worth = worth * load(work.prob, first_slot + model.slots[other, joint], like)
        add_to(work.q, first_slot + model.slots[actor, joint], worth)

    for s in range(S):
        v = broadcast(0.0, like)
        for slot in range(arrays.slot_start[actor, s], arrays.slot_start[actor, s + 1]):
            v += load(work.prob, first_slot + slot, like) * load(work.q, first_slot + slot, like)
        store(work.v, first_state_of(model, m, agent) + s, v)


@inlined
def chance_of(model: Model, work: Workspace, m: int, joint: int, like: Lanes) -> Lanes:
    """Return the chance of a joint action at a substage."""
    first_slot = first_slot_of(model, m)
    chance = broadcast(1.0, like)
    for agent in range(len(model.slots)):
        chance = chance * load(work.prob, first_slot + model.slots[agent, joint], like)
    return chance


@inlined
def fill_chances(model: Model, work: Workspace, m: int, like: Lanes) -> None:
    """Set the chance of each joint action at a substage."""
    for joint in range(len(work.chances)):
        store(work.chances, joint, chance_of(model, work, m, joint, like))


@inlined
def episodic_values(model: Model, work: Workspace, agent: int, actor: int, like: Lanes) -> None:
    """Set the agent's v of the M-stage game and its Q of the actor's actions, in one pass."""
    for m in range(model.M - 1, -1, -1):
        back_up(model, work, agent, actor, m, m + 1, like)


@inlined
def episodic_weights(model: Model, work: Workspace, agent: int, like: Lanes) -> None:
    """Set d(s, m) = γ^m P(the state at m is s) / Σ_{k<M} γ^k, in one forward pass."""
    arrays = model.arrays
    S = len(arrays.start)
    for s in range(S):
        weight = broadcast(arrays.start[s] / model.horizons[agent], like)
        store(work.weights, first_state_of(model, 0, agent) + s, weight)

    for m in range(model.M - 1):
        fill_chances(model, work, m, like)
        here = first_state_of(model, m, agent)
        ahead = first_state_of(model, m + 1, agent)
        for s in range(S):
            store(work.weights, ahead + s, broadcast(0.0, like))
        for s in range(S):
            leaving = arrays.discounts[agent] * load(work.weights, here + s, like)
            for joint in range(arrays.joint_start[s], arrays.joint_start[s + 1]):
                through = leaving * load(work.chances, joint, like)
                for edge in range(arrays.edge_start[joint], arrays.edge_start[joint + 1]):
                    cell = ahead + arrays.successors[edge]
                    add_to(work.weights, cell, through * arrays.probs[edge])
