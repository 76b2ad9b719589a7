"""Names that look the same, or nearly so."""

import logging
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from sgrun.formats.text.verbatim import is_verbatim

log = logging.getLogger("sgrun")

NA_SPELLINGS = ("NA", "NaN", "<NA>")  # how R and pandas write a blank cell
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,3})?")
_LONGEST_NUMBER = 15  # characters; a float could not tell all longer ones apart
_INVISIBLE = "Cf"  # Unicode's category for zero-width spaces and their like


class Spellings:
    """Makes each word of one file keep the first spelling that it had there.

    Unicode can spell é in two ways: as one character, or as e and an accent. Neither is forced on
    the user, so a file that is consistent keeps its names, and so its fingerprint.
    """

    def __init__(self) -> None:
        self._first_spellings: dict[str, str] = {}

    def unify(self, text: str) -> str:
        """Return the text with every word spelled as it first was, here or in an earlier call."""
        if text.isascii() or is_verbatim():
            return text
        return _WORD.sub(self._first_spelling, text)

    def _first_spelling(self, match: re.Match[str]) -> str:
        word = match.group()
        return self._first_spellings.setdefault(composed(word), word)


def composed(name: str) -> str:
    """Return the name with each letter and its accents as one character, which is Unicode's NFC."""
    return unicodedata.normalize("NFC", name)


def as_spelled_in(known: Collection[str], name: str) -> str:
    """Return the known name that differs at most in its Unicode form, or else the name itself."""
    if name.isascii() or name in known:
        return name
    for known_name in known:
        if composed(known_name) == composed(name):
            return known_name
    return name


class _Lookalikes(NamedTuple):
    kind: str  # "agents", "states" or "actions"
    first: str
    second: str


def warn_of_lookalikes(
    source: object,
    agents: Sequence[str],
    states: Sequence[str],
    actions: Iterable[Iterable[Sequence[str]]],
) -> None:
    """Warn once if any names that belong together look alike. `actions` is [state][agent].

    A slip of the keyboard makes a second state, and a game that is sound but not the user's.
    """
    if is_verbatim():
        return
    # The names are the key, so that a list which many states share is looked at once.
    kinds = {tuple(agents): "agents", tuple(states): "states"}
    for state_actions in actions:
        kinds.update(dict.fromkeys(map(tuple, state_actions), "actions"))
    pairs = []
    for names, kind in kinds.items():
        pairs += _find_lookalikes(names, kind)
    if not pairs:
        return
    kind, first, second = pairs[0]
    more = f" So do {len(pairs) - 1:,} more pairs." if len(pairs) > 1 else ""
    log.warning(
        f"{source}: the {kind} {first!r} and {second!r} differ only in letter case, spacing, "
        f"invisible characters or the spelling of a number.{more} They are read as different "
        f"{kind}; if they are one, spell them alike."
    )


def _find_lookalikes(names: Sequence[str], kind: str) -> list[_Lookalikes]:
    """Pair each name with the first one that has its appearance, if that is another."""
    first_names: dict[str | float, str] = {}
    pairs = []
    for name in names:
        first = first_names.setdefault(_appearance(name), name)
        if first != name:
            pairs.append(_Lookalikes(kind, first, name))
    return pairs


def _appearance(name: str) -> str | float:
    """Return a key that is the same for "calm" and "Calm ", and for "1" and "1.0"."""
    if not name.isascii():
        name = unicodedata.normalize("NFKC", name)
        name = "".join(char for char in name if unicodedata.category(char) != _INVISIBLE)
    name = " ".join(name.casefold().split())
    if _NUMBER.fullmatch(name) and len(name) <= _LONGEST_NUMBER:
        return float(name.replace(",", "."))
    return name
