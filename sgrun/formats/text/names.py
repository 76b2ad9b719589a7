"""Names that look the same, or nearly so."""

import logging
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

from sgrun.formats.text.verbatim import is_verbatim

log = logging.getLogger("sgrun")
MISSING = ("NA", "NaN", "<NA>")  # how R and pandas write a blank cell
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,3})?")


class Spellings:
    """Unicode can spell é in two ways. Within one file, a word keeps the first way that it had."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}

    def unify(self, text: str) -> str:
        return text if text.isascii() or is_verbatim() else _WORD.sub(self._as_first, text)

    def _as_first(self, word: re.Match[str]) -> str:
        return self._first.setdefault(composed(word[0]), word[0])


def composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def as_spelled_in(known: Collection[str], name: str) -> str:
    """The known name that differs at most in its Unicode form; else the name itself."""
    if name.isascii() or name in known:
        return name
    return next((other for other in known if composed(other) == composed(name)), name)


def warn_of_lookalikes(
    source: object,
    agents: Sequence[str],
    states: Sequence[str],
    actions: Iterable[Iterable[Sequence[str]]],
) -> None:
    """A slip of the keyboard makes a second state, and a game that is sound but not the user's."""
    groups = {tuple(agents): "agents", tuple(states): "states"}
    groups |= {tuple(own): "actions" for row in actions for own in row}
    found = [(kind, *pair) for names, kind in groups.items() for pair in _lookalikes(names)]
    if found and not is_verbatim():
        kind, first, second = found[0]
        more = f" So do {len(found) - 1:,} more pairs." if len(found) > 1 else ""
        log.warning(
            f"{source}: the {kind} {first!r} and {second!r} differ only in letter case, spacing, "
            f"invisible characters or the spelling of a number.{more} They are read as different "
            f"{kind}; if they are one, spell them alike."
        )


def _lookalikes(names: Sequence[str]) -> list[tuple[str, str]]:
    first: dict[object, str] = {}
    pairs = ((first.setdefault(_look(name), name), name) for name in names)
    return [(one, other) for one, other in pairs if one != other]


def _look(name: str) -> object:
    if not name.isascii():
        name = unicodedata.normalize("NFKC", name)
        name = "".join(char for char in name if unicodedata.category(char) != "Cf")
    name = " ".join(name.casefold().split())
    return float(name.replace(",", ".")) if _NUMBER.fullmatch(name) and len(name) < 16 else name
