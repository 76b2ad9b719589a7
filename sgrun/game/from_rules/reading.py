"""Turning the arguments of `Game.from_rules` into a game's parts.

States are met in an order that may follow the hashes of a set. They are sorted afterwards, so that
the same rules give the same game in every process.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sgrun._errors import InputError, raised_by_user
from sgrun.game.arrays import offsets, spans
from sgrun.game.building.labelled import aligned_argument, is_labelled
from sgrun.game.building.limits import NEAR_SUM
from sgrun.game.building.names import names_of, one_line, sorted_positions
from sgrun.game.building.observations import View, name_observations, observations_from
from sgrun.game.building.parts import GameParts, canonical_parts
from sgrun.game.from_rules.exploring import Explorer, Rules
from sgrun.game.from_rules.outcomes import NOT_A_NUMBER

_HIGHEST_MAX_STATES = 2**30  # a state's number must fit in 32 bits


def checked_rules(
    agents: Any, actions: Any, step: Any, measures: Any, views: Any, max_states: Any
) -> Rules:
    """Check what can be checked before the user's functions are called."""
    if not isinstance(agents, list | tuple | range) or not agents:
        raise InputError(f"agents must be a list of names, not {agents!r:.40}")
    if not callable(step):
        raise InputError("step must be a function of the state and the joint action")
    if measures is None:
        measures = {}
    if not isinstance(measures, Mapping) or not all(map(callable, measures.values())):
        raise InputError("measures must map names to functions of the state and the joint action")
    if views is None:
        views = {}
    if not isinstance(views, Mapping) or not all(map(callable, views.values())):
        raise InputError("views must map names to functions of an agent's number and the state")
    if not (isinstance(max_states, int | float) and max_states >= 1):
        raise InputError("max_states must be a number, at least 1")
    return Rules(
        agents=names_of(agents, "agent"),
        actions=actions,
        step=step,
        measures={str(name): rule for name, rule in measures.items()},
        views={str(name): rule for name, rule in views.items()},
        max_states=int(min(max_states, _HIGHEST_MAX_STATES)),
    )


def parts_from_rules(rules: Rules, discount: Any, start: Any) -> GameParts:
    """Explore the game from its start, and return its parts with the states in sorted order."""
    start_probs = _start_probs(start)
    explorer = Explorer(rules, start_states=start_probs.keys())
    explorer.explore()
    menus = explorer.menus
    names = names_of(explorer.states, "state")

    # `order` lists the states as sorted. A rank is the place in the game of what was explored.
    order = np.array(sorted_positions(explorer.states, names))
    state_ranks = np.argsort(order)
    joint_counts = np.array([len(menu.joints) for menu in menus])
    joint_start = offsets(joint_counts[order])
    joint_ranks = spans(joint_start[state_ranks], joint_counts)

    rewards, edges = explorer.outcomes.rewards_and_edges(joint_ranks, state_ranks)
    measures = {name: np.empty(len(joint_ranks)) for name in rules.measures}
    for name, values in explorer.measures.items():
        measures[name][joint_ranks] = np.frombuffer(values)
    sorted_states = [explorer.states[state] for state in order]
    views = {name: _view(rules, name, sorted_states) for name in rules.views}
    del explorer  # to free its outcomes before the kernel is built

    discount = aligned_argument(discount, rules.agents, "agent", "discount")
    start_as_explored = np.zeros(len(names))
    start_as_explored[: len(start_probs)] = list(start_probs.values())  # those were met first
    parts = canonical_parts(
        agents=rules.agents,
        states=[names[state] for state in order],
        actions=[menus[state].names for state in order],
        rewards=rewards,
        edges=edges,
        discount=discount,
        start=start_as_explored[order],
        measures=measures,
    )
    return parts.with_views(views)


def _view(rules: Rules, name: str, states: list[Any]) -> View:
    """Ask one of the user's views what each agent sees in each state."""
    view = []
    for agent in range(len(rules.agents)):
        seen = []
        for state in states:
            try:
                observation = rules.views[name](agent, state)
                hash(observation)
            except Exception as error:
                raise InputError(
                    f"state {one_line(state):.60}: the view '{name}' raised "
                    f"{raised_by_user(error)}; it must return something hashable, such as a tuple"
                ) from error
            seen.append(observation)
        view.append(observations_from(seen, name_observations))
    return tuple(view)


def _start_probs(start: Any) -> dict[Any, float]:
    """Return the states in which the game can start, with their probabilities."""
    try:
        distribution = start if is_labelled(start) else {start: 1}
        probs = {state: float(prob) for state, prob in distribution.items() if prob != 0}
    except NOT_A_NUMBER:  # or a state that cannot be a key
        probs = {}  # which is refused below
    sums_to_1 = abs(sum(probs.values()) - 1) <= NEAR_SUM
    if None in probs or not sums_to_1 or min(probs.values()) <= 0:
        raise InputError(
            "start must be a state, such as a number or a tuple, or {state: probability} with "
            f"probabilities that sum to 1; found {one_line(start):.80}"
        )
    return probs
