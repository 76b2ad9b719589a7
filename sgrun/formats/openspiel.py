"""Tabulating a fully observed OpenSpiel game.

OpenSpiel has a tree of histories, and calls each a state. Here a state is a node where someone
decides, known by its text, so many histories can be one state. Chance nodes are folded into the
transition before them, and a reward is the expected change in the returns.
"""

import importlib
import itertools
import logging
import os
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sgrun._errors import InputError, unknown
from sgrun.formats.text import numbers
from sgrun.formats.text.document import Place
from sgrun.game.arrays import Floats, Ints
from sgrun.game.building.limits import check_size
from sgrun.game.building.names import distinct_names
from sgrun.game.model import Game, assemble
from sgrun.runtime.progress import Progress, activity

log = logging.getLogger("sgrun")

PREFIX = "openspiel:"
_DISCOUNT = 0.9
_MOST_STATES = 100_000
_MOST_STATES_VARIABLE = "SGRUN_MAX_STATES"  # in the environment, to set another limit
_MOST_CHANCE_NODES = 10**6  # after one move
_MOST_REPLAYED = 500_000  # joint actions that are played again, from other histories
_TOLERANCE = 1e-9  # between two histories of one state
_LONG_HORIZON = 1000  # moves; one of this length is taken to be only a safeguard
_NO_HORIZON = 10**8
_END = -1  # the successor that ends the game, until the number of states is known
_NO_ACTION = -1  # OpenSpiel's id for that of an agent who does not move

_Successors = dict[int, float]  # the probability of each next state


def read_openspiel(text: str) -> Game:
    """Return the game that a text such as "openspiel:goofspiel(num_cards=4)" names."""
    try:
        import pyspiel
    except ImportError:
        raise InputError(
            f"{text} needs OpenSpiel; install it with: pip install open_spiel"
        ) from None
    limit = os.environ.get(_MOST_STATES_VARIABLE, _MOST_STATES)
    most_states = Place(_MOST_STATES_VARIABLE, None).parse(numbers.whole, limit, 1)
    name = text.removeprefix(PREFIX).strip()
    try:
        spiel_game, has_horizon = _load(pyspiel, name)
        return _Explorer(spiel_game, has_horizon, most_states).tabulate(name)
    except (InputError, pyspiel.SpielError) as error:
        first_line = str(error).strip().splitlines()[0]  # OpenSpiel's own can fill a screen
        raise InputError(f"{text}: {first_line[:400]}") from None


def _load(pyspiel: Any, name: str) -> tuple[Any, bool]:
    """Return OpenSpiel's game, and whether it has a horizon that its states must count towards."""
    short_name, _, _ = name.partition("(")
    if short_name not in pyspiel.registered_names():
        importlib.import_module("open_spiel.python.games")  # which registers them
    if short_name not in pyspiel.registered_names():
        raise InputError(unknown("game", short_name, pyspiel.registered_names()))
    spiel_game = pyspiel.load_game(name)
    _check_can_be_tabulated(spiel_game.get_type())

    user_horizon = pyspiel.game_parameters_from_string(name).get("horizon")
    parameters = spiel_game.get_parameters()
    if "horizon" not in parameters:
        return spiel_game, False
    if user_horizon is not None and user_horizon < _LONG_HORIZON:
        return spiel_game, user_horizon >= 0  # a negative one is OpenSpiel's way to say none
    log.info(f"The horizon of {parameters['horizon']:,} moves is lifted: play has no time limit.")
    return pyspiel.load_game(short_name, parameters | {"horizon": _NO_HORIZON}), False


def _check_can_be_tabulated(game_type: Any) -> None:
    if game_type.information.name == "IMPERFECT_INFORMATION":
        raise InputError("the game has imperfect information; sgrun needs a fully observed one")
    if (
        game_type.chance_mode.name == "SAMPLED_STOCHASTIC"
        or game_type.dynamics.name == "MEAN_FIELD"
    ):
        raise InputError("the game does not list its transitions, so it cannot be tabulated")


class _Node(NamedTuple):
    """Stands for one history that leads to a state."""

    history: Any  # a `pyspiel.State`
    depth: int  # decisions so far


