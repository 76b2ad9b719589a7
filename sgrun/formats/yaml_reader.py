"""Reading a game from YAML."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from sgrun._errors import InputError, counted, listing, unknown
from sgrun.formats.parameters import Maker
from sgrun.formats.text import numbers
from sgrun.formats.text.arithmetic import NAME, Arithmetic
from sgrun.formats.text.document import Place
from sgrun.formats.text.names import warn_of_lookalikes
from sgrun.formats.text.rounding import Rescaler
from sgrun.formats.text.schema import Schema
from sgrun.game import memory
from sgrun.game.arrays import Floats
from sgrun.game.build import END, check_size
from sgrun.game.internal import changed_game, parameters_of
from sgrun.game.model import Game, assemble

_Names = Annotated[list[str], Field(min_length=1)]


class _State(Schema):
    actions: dict[str, _Names] = Field(default_factory=dict)
    rewards: Any
    next: Any = None
    measures: dict[str, Any] = Field(default_factory=dict)


class _File(Schema):
    name: str | None = None
    parameters: dict[str, Any] = Field(default_factory=dict)
    memory: Any = None
    agents: _Names
    discount: Any
    payoffs: Literal["zero-sum", "identical", "general"] = "general"
    start: Any = None
    actions: dict[str, _Names] = Field(default_factory=dict)
    states: Annotated[dict[str, _State], Field(min_length=1)]
    train: Any = None


def read_game(top: Place, stem: str) -> Game:
    return game_maker(top, stem).make({}, top)


def game_maker(top: Place, stem: str) -> Maker:
    file = _File.read(top.root, top)
    for name in file.parameters:
        if not NAME.fullmatch(name) or name in ("memory", "name"):
            cure = "use letters, digits and _" if not NAME.fullmatch(name) else "rename it"
            raise (top / "parameters" / name).error(
                f"a parameter cannot be called '{name}'; {cure}"
            )
    names = [*file.parameters, *([] if file.memory is None else ["memory"])]
    return Maker(functools.partial(_made, file, top, stem), names)


def _made(file: _File, top: Place, stem: str, given: Mapping[str, Any], place: Place) -> Game:
    values: dict[str, float] = {}
    for name, default in file.parameters.items():  # each may use those above it
        where = place / name if name in given else top / "parameters" / name
        values[name] = where.parse(
            numbers.number, where.parse(Arithmetic(values).work_out, given.get(name, default))
        )
    try:
        game = _Reader(file, top, arithmetic := Arithmetic(values)).game(stem)
    except InputError as error:
        told = listing(f"{name} = {values[name]:g}" for name in given if name in values)
        raise InputError(f"{error} (with {told})" if told else str(error)) from None
    if file.memory is not None:
        where = place / "memory" if "memory" in given else top / "memory"
        game = remembering(
            game, where.parse(arithmetic.work_out, given.get("memory", file.memory)), where
        )
    return changed_game(game, parameters={**values, **parameters_of(game)})


def remembering(game: Game, length: Any, place: Place) -> Game:
    length = place.parse(numbers.whole, length, 0, memory.LONGEST)
    game = place.parse(memory.with_memory, game, length)
    return changed_game(game, parameters={**parameters_of(game), "memory": length})


def read_discount(
    value: Any,
    agents: Sequence[str],
    place: Place,
    worked_out: Callable[[Any], Any] = lambda value: value,
) -> list[float]:
    """One number, one per agent, or a mapping from agents."""

    def discount(item: Any) -> float:
        return numbers.discount(worked_out(item))

    if isinstance(value, dict):
        _check_agents(value, agents, place, every=True)
        return [(place / agent).parse(discount, value[agent]) for agent in agents]
    given = (
        [value] if isinstance(value, str) and "(" in value else place.parse(numbers.as_list, value)
    )
    if place.in_file and isinstance(value, str) and len(given) > 1:
        raise place.error(f"'{value}' is ambiguous; write 0.9 with a point, or a list as [1, 0.9]")
    if len(given) not in (1, len(agents)):
        raise place.error(
            f"{len(given)} discounts for {counted(len(agents), 'agent')}; give one, or one each"
        )
    return [place.parse(discount, item) for item in given]


def _check_agents(given: dict[str, Any], agents: Sequence[str], place: Place, every: bool) -> None:
    for name in given:
        if name not in agents:
            raise (place / name).error(unknown("agent", name, agents))
    if every and len(given) < len(agents):
        raise place.error(f"add an entry for {listing(a for a in agents if a not in given)}")


def _check_distinct(names: list[str], place: Place) -> None:
    seen = set()
    for index, name in enumerate(names):
        if name in seen:
            raise (place / index).error(f"'{name}' is listed twice; names must differ")
        seen.add(name)


class _Reader:
    def __init__(self, file: _File, top: Place, arithmetic: Arithmetic) -> None:
        self._arithmetic = arithmetic.work_out
        self._file, self._top, self._agents = file, top, file.agents
        self._states = {name: s for s, name in enumerate(file.states)}
        self._successors = {END: len(file.states), **self._states}
        self._rounding = Rescaler()

    def game(self, stem: str) -> Game:
        file, top = self._file, self._top
        _check_distinct(file.agents, top / "agents")
        if file.payoffs == "zero-sum" and len(file.agents) != 2:
            raise (top / "payoffs").error("zero-sum needs two agents; use general")
        discount = read_discount(file.discount, file.agents, top / "discount", self._arithmetic)
        self._check_actions(file.actions, top / "actions")
        actions = [self._actions(name) for name in file.states]
        warn_of_lookalikes(top.source, file.agents, list(file.states), actions)
        joints = sum(math.prod(map(len, own)) for own in actions)
        (top / "states").parse(check_size, len(file.agents), joints, joints)
        edges = self._edges(actions, joints)
        rewards = np.hstack(
            [self._rewards(*pair) for pair in zip(file.states, actions, strict=True)]
        )
        start = None
        if file.start is not None:
            start = np.zeros(len(file.states))
            where, probs = self._distribution(file.start, top / "start", self._states)
            start[where] = probs
        train = file.train
        if isinstance(train, dict) and train.get("discount") is not None:
            # Applied once and dropped, so that it cannot come back over a discount given later.
            discount = read_discount(train["discount"], file.agents, top / "train" / "discount")
            train = train | {"discount": None}
        self._rounding.announce()
        names = (file.name or stem, file.agents, list(file.states), actions)
        game = top.parse(assemble, *names, rewards, edges, discount, start, self._measures(actions))
        return changed_game(game, train=None if train is None else (train, top / "train"))

    def _measures(self, actions: list[list[list[str]]]) -> dict[str, Floats]:
        states, place = self._file.states, self._top / "states"
        return {
            name: np.hstack(
                [
                    self._table(state.measures.get(name, 0), place / key / "measures" / name, own)
                    for (key, state), own in zip(states.items(), actions, strict=True)
                ]
            )
            for name in dict.fromkeys(name for state in states.values() for name in state.measures)
        }

    def _check_actions(self, actions: dict[str, list[str]], place: Place) -> None:
        _check_agents(actions, self._agents, place, every=False)
        for agent, names in actions.items():
            _check_distinct(names, place / agent)

    def _actions(self, state: str) -> list[list[str]]:
        own, place = self._file.states[state].actions, self._top / "states" / state
        self._check_actions(own, place / "actions")
        actions = self._file.actions | own
        for agent in self._agents:
            if agent not in actions:
                raise place.error(f"'{agent}' has no actions; list them under `actions`")
        return [actions[agent] for agent in self._agents]

    def _leaves(
        self, value: Any, place: Place, actions: list[list[str]], depth: int = 0
    ) -> Iterator[tuple[Any, Place, int]]:
        """Each entry of a nested list, with the number of joint actions that it stands for."""
        if not isinstance(value, list):
            yield value, place, math.prod(map(len, actions[depth:]))
        elif depth == len(actions):
            raise place.error(f"nested too deep; use one level per agent ({len(actions)})")
        elif len(value) != len(actions[depth]):
            raise place.error(
                f"wrong shape: expected {len(actions[depth])} entries, one for each action of "
                f"'{self._agents[depth]}' ({listing(actions[depth])}), found {len(value)}"
            )
        else:
            for index, item in enumerate(value):
                yield from self._leaves(item, place / index, actions, depth + 1)

    def _rewards(self, state: str, actions: list[list[str]]) -> Floats:
        value, place = self._file.states[state].rewards, self._top / "states" / state / "rewards"
        payoffs, N = self._file.payoffs, len(self._agents)
        if isinstance(value, dict):
            if payoffs != "general":
                raise place.error(f"with `payoffs: {payoffs}`, give the first agent's rewards only")
            _check_agents(value, self._agents, place, every=True)
            return np.array([self._table(value[a], place / a, actions) for a in self._agents])
        if payoffs == "general" and N > 1 and isinstance(value, list):
            raise place.error(
                f"give each agent's rewards, as {{{self._agents[0]}: …, {self._agents[1]}: …}}, "
                "or set `payoffs` to zero-sum or identical"
            )
        signs = [1, -1] if payoffs == "zero-sum" else [1] * N
        return np.outer(signs, self._table(value, place, actions))

    def _table(self, value: Any, place: Place, actions: list[list[str]]) -> Floats:
        rewards, spans = [], []
        for item, where, span in self._leaves(value, place, actions):
            rewards.append(where.parse(numbers.reward, where.parse(self._arithmetic, item)))
            spans.append(span)
        return np.repeat(rewards, spans)

    def _edges(self, actions: list[list[list[str]]], joints: int) -> tuple[Any, Any, Any]:
        successors: list[int] = []
        probs: list[float] = []
        sizes, spans = [], []
        for (name, state), own in zip(self._file.states.items(), actions, strict=True):
            place = self._top / "states" / name / "next"
            if state.next is None and len(self._states) > 1:
                raise place.error("'next' is missing; only a one-state game may leave it out")
            for item, where, span in self._leaves(
                name if state.next is None else state.next, place, own
            ):
                targets, chances = self._distribution(item, where, self._successors)
                successors += targets
                probs += chances
                sizes.append(len(targets))
                spans.append(span)
        (self._top / "states").parse(check_size, len(self._agents), joints, np.dot(sizes, spans))
        size, first = np.repeat(sizes, spans), np.repeat(np.cumsum(sizes) - sizes, spans)
        edge = np.arange(size.sum()) + np.repeat(first - np.cumsum(size) + size, size)
        return np.repeat(np.arange(joints), size), np.take(successors, edge), np.take(probs, edge)

    def _distribution(
        self, value: Any, place: Place, known: dict[str, int]
    ) -> tuple[list[int], list[float]]:
        given = {value: 1} if isinstance(value, str) else value
        if not isinstance(given, dict):
            raise place.error(
                f"expected a state or {{state: probability, …}}, found {numbers.describe(value)}"
            )
        probs = []
        for name, chance in given.items():
            try:
                if name not in known:
                    raise ValueError(_unknown_state(name, chance, known))
                probs.append(numbers.probability(self._arithmetic(chance)))
            except ValueError as error:
                raise (place / name if given is value else place).error(error) from None
        total = place.parse(self._rounding.divisor, math.fsum(probs), len(probs), place)
        return [known[name] for name in given], [prob / total for prob in probs]


def _unknown_state(name: str, chance: Any, known: dict[str, int]) -> str:
    if chance is None:
        return f"'{name}' has no probability; write `state: 0.5`, with a space and a decimal point"
    return unknown("state", name, known)
