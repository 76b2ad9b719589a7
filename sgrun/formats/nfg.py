"""Gambit's strategic-form files, in their payoff and outcome forms, as one-state games."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from sgrun._errors import InputError
from sgrun.formats.text import numbers
from sgrun.formats.text.files import read_text
from sgrun.game.arrays import Floats
from sgrun.game.build import check_size, distinct_names
from sgrun.game.model import Game, assemble

_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|[{}]|[^\s{},"]+|"', re.S)


class _Tokens:
    def __init__(self, text: str) -> None:
        self._text, self._found = text, _TOKEN.finditer(text)
        self.ahead, self._next = "", 0
        self.take()

    def take(self) -> str:
        token, self._at = self.ahead, self._next
        found = next(self._found, None)
        self.ahead, self._next = (
            (found[0], found.start()) if found else ("", len(self._text.rstrip()))
        )
        return token

    @property
    def line(self) -> int:
        """Of the last token taken."""
        return self._text.count("\n", 0, self._at) + 1

    def expect(self, *options: str) -> None:
        if (token := self.take()).upper() not in options:
            wanted = " or ".join(option or "the end of the file" for option in options)
            raise ValueError(f"expected {wanted}, found {numbers.describe(token)}")

    def string(self) -> str:
        if len(token := self.take()) < 2 or token[0] != '"':
            raise ValueError(f"expected text in double quotes, found {numbers.describe(token)}")
        return re.sub(r'\\(["\\])', r"\1", token[1:-1])

    def braced(self, item: Callable[[], Any]) -> list[Any]:
        self.expect("{")
        items = []
        while self.ahead != "}":
            items.append(item())
        self.take()
        return items


def read_nfg(path: Path) -> Game:
    tokens = _Tokens(read_text(path))
    try:
        return _game(tokens, path.stem)
    except ValueError as error:
        raise InputError(f"{path}, line {tokens.line}: {error}") from None


def _game(tokens: _Tokens, name: str) -> Game:
    for options in ("NFG",), ("1",), ("R", "D"):
        tokens.expect(*options)
    tokens.string()
    agents = distinct_names(tokens.braced(tokens.string), "p")
    given = tokens.braced(
        lambda: (
            tokens.braced(tokens.string) if tokens.ahead == "{" else numbers.whole(tokens.take(), 1)
        )
    )
    counts = [own if isinstance(own, int) else len(own) for own in given]
    if len(counts) != len(agents) or not counts or not all(counts):
        raise ValueError(f"list at least one strategy for each of the {len(agents)} players")
    N, J = len(agents), math.prod(counts)
    check_size(N, J, J)
    if tokens.ahead.startswith('"'):
        tokens.string()
    if tokens.ahead == "{":
        payoffs = _by_outcome(tokens, N, J)
    else:
        payoffs = np.array([numbers.number(tokens.take()) for _ in range(N * J)])
    tokens.expect("")
    # Gambit lists profiles with the first player's strategy moving fastest.
    rewards = payoffs.reshape(*reversed(counts), N).T.reshape(N, J)
    actions = [distinct_names([""] * own if isinstance(own, int) else own, "a") for own in given]
    edges = (np.arange(J), np.zeros(J, int), np.ones(J))
    return assemble(name, agents, ["s0"], [actions], rewards, edges, 0)


def _by_outcome(tokens: _Tokens, N: int, J: int) -> Floats:
    def outcome() -> list[float]:
        tokens.expect("{")
        tokens.string()
        payoffs = [numbers.number(tokens.take()) for _ in range(N)]
        tokens.expect("}")
        return payoffs

    outcomes = np.array([[0.0] * N, *tokens.braced(outcome)])  # outcome 0 pays nothing
    return outcomes[[numbers.whole(tokens.take(), 0, len(outcomes) - 1) for _ in range(J)]]
