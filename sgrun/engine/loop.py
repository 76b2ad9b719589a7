"""The one stage loop."""

from typing import NamedTuple

from sgrun.engine import memory
from sgrun.engine.agent import Agent
from sgrun.engine.draws import key_of, uniform
from sgrun.engine.lookup import look
from sgrun.engine.memory import greedy_entry
from sgrun.engine.world import World, draw_start, draw_successor, foresee, reward_of
from sgrun.game.arrays import Floats, Ints
from sgrun.runtime.access import load, store
from sgrun.runtime.compiling import compiled, inlined
from sgrun.runtime.lanes import Lanes, from_tuple, spread, to_int, where
from sgrun.runtime.methods import for_each, method

# Stage k owns N + 2 draws, from k·(N + 2) on, used or not. Stored results rest on this order.
START, TRANSITION, ACTIONS = 0, 1, 2


def _greedy_by_scanning(agent: Agent, like: Lanes) -> Lanes:
    return greedy_entry(agent.memory, like)[0]


_act, _learn = method("act"), method("learn")
_watch, _watch_reward = method("watch"), method("watch_reward")
_greedy = method("greedy", otherwise=_greedy_by_scanning)


class Tally(NamedTuple):
    """What the loop itself keeps."""

    states: Ints  # [1, width] the current one
    received: Floats  # [N, width] a sum of the rewards
    actions: Ints  # [N, width] scratch
    large: bool  # whether the agents' tables are too large for the cache


def _play(
    world: World,
    agents: tuple[Agent, ...],
    seeds: tuple[int, ...],
    tally: Tally,
    changed: Ints | None,
    M: int,
    restart: bool,
    first: int,
    last: int,
) -> None:
    """Play stages `first` to `last` - 1, one lane per seed.

    `changed` [1, width], if given, is the stages played when a greedy action last changed.
    """
    N, S, actions = len(agents), len(world.counts[0].values), tally.actions
    key = key_of(from_tuple(seeds))
    state = load(tally.states, 0, key)
    if first == 0:
        state = draw_start(world, uniform(key, START))
    substage = first % M
    for stage in range(first, last):
        draws = stage * (N + ACTIONS)
        if restart and substage == 0:
            state = to_int(uniform(key, draws + START) * S)
        _all_act(agents, (actions, state, substage, stage, key, draws))
        joint = look(world.joint_start, state) + _joint(world, actions, state, -1)
        if world.large:
            foresee(world, joint)
        successor = draw_successor(world, joint, key, draws + TRANSITION)
        ahead = substage + 1 if substage + 1 < M else 0
        if tally.large:
            _all_foresee(agents, (successor, ahead))
        _all_learn(agents, (world, tally, changed, state, substage, joint, successor))
        state, substage = successor, ahead
    store(tally.states, 0, state)


@for_each
def _all_act(
    agent: Agent,
    i: int,
    actions: Ints,
    state: Lanes,
    substage: int,
    stage: int,
    key: Lanes,
    draws: int,
) -> None:
    agent.memory.clock[0] = stage
    store(actions, i, _act(agent, (state, substage, uniform(key, draws + ACTIONS + i))))


@for_each
def _all_foresee(agent: Agent, i: int, state: Lanes, substage: int) -> None:
    memory.foresee(agent.memory, state, substage)


@for_each
def _all_learn(
    agent: Agent,
    i: int,
    world: World,
    tally: Tally,
    changed: Ints | None,
    state: Lanes,
    substage: int,
    joint: Lanes,
    successor: Lanes,
) -> None:
    _watch(agent, (_joint(world, tally.actions, state, i),))
    _watch_reward(agent, (reward_of(world, joint, (i + 1) % len(world.counts)),))
    reward, before = reward_of(world, joint, i), state
    store(tally.received, i, load(tally.received, i, state) + reward)
    if changed is not None:
        before = _greedy(agent, (state,))
    _learn(agent, (substage, load(tally.actions, i, state), reward, successor))
    if changed is not None:
        same = _greedy(agent, (state,)) == before
        store(changed, 0, where(same, load(changed, 0, state), agent.memory.clock[0] + 1))


@inlined
def _joint(world: World, actions: Ints, state: Lanes, without: int) -> Lanes:
    """The number of the joint action within its state, leaving one agent out."""
    joint = spread(0, state)
    for i in range(len(world.counts)):
        if i != without:
            joint = joint * look(world.counts[i], state) + load(actions, i, state)
    return joint


play = compiled(_play, allocates=False)
