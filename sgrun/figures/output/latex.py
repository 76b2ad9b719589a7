"""A user's text in a form that pdflatex compiles with no packages."""

import unicodedata

from sgrun._errors import printable

_MATH = {
    "≤": r"\leq", "≥": r"\geq", "≠": r"\neq", "≈": r"\approx", "×": r"\times", "÷": r"\div",
    "±": r"\pm", "−": "-", "·": r"\cdot", "∞": r"\infty", "→": r"\rightarrow", "←": r"\leftarrow",
    "↑": r"\uparrow", "↓": r"\downarrow", "↔": r"\leftrightarrow", "∈": r"\in", "∅": r"\emptyset",
    "¬": r"\neg", "°": r"^\circ", "′": "'", "µ": r"\mu", "ε": r"\varepsilon", "ς": r"\varsigma",
    "λ": r"\lambda", "Λ": r"\Lambda", "ο": "o", "<": "<", ">": ">", "|": "|",
}  # fmt: skip
_GREEK = "αβγδζηθικμνξπρστυφχψωΓΔΘΞΠΣΥΦΨΩ"
_TEXT = (
    {char: f"\\{char}" for char in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}"}  # after a line break these would be its options
    | {'"': r"\texttt{\char34}", "\u00a0": "~"}
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
    | {char: f"${command}$" for char, command in _MATH.items()}
)
_AS_TYPED = "ßæÆœŒøØłŁ¡¿§¶£€–—‘’“”…áàâäãåçéèêëíìîïñóòôöõúùûüýÿÁÀÂÄÃÅÇÉÈÊËÍÌÎÏÑÓÒÔÖÕÚÙÛÜÝ"
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def escaped(text: str) -> str:
    """A character that the standard fonts lack is written as its code, such as [U+6F22]."""
    return "".join(map(_character, unicodedata.normalize("NFC", printable(text))))


def _character(char: str) -> str:
    if char in _TEXT:
        return _TEXT[char]
    if char.isascii() or char in _AS_TYPED:
        return char
    if char in _GREEK:
        name = unicodedata.name(char).split()[-1]
        return f"$\\{name.capitalize() if char.isupper() else name.lower()}$"
    kind, _, code = unicodedata.decomposition(char).partition(" ")
    if kind in ("<sub>", "<super>") and len(code) == 4 and (plain := chr(int(code, 16))).isascii():
        return f"${'_' if kind == '<sub>' else '^'}{{{plain}}}$"
    base, *marks = list(unicodedata.normalize("NFD", char))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"{{[}}U+{ord(char):04X}{{]}}"
