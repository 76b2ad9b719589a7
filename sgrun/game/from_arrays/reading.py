"""Turning the arguments of `Game.from_arrays` into a game's parts."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sgrun._errors import InputError
from sgrun.game.arrays import Floats, Ints, Names
from sgrun.game.building.array_like import is_list, real_array, split_by_state
from sgrun.game.building.labelled import aligned_argument, check_table_order, is_labelled
from sgrun.game.building.limits import EXACT_SUM
from sgrun.game.building.names import name_of
from sgrun.game.building.observations import View, name_observations, observations_from
from sgrun.game.building.parts import Edges, GameParts, canonical_parts
from sgrun.game.from_arrays.by_action import is_sparse_by_action, stages_by_action
from sgrun.game.from_arrays.by_state import stages_by_state
from sgrun.game.from_arrays.stage import Stage, available_actions, expected_rewards


class _Playable(NamedTuple):
    """Holds what can be played, with an entry for each state and one axis for its joint actions."""

    action_names: list[list[list[str]]]  # each [agent][action]
    rewards: list[Floats]  # each [N, joint actions]
    probs: list[Floats]  # each [joint actions, the stage's successors]
    measures: dict[str, list[Floats]]  # each [joint actions]


def parts_from_arrays(
    rewards: Any,
    transitions: Any,
    discount: object,
    start: ArrayLike | None = None,
    agents: Sequence[str] | None = None,
    states: Sequence[str] | None = None,
    actions: Any = None,
    measures: Mapping[str, Any] | None = None,
    can_end: bool = False,
    by_state: bool = False,
    by_action: bool = False,
) -> GameParts:
    """Check the arguments of `Game.from_arrays`, and return the game's parts."""
    stages = _read_stages(rewards, transitions, by_state, by_action)
    S = len(stages)
    N = len(stages[0].rewards)
    states = _names_or_defaults(states, "states", "s", S)
    agents = _names_or_defaults(agents, "agents", "p", N)
    playable = _playable(
        stages,
        agents=agents,
        states=states,
        measures=_measures_by_state(measures, states),
        actions=_actions_by_state(actions, S, N),
        can_end=can_end,
    )

    # The arrays were read by position, which is wrong if their labels say otherwise.
    orders = {tuple(agents), tuple(states)}  # each of the game's lists of names, once
    orders.update(tuple(names) for by_agent in playable.action_names for names in by_agent)
    check_table_order(rewards, orders, "rewards")
    check_table_order(transitions, orders, "transitions")
    for name, values in (measures or {}).items():
        check_table_order(aligned_argument(values, states, "state", name), orders, f"'{name}'")

    discount = aligned_argument(discount, agents, "agent", "discount")
    if start is not None:
        start = real_array(aligned_argument(start, states, "state", "start"), "start")
    try:
        return canonical_parts(
            agents=agents,
            states=states,
            actions=playable.action_names,
            rewards=np.hstack(playable.rewards),
            edges=_edges(stages, playable.probs, can_end),
            discount=discount,
            start=start,
            measures={name: np.hstack(values) for name, values in playable.measures.items()},
        )
    except InputError as error:
        message = str(error)
        sums_to_less_than_1 = "these sum to 0" in message
        if sums_to_less_than_1:
            message += "; if the rest ends the game, give can_end=True"
        raise InputError(message) from None


def _read_stages(rewards: Any, transitions: Any, by_state: bool, by_action: bool) -> list[Stage]:
    if by_state and by_action:
        raise InputError("give by_state=True or by_action=True, not both")
    if by_action or (not by_state and is_sparse_by_action(transitions)):
        return stages_by_action(rewards, transitions)
    return stages_by_state(rewards, transitions, by_state)


def _playable(
    stages: list[Stage],
    agents: list[str],
    states: list[str],
    measures: dict[str, list[Floats]],
    actions: list[list[Any]],
    can_end: bool,
) -> _Playable:
    """Drop the actions that are not available from each stage, its names and its measures."""
    N = len(agents)
    playable = _Playable(
        action_names=[], rewards=[], probs=[], measures={name: [] for name in measures}
    )
    for state, stage in enumerate(stages):
        counts = stage.probs.shape[:-1]
        available = available_actions(stage, states[state], agents)
        names_by_agent = map(_available_names, actions[state], available, counts)
        playable.action_names.append(list(names_by_agent))

        joints: Any = np.ix_(*available)  # picks the available joint actions from [A1…AN]
        probs = stage.probs[joints]
        rewards = expected_rewards(stage.rewards[:, *joints], probs, can_end).reshape(N, -1)
        joint_count = rewards.shape[1]
        playable.rewards.append(rewards)
        playable.probs.append(probs.reshape(joint_count, len(stage.successors)))
        for name, by_state in measures.items():
            values = _for_each_joint(by_state[state], counts, name)
            playable.measures[name].append(values[joints].ravel())
    return playable


def _edges(stages: list[Stage], playable_probs: list[Floats], can_end: bool) -> Edges:
    """List the transitions of positive probability, from each state's playable probabilities."""
    end = len(stages)
    edge_joints = []
    edge_successors = []
    edge_probs = []
    first_joint = 0
    for stage, probs in zip(stages, playable_probs, strict=True):
        successors = stage.successors
        if can_end:
            shortfall = 1 - probs.sum(axis=1)
            ending_probs = np.where(shortfall > EXACT_SUM, shortfall, 0)
            probs = np.column_stack([probs, ending_probs])
            successors = np.append(successors, end)
        rows, columns = probs.nonzero()
        edge_joints.append(first_joint + rows)
        edge_successors.append(successors[columns])
        edge_probs.append(probs[rows, columns])
        first_joint += len(probs)
    return Edges(
        joints=np.concatenate(edge_joints),
        successors=np.concatenate(edge_successors),
        probs=np.concatenate(edge_probs),
    )