class _Stage(NamedTuple):
    """Holds what can be done at a node, and what follows from each joint action."""

    actions: list[list[int]]  # ids, which may have gaps; empty for an agent that does not move
    rewards: Floats  # [joint actions, N]
    successors: list[_Successors]  # [joint actions]

    def agrees_with(self, other: "_Stage") -> bool:
        """Tell whether two stages are the same, up to rounding."""
        if self.actions != other.actions:
            return False
        if not np.allclose(self.rewards, other.rewards, rtol=_TOLERANCE, atol=_TOLERANCE):
            return False
        for ours, theirs in zip(self.successors, other.successors, strict=True):
            if ours.keys() != theirs.keys():
                return False
            if not all(abs(ours[state] - theirs[state]) < _TOLERANCE for state in ours):
                return False
        return True


class _Explorer:
    """Visits a game's states breadth first, and numbers them as they are found."""

    def __init__(self, spiel_game: Any, has_horizon: bool, most_states: int) -> None:
        self._spiel_game = spiel_game
        self._has_horizon = has_horizon
        self._most_states = most_states
        self._N = spiel_game.num_players()
        self._state_numbers: dict[tuple[str, int], int] = {}  # by the text, and whose turn it is
        self._first_nodes: list[_Node] = []  # [S]
        self._stages: list[_Stage] = []  # [S], each from the state's first node
        # Of the other histories that lead to a state, two are kept to check it against.
        self._second_nodes: dict[int, _Node] = {}
        self._latest_nodes: dict[int, _Node] = {}

    def tabulate(self, name: str) -> Game:
        """Explore the whole game, and return it under this name."""
        root = self._spiel_game.new_initial_state()
        opening_rewards, start = self._follow_chance(root, [0.0] * self._N, depth=0)
        if _END in start or any(opening_rewards):
            raise InputError("the game can pay or end before anyone moves, which sgrun cannot hold")
        remark = "Tabulated {done:,} of about {total:,} states and other histories."
        with activity("Tabulating", remark) as progress:
            self._explore(progress)
            self._check_other_histories(progress)
        return self._assemble(name, start)

    def _explore(self, progress: Progress) -> None:
        """Expand each state's first node, until no new state turns up."""
        joint_count = 0
        for node in self._first_nodes:  # the list grows as states are found
            stage = self._expand(node)
            self._stages.append(stage)
            joint_count += len(stage.successors)
            check_size(self._N, joint_count, joint_count)

            expanded = len(self._stages)
            discovered = len(self._first_nodes)
            expected_replays = min(2 * discovered, _MOST_REPLAYED * expanded // joint_count)
            progress(expanded, discovered + expected_replays)

    def _check_other_histories(self, progress: Progress) -> None:
        """Refuse a game in which the text does not tell all that bears on the future.

        Other histories of each state are expanded too: all that were kept, or an even sample.
        """
        others = [*self._second_nodes.items(), *self._latest_nodes.items()]
        joint_count = sum(len(self._stages[state].successors) for state, _node in others)
        stride = 1 + joint_count // _MOST_REPLAYED
        sample = others[::stride]
        S = len(self._stages)
        for replayed, (state, node) in enumerate(sample, start=1):
            if not self._stages[state].agrees_with(self._expand(node)):
                raise InputError(
                    "two histories that print the same state lead to different rewards or moves, "
                    f"so the text hides part of the state: '{_one_line(str(node.history))[:80]}'. "
                    "Use other parameters, or another game"
                )
            progress(S + replayed, S + len(sample))

    def _expand(self, node: _Node) -> _Stage:
        """Play every joint action from a node."""
        history = node.history
        mover = history.current_player()
        is_simultaneous = history.is_simultaneous_node()
        actions: list[list[int]] = []
        for agent in range(self._N):
            has_move = is_simultaneous or agent == mover
            actions.append(history.legal_actions(agent) if has_move else [])

        returns_before = list(history.returns())
        choices = [ids or [_NO_ACTION] for ids in actions]
        rewards = []
        successors = []
        for joint in itertools.product(*choices):
            child = history.clone()
            if is_simultaneous:
                child.apply_actions(list(joint))
            else:
                child.apply_action(joint[mover])
            reward, next_states = self._follow_chance(child, returns_before, node.depth + 1)
            rewards.append(reward)
            successors.append(next_states)
        return _Stage(actions, np.array(rewards), successors)

    def _follow_chance(
        self, history: Any, returns_before: Sequence[float], depth: int
    ) -> tuple[list[float], _Successors]:
        """Return each agent's expected reward and the next states, through any chance nodes."""
        reward = [0.0] * self._N
        successors: _Successors = {}
        for prob, leaf in _chance_outcomes(history):
            for agent, total in enumerate(leaf.returns()):
                reward[agent] += prob * (total - returns_before[agent])
            state = _END if leaf.is_terminal() else self._number_state(leaf, depth)
            successors[state] = successors.get(state, 0.0) + prob
        return reward, successors

    def _number_state(self, history: Any, depth: int) -> int:
        """Return the number of a history's state, which is the next one if the state is new."""
        text = str(history)
        if self._has_horizon:  # the time left is then part of the state
            text += f"\nmove {depth}.{history.move_number()}"
        key = (text, history.current_player())
        state = self._state_numbers.setdefault(key, len(self._state_numbers))
        node = _Node(history, depth)
        if state == len(self._first_nodes):
            if state == self._most_states:
                raise InputError(
                    f"over {self._most_states:,} states; "
                    f"use a smaller game, or raise {_MOST_STATES_VARIABLE}"
                )
            self._first_nodes.append(node)
        elif state not in self._second_nodes:
            self._second_nodes[state] = node
        else:
            self._latest_nodes[state] = node
        return state

    def _assemble(self, name: str, start: _Successors) -> Game:
        agents = [f"p{agent}" for agent in range(self._N)]
        states = distinct_names([_one_line(text) for text, _mover in self._state_numbers], "s")
        actions = []
        for node, stage in zip(self._first_nodes, self._stages, strict=True):
            actions.append(_action_names(node, stage))
        rewards = np.concatenate([stage.rewards for stage in self._stages]).T
        start_probs = [start.get(state, 0) for state in range(len(self._stages))]
        edges = _list_edges(self._stages)
        return assemble(name, agents, states, actions, rewards, edges, _DISCOUNT, start_probs)


def _action_names(node: _Node, stage: _Stage) -> list[list[str]]:
    """Return each agent's actions by name. One who does not move can only wait."""
    by_agent = []
    for agent, ids in enumerate(stage.actions):
        names = [node.history.action_to_string(agent, action) for action in ids]
        by_agent.append(distinct_names(names or ["wait"], "a"))
    return by_agent


def _list_edges(stages: list[_Stage]) -> tuple[Ints, Ints, Floats]:
    """Return each transition's joint action, successor and probability, for `assemble`."""
    sizes = []
    successors: list[int] = []
    probs: list[float] = []
    for stage in stages:
        for distribution in stage.successors:
            sizes.append(len(distribution))
            successors += distribution.keys()
            probs += distribution.values()
    joints = np.repeat(np.arange(len(sizes)), sizes)
    S = len(stages)
    return joints, np.mod(successors, S + 1), np.array(probs)  # `_END` becomes S


def _chance_outcomes(root: Any) -> Iterator[tuple[float, Any]]:
    """Yield each history in which chance stops, from `root` on, with its probability."""
    pending = [(1.0, root)]
    for _ in range(_MOST_CHANCE_NODES):
        if not pending:
            return
        prob, history = pending.pop()
        if history.is_chance_node():
            # Reversed, so that they come off the stack in OpenSpiel's order.
            for outcome, chance in reversed(history.chance_outcomes()):
                if chance > 0:
                    pending.append((prob * chance, history.child(outcome)))
        else:
            yield prob, history
    raise InputError("one move leads to over a million chance nodes; use a smaller game")


def _one_line(text: str) -> str:
    """Join the lines of a board with slashes."""
    lines = [line.strip() for line in text.splitlines()]
    return "/".join(line for line in lines if line)
