"""A user's text in a form that pdflatex compiles with no packages.

pylatexenc cannot stand in for this: its table assumes amssymb, T1 and Cyrillic fonts without saying
for which characters, and it leaves `|`, `[` and `*` as they are.
"""

import unicodedata

from sgrun._errors import printable

_IN_TEXT = {
    "&": r"\&", "%": r"\%", "$": r"\$", "#": r"\#", "_": r"\_", "{": r"\{", "}": r"\}",
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    '"': r"\texttt{\char34}", "\N{NO-BREAK SPACE}": "~",
    "[": "{[}", "]": "{]}", "*": "{*}",  # after a line break these would be its options
}  # fmt: skip
_IN_MATHEMATICS = {
    "≤": r"\leq", "≥": r"\geq", "≠": r"\neq", "≈": r"\approx", "×": r"\times", "÷": r"\div",
    "±": r"\pm", "−": "-", "·": r"\cdot", "∞": r"\infty", "→": r"\rightarrow", "←": r"\leftarrow",
    "↑": r"\uparrow", "↓": r"\downarrow", "↔": r"\leftrightarrow", "∈": r"\in", "∅": r"\emptyset",
    "¬": r"\neg", "°": r"^\circ", "′": "'", "µ": r"\mu", "ε": r"\varepsilon", "ς": r"\varsigma",
    "λ": r"\lambda", "Λ": r"\Lambda", "ο": "o", "<": "<", ">": ">", "|": "|",
}  # fmt: skip
# The Greek letters whose commands are their names in Unicode, and those that have no command.
_NAMED_GREEK = "αβγδζηθικμνξπρστυφχψωΓΔΘΞΠΣΥΦΨΩ"
_GREEK_AS_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
_AS_TYPED = "ßæÆœŒøØłŁ¡¿§¶£€–—‘’“”…áàâäãåçéèêëíìîïñóòôöõúùûüýÿÁÀÂÄÃÅÇÉÈÊËÍÌÎÏÑÓÒÔÖÕÚÙÛÜÝ"
_ACCENTS = {
    "\N{COMBINING GRAVE ACCENT}": r"\`",
    "\N{COMBINING ACUTE ACCENT}": r"\'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": r"\^",
    "\N{COMBINING TILDE}": r"\~",
    "\N{COMBINING MACRON}": r"\=",
    "\N{COMBINING BREVE}": r"\u",
    "\N{COMBINING DOT ABOVE}": r"\.",
    "\N{COMBINING DIAERESIS}": r"\"",
    "\N{COMBINING RING ABOVE}": r"\r",
    "\N{COMBINING DOUBLE ACUTE ACCENT}": r"\H",
    "\N{COMBINING CARON}": r"\v",
    "\N{COMBINING CEDILLA}": r"\c",
}
_SCRIPTS = {"<sub>": "_", "<super>": "^"}  # by the tag of a character's decomposition


def escaped(text: str) -> str:
    """Write text for LaTeX. A character that the standard fonts lack is its code, as [U+6F22]."""
    composed = unicodedata.normalize("NFC", printable(text))
    return "".join(_escaped_character(char) for char in composed)


def _escaped_character(char: str) -> str:
    if char in _IN_TEXT:
        return _IN_TEXT[char]
    if char in _IN_MATHEMATICS:
        return f"${_IN_MATHEMATICS[char]}$"
    if char.isascii() or char in _AS_TYPED:
        return char
    if char in _GREEK_AS_LATIN:
        return _GREEK_AS_LATIN[char]
    if char in _NAMED_GREEK:
        letter = unicodedata.name(char).split()[-1]  # of "GREEK SMALL LETTER ALPHA"
        command = letter.capitalize() if char.isupper() else letter.lower()
        return f"$\\{command}$"
    return _as_script(char) or _as_accented(char) or f"{{[}}U+{ord(char):04X}{{]}}"


def _as_script(char: str) -> str | None:
    """Write a subscript or superscript of one ASCII character, or return None for any other."""
    tag, _, code = unicodedata.decomposition(char).partition(" ")  # such as "<sub> 0031"
    if tag not in _SCRIPTS or len(code) != 4:
        return None
    plain = chr(int(code, 16))
    return f"${_SCRIPTS[tag]}{{{plain}}}$" if plain.isascii() else None


def _as_accented(char: str) -> str | None:
    """Write a Latin letter with one accent that LaTeX has, or return None for any other."""
    decomposed = unicodedata.normalize("NFD", char)
    letter = decomposed[0]
    accents = decomposed[1:]
    if letter.isascii() and letter.isalpha() and accents in _ACCENTS:
        return f"{_ACCENTS[accents]}{{{letter}}}"
    return None
