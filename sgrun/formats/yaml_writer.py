"""Writing a game as YAML that reads back with the same bits."""

import functools
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import yaml

from sgrun.formats.text.files import write_text
from sgrun.game.internal import arrays_of, own_measures, own_states, suggested_settings
from sgrun.game.memory import in_brief
from sgrun.game.model import Game

# sgrun would read these as text, but other YAML readers would not.
_RESERVED = {"yes", "no", "true", "false", "on", "off", "null"}


def write_yaml(game: Game, path: Path) -> None:
    write_text(path, as_yaml(game))


def as_yaml(game: Game) -> str:
    return "\n".join(_lines(game)) + "\n"


def _lines(game: Game) -> Iterator[str]:
    game, memory = in_brief(game)
    arrays, states, r = arrays_of(game), own_states(game), arrays_of(game).rewards
    names = [_name(state) for state in game.states]
    payoffs = "general"
    if (r == r[0]).all():
        payoffs = "identical"
    elif len(r) == 2 and (r[0] == -r[1]).all():
        payoffs = "zero-sum"
    yield f"name: {_name(game.name)}"
    yield f"agents: {_list(map(_name, game.agents))}"
    yield f"discount: {_list(map(repr, game.discount))}"
    yield f"payoffs: {payoffs}"
    if memory:
        yield f"memory: {memory}"
    if (arrays.start[: len(states)] != 1 / len(states)).any():
        yield f"start: {_mapping((names[s], p) for s, p in enumerate(arrays.start.tolist()) if p)}"
    if suggested_settings(game) is not None:
        yield f"train: {_flow(suggested_settings(game)[0])}"
    yield f"actions: {_actions(game, 0)}"
    yield "states:"
    for s in range(len(states)):
        first, last = arrays.joint_start[s : s + 2]
        shape = arrays.counts[:, s].tolist()
        yield f"  {names[s]}:"
        if game.actions[s] != game.actions[0]:
            yield f"    actions: {_actions(game, s)}"
        tables = [_nest(list(map(repr, own)), shape) for own in r[:, first:last].tolist()]
        if payoffs == "general":
            yield "    rewards:"
            yield from (f"      {_name(a)}: {t}" for a, t in zip(game.agents, tables, strict=True))
        else:
            yield f"    rewards: {tables[0]}"
        rows = [
            _mapping((names[arrays.successors[e]], float(arrays.probs[e])) for e in range(a, b))
            for a, b in pairwise(arrays.edge_start[first : last + 1])
        ]
        yield f"    next: {_nest(rows, shape)}"
        if own_measures(game):
            yield "    measures:"
        for name, values in own_measures(game).items():
            table = _nest(list(map(repr, values[first:last].tolist())), shape)
            yield f"      {_name(name)}: {table}"


def _actions(game: Game, s: int) -> str:
    pairs = zip(game.agents, game.actions[s], strict=True)
    return _mapping((_name(agent), _list(map(_name, own))) for agent, own in pairs)


def _nest(cells: Sequence[str], shape: Sequence[int]) -> str:
    if len(set(cells)) == 1:
        return cells[0]
    size = len(cells) // shape[0]
    return _list(_nest(cells[at : at + size], shape[1:]) for at in range(0, len(cells), size))


def _flow(value: object) -> str:
    if isinstance(value, dict):
        return _mapping((_name(k), _flow(v)) for k, v in value.items() if v is not None)
    return _list(map(_flow, value)) if isinstance(value, list) else _name(str(value))


def _list(items: Iterable[str]) -> str:
    return f"[{', '.join(items)}]"


def _mapping(pairs: Iterable[tuple[str, object]]) -> str:
    return "{" + ", ".join(f"{key}: {value}" for key, value in pairs) + "}"


@functools.lru_cache(maxsize=4096)
def _name(name: str) -> str:
    if re.fullmatch(r"[A-Za-z][\w-]*", name, re.ASCII) and name.casefold() not in _RESERVED:
        return name
    return yaml.safe_dump(name, default_style='"', allow_unicode=True, width=2**30).strip()
