"""Gambit's strategic-form files, in their payoff and outcome forms, as one-state games.

    NFG 1 R "title" { "Ann" "Bob" } { 2 2 } "an optional comment"
    3 3  5 0  0 5  1 1

That is the payoff form, with each player's payoff for each joint action. The outcome form lists
`{ { "name" 3 3 } … }`, and then an outcome's number for each joint action. In either form, a
player's count of strategies may give way to their names, as in `{ "C" "D" }`.
"""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from sgrun._errors import InputError
from sgrun.formats.text import numbers
from sgrun.formats.text.files import read_text
from sgrun.game.arrays import Floats
from sgrun.game.building.limits import check_size
from sgrun.game.building.names import distinct_names
from sgrun.game.model import Game, assemble

# Text in quotes, a brace, a word or a number, or a quote that is never closed. Commas are skipped.
_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|[{}]|[^\s{},"]+|"', re.DOTALL)
_END_OF_FILE = ""  # the token after the last
_Item = TypeVar("_Item")


class _Tokens:
    """Hands out a file's tokens one by one. `ahead` is the next, which has not been taken yet."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._matches = _TOKEN.finditer(text)
        self.ahead = ""
        self._ahead_offset = 0
        self._taken_offset = 0
        self.take()  # which brings up the first token

    @property
    def line(self) -> int:
        """Return the line of the last token that was taken."""
        return self._text.count("\n", 0, self._taken_offset) + 1

    def take(self) -> str:
        """Return the next token, and move past it."""
        token = self.ahead
        self._taken_offset = self._ahead_offset
        match = next(self._matches, None)
        if match is None:
            self.ahead = _END_OF_FILE
            self._ahead_offset = len(self._text.rstrip())
        else:
            self.ahead = match.group()
            self._ahead_offset = match.start()
        return token

    def expect(self, *options: str) -> None:
        """Take a token, which must be one of the options, in any letter case."""
        token = self.take()
        if token.upper() not in options:
            wanted = " or ".join(option or "the end of the file" for option in options)
            raise ValueError(f"expected {wanted}, found {numbers.describe(token)}")

    def take_string(self) -> str:
        """Take some text in double quotes, and return it without its quotes and escapes."""
        token = self.take()
        if len(token) < 2 or not token.startswith('"'):
            raise ValueError(f"expected text in double quotes, found {numbers.describe(token)}")
        return re.sub(r'\\(["\\])', r"\1", token[1:-1])

    def take_list(self, take_item: Callable[[], _Item]) -> list[_Item]:
        """Take a list in braces, and return its items."""
        self.expect("{")
        items = []
        while self.ahead != "}":
            items.append(take_item())
        self.expect("}")
        return items


def read_nfg(path: Path) -> Game:
    """Return the game in a .nfg file. It has one state, which leads to itself, and discount 0."""
    tokens = _Tokens(read_text(path))
    try:
        return _read_game(tokens, name=path.stem)
    except ValueError as error:
        raise InputError(f"{path}, line {tokens.line}: {error}") from None


def _read_game(tokens: _Tokens, name: str) -> Game:
    tokens.expect("NFG")
    tokens.expect("1")  # the format's version
    tokens.expect("R", "D")  # rational or decimal numbers, which are read alike
    tokens.take_string()  # the title
    agents = distinct_names(tokens.take_list(tokens.take_string), "p")
    N = len(agents)

    strategies = tokens.take_list(lambda: _read_strategies(tokens))
    counts = [entry if isinstance(entry, int) else len(entry) for entry in strategies]
    if N == 0 or len(counts) != N or 0 in counts:
        raise ValueError(f"list at least one strategy for each of the {N} players")
    J = math.prod(counts)
    check_size(N, J, J)

    if tokens.ahead.startswith('"'):
        tokens.take_string()  # the comment
    if tokens.ahead == "{":
        payoffs = _read_outcome_form(tokens, N, J)
    else:
        payoffs = np.array(_read_numbers(tokens, J * N))
    tokens.expect(_END_OF_FILE)

    # Gambit lists profiles with the first player's strategy moving fastest, so the payoffs are
    # [AN…A1, N]. Reversing all axes gives [N, A1…AN].
    rewards = payoffs.reshape(*reversed(counts), N).T.reshape(N, J)
    named = [[""] * entry if isinstance(entry, int) else entry for entry in strategies]
    actions = [distinct_names(names, "a") for names in named]
    joints = np.arange(J)
    successors = np.zeros(J, int)
    probs = np.ones(J)
    return assemble(
        name, agents, ["s0"], [actions], rewards, (joints, successors, probs), discount=0
    )


def _read_strategies(tokens: _Tokens) -> list[str] | int:
    """Return one player's strategies by name, or their count, which may yet prove too large."""
    if tokens.ahead == "{":
        return tokens.take_list(tokens.take_string)
    return numbers.whole(tokens.take(), least=1)


def _read_numbers(tokens: _Tokens, count: int) -> list[float]:
    return [numbers.number(tokens.take()) for _ in range(count)]


def _read_outcome_form(tokens: _Tokens, N: int, J: int) -> Floats:
    """Return the payoffs, as [J, N], with the joint actions in Gambit's order."""

    def read_outcome() -> list[float]:
        tokens.expect("{")
        tokens.take_string()  # its name
        payoffs = _read_numbers(tokens, N)
        tokens.expect("}")
        return payoffs

    null_outcome = [0.0] * N  # number 0, which is not listed
    outcomes = np.array([null_outcome, *tokens.take_list(read_outcome)])
    outcome_of_joint = [numbers.whole(tokens.take(), 0, len(outcomes) - 1) for _ in range(J)]
    return outcomes[outcome_of_joint]