def _measures_by_state(
    measures: Mapping[str, Any] | None, states: list[str]
) -> dict[str, list[Floats]]:
    """Split each of the user's measures into an entry for each state."""
    if measures is None:
        return {}
    if not isinstance(measures, Mapping):
        raise InputError("measures must map names to arrays, shaped like one agent's rewards")
    split_measures = {}
    for name, values in measures.items():
        what = f"'{name}'"
        by_state = split_by_state(aligned_argument(values, states, "state", what), what)
        if len(by_state) != len(states):
            raise InputError(f"the measure {what} needs an entry for each of {len(states)} states")
        split_measures[str(name)] = by_state
    return split_measures


def _for_each_joint(values: Floats, counts: tuple[int, ...], name: str) -> Floats:
    """Return a measure's values in one state as [A1…AN]. One number stands for them all."""
    if values.shape not in ((), counts):
        raise InputError(
            f"the measure '{name}' must be shaped like one agent's rewards, or [states]"
        )
    return np.broadcast_to(values, counts)


def _actions_by_state(actions: Any, S: int, N: int) -> list[list[Any]]:
    """Return the user's lists of action names as [state][agent], with None for the defaults.

    The user gives one list for each agent, or such lists for each state.
    """
    if actions is None:
        return [[None] * N] * S
    by_state = list(actions) if _has_lists_for_each_state(actions, S, N) else [actions] * S
    if not all(is_list(by_agent) and len(by_agent) == N for by_agent in by_state):
        raise InputError(f"actions must hold one list of names for each of {N} agents")
    return [list(by_agent) for by_agent in by_state]


def _has_lists_for_each_state(actions: Any, S: int, N: int) -> bool:
    """Tell [state][agent][action] from [agent][action], where a name may itself be a tuple."""
    if not is_list(actions) or len(actions) != S:
        return False
    first: Any = next(iter(actions), None)
    return is_list(first) and len(first) == N and all(isinstance(item, list) for item in first)


def _available_names(names: Any, available: Ints, count: int) -> list[str]:
    """Name one agent's available actions. The user may have named those alone, or all `count`."""
    if is_list(names) and len(names) == len(available):
        return _names_or_defaults(names, "actions", "a", len(available))
    all_names = _names_or_defaults(names, "actions", "a", count)
    return [all_names[action] for action in available]


def _names_or_defaults(
    names: Sequence[str] | None, what: str, prefix: str, count: int
) -> list[str]:
    """Return `count` names as text, which by default are the prefix with a number."""
    if names is None:
        return [f"{prefix}{index}" for index in range(count)]
    if not is_list(names):
        raise InputError(f"{what} must be a list of names, not {names!r:.40}")
    if len(names) != count:
        raise InputError(f"{what} has {len(names)} names, and the arrays need {count}")
    return [str(name) for name in names]


def with_listed_views(parts: GameParts, views: Any) -> GameParts:
    """Return the parts with these views, each of which is [S] for all agents, or [N, S]."""
    if views is None:
        return parts
    if not isinstance(views, Mapping):
        raise InputError("views must map names to lists of what is seen in each state")
    states = parts.states[:-1] if parts.has_end else parts.states
    return parts.with_views(
        {str(name): _view(name, seen, parts.agents, states) for name, seen in views.items()}
    )


def _view(name: object, seen: Any, agents: Names, states: Names) -> View:
    N = len(agents)
    S = len(states)
    what = f"the view '{name}'"
    table = np.array(_in_games_order(seen, agents, states, what), dtype=object)
    is_plain = all(isinstance(item, str | int | float | np.generic) for item in table.flat)
    if table.shape not in ((S,), (N, S)) or not is_plain:
        raise InputError(
            f"{what} must have a name or a number for each of {S:,} states, or such a list for "
            "each agent"
        )
    by_agent = np.broadcast_to(table, (N, S)).tolist()
    return tuple(observations_from(of_agent, name_observations) for of_agent in by_agent)


def _in_games_order(seen: Any, agents: Names, states: Names, what: str) -> Any:
    """Order what is labelled by agent or by state, and refuse a table in another order."""
    if is_labelled(seen):
        labels = {name_of(label) for label, _ in seen.items()}  # those of a table's columns
        if labels == set(agents) and labels != set(states):
            by_agent = {name_of(label): of_agent for label, of_agent in seen.items()}
            return [_by_state(by_agent[agent], states, what) for agent in agents]
    if isinstance(seen, list | tuple):
        return [aligned_argument(row, states, "state", what) for row in seen]
    ordered = aligned_argument(seen, states, "state", what)
    check_table_order(ordered, {agents, states}, what)
    return ordered


def _by_state(of_agent: Any, states: Names, what: str) -> Any:
    """Order one agent's observations. One name alone is refused, as it would pass for a state's."""
    if np.isscalar(of_agent):
        raise InputError(f"{what} needs, for each agent, a list of what it sees in each state")
    return aligned_argument(of_agent, states, "state", what)
