"""The two kinds of failure, and the wording that their messages share."""

import difflib
import os
import traceback
import unicodedata
from collections.abc import Iterable

_MOST_KNOWN_NAMES = 20  # that a message offers
_LONGEST_USER_MESSAGE = 300  # characters
_UNPRINTABLE = ("Cc", "Cs")  # Unicode's categories of control characters and of surrogates


class InputError(ValueError):
    """A file, flag or argument is wrong. The message names the place and the cure."""


class RunError(RuntimeError):
    """The input was sound, but the work could not be finished."""


def listing(names: Iterable[object], most: int = 8) -> str:
    """Join names for a message, cutting a long list short."""
    words = [str(name) for name in names]
    shown = ", ".join(words[:most])
    if len(words) > most:
        return f"{shown} and {len(words) - most:,} more"
    return shown


def counted(number: int, noun: str) -> str:
    """Write a number with its noun, as in "1 run" or "2,000 runs"."""
    plural = "" if number == 1 else "s"
    return f"{number:,} {noun}{plural}"


def nearest(name: object, known: Iterable[str]) -> str | None:
    """Return the known name that is spelled most like this one, or None if none is close."""
    spellings = {candidate.casefold(): candidate for candidate in known}
    matches = difflib.get_close_matches(str(name).casefold(), spellings, n=1)
    return spellings[matches[0]] if matches else None


def unknown(kind: str, name: object, known: Iterable[str], meant: str | None = None) -> str:
    """Say that a name is not among the known ones, and suggest `meant` or else the nearest."""
    known = list(dict.fromkeys(known))
    suggestion = meant if meant in known else nearest(name, known)
    if suggestion:
        cure = f"did you mean '{suggestion}'?"
    elif known:
        cure = f"use one of: {listing(known, _MOST_KNOWN_NAMES)}"
    else:
        cure = "remove it"
    return f"unknown {kind} '{name}'; {cure}"


def printable(text: str, keep: str = "") -> str:
    """Spell out control characters, which would otherwise act on a terminal or break a figure.

    Those in `keep` are left as they are.
    """
    pieces = []
    for char in text:
        if unicodedata.category(char) in _UNPRINTABLE and char not in keep:
            pieces.append(repr(char).strip("'"))
        else:
            pieces.append(char)
    return "".join(pieces)


def raised_by_user(error: BaseException) -> str:
    """Describe an exception from the user's own function, with their line that it came from."""
    message = printable(str(error))[:_LONGEST_USER_MESSAGE]
    description = f"{type(error).__name__}: {message}"
    frame = _last_user_frame(error)
    if frame is None:
        return description
    return f"{description} ({os.path.basename(frame.filename)}, line {frame.lineno})"


def _last_user_frame(error: BaseException) -> traceback.FrameSummary | None:
    """Return the innermost frame in the user's file, which is the first file outside sgrun.

    Frames further in belong to the libraries that the user's code called.
    """
    package = os.path.dirname(__file__) + os.sep
    frames = traceback.extract_tb(error.__traceback__)
    outside = [frame for frame in frames if not frame.filename.startswith(package)]
    if not outside:
        return None
    user_file = outside[0].filename
    in_user_file = [frame for frame in outside if frame.filename == user_file]
    return in_user_file[-1]
