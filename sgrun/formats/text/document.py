"""YAML as plain lists, mappings and text, which remember the line that each came from.

No scalar is interpreted here: `on`, `null` and `01` stay as typed until a schema asks for a number.
The tree is built from the parser's events, so no tag can construct an object.
"""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import yaml

from sgrun._errors import InputError
from sgrun.formats.text.files import read_text
from sgrun.formats.text.names import Spellings

DEEPEST_NESTING = 64
_USUAL_FOLDERS = (Path(), Path("experiments"))  # for a file that a flag or an argument names
_MOST_ALIASED = 10_000_000  # values that aliases may stand for, in all
_PLAIN_KINDS = ("str", "int", "float", "seq", "map")
_ALLOWED_TAGS = {None, "!"} | {f"tag:yaml.org,2002:{kind}" for kind in _PLAIN_KINDS}
_Parsed = TypeVar("_Parsed")


class _Mapping(dict[str, Any]):
    """A dict that knows the line of each key."""

    __slots__ = ("lines",)
    lines: dict[str, int]


class _Sequence(list[Any]):
    """A list that knows the line of each item."""

    __slots__ = ("lines",)
    lines: list[int]


@dataclass(frozen=True)
class Place:
    """A position in a document, or in the flags or arguments that stand for one.

    A place travels beside a value, so that a refusal can say where the value came from.
    `place / "states" / 0` is a place further in. It prints as "game.yaml, line 9 (states[0])".
    """

    source: str  # the file's name, or what stands before a key, such as "--set "
    root: Any  # the whole document, or None if there is none
    path: tuple[str | int, ...] = ()  # the keys and indices that lead here from the root

    def __truediv__(self, key: str | int) -> "Place":
        return Place(self.source, self.root, (*self.path, key))

    @property
    def in_file(self) -> bool:
        """Tell whether the place is in a file, as opposed to a flag or an argument."""
        return hasattr(self.root, "lines")

    @property
    def folders(self) -> tuple[Path, ...]:
        """Return the folders in which to look for a file that is named here."""
        return (Path(self.source).parent,) if self.in_file else _USUAL_FOLDERS

    def __str__(self) -> str:
        steps = [f"[{key}]" if isinstance(key, int) else f".{key}" for key in self.path]
        keys = "".join(steps)[1:]  # without the first dot
        if not self.in_file:
            follows_a_call = keys and self.source.endswith(")")  # as in commons(agents=3)
            return f"{self.source}, {keys}" if follows_a_call else f"{self.source}{keys}".strip()
        line = f"{self.source}, line {self._line()}"
        return f"{line} ({keys})" if keys else line

    def _line(self) -> int:
        """Return the line of the last key on the path that the document has."""
        node = self.root
        line = 1
        for key in self.path:
            try:
                child = node[key]
                line = node.lines[key]
            except (AttributeError, LookupError, TypeError):
                break
            node = child
        return line

    def error(self, message: object) -> InputError:
        """Return an error, for the caller to raise, whose message starts with this place."""
        return InputError(f"{self}: {message}")

    def parse(self, parser: Callable[..., _Parsed], *args: Any) -> _Parsed:
        """Return `parser(*args)`. If that raises a ValueError, add this place to its message."""
        try:
            return parser(*args)
        except ValueError as error:
            raise self.error(error) from None


def locate(name: str | os.PathLike[str], folders: tuple[Path, ...] = _USUAL_FOLDERS) -> Path | None:
    """Return the file of this name in the first of the folders that has one, or None."""
    for folder in folders:
        path = folder / os.path.expanduser(name)
        if os.path.exists(path) and not path.is_dir():
            return path
    return None


def read_document(path: Path) -> Place:
    """Read a YAML file that holds a mapping, and return its top. The mapping is the `root`."""
    text = Spellings().unify(read_text(path))
    top = parse_document(text, str(path))
    if not isinstance(top.root, dict):
        cause = "the file is empty" if top.root is None else "expected lines of `key: value`"
        raise InputError(f"{path}, line 1: {cause}; `sgrun init` writes an example")
    return top


def parse_document(text: str, source: str) -> Place:
    """Parse any YAML text, and return its top. Messages call the text `source`."""
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # the fast one is not always installed
    try:
        root = _TreeBuilder(yaml.parse(text, loader), source).build()
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{source}, {_explain_syntax_error(error, text)}") from None
    except yaml.reader.ReaderError as error:
        position = text.find(chr(error.character))
        line = text.count("\n", 0, position) + 1
        raise InputError(f"{source}, line {line}: remove the control character") from None
    return Place(source, root)


def _explain_syntax_error(error: yaml.MarkedYAMLError, text: str) -> str:
    """Say on which line the parser gave up, and guess the cure from that line and the one above."""
    line = error.problem_mark.line if error.problem_mark else 0  # the parser counts from 0
    nearby = "".join(text.split("\n")[max(line - 1, 0) : line + 1])
    cure = "check the indentation, brackets and quotes"
    if "\t" in nearby:
        cure = "indent with spaces, not tabs"
    elif "\u00a0" in nearby:
        cure = "replace the no-break spaces with ordinary ones"
    elif "```" in nearby:
        cure = "remove the ``` lines"
    elif "nesting depth" in str(error.problem):  # the parser looks ahead, and can get there first
        cure = f"nest no deeper than {DEEPEST_NESTING} levels"
    elif error.context_mark and error.context_mark.line < line:
        cure += f" from line {error.context_mark.line + 1} on"
    return f"line {line + 1}: not valid YAML ({error.problem}); {cure}"


class _Anchor(NamedTuple):
    """What `&name` marks, and `*name` stands for."""

    value: Any
    size: int  # the values in it, with its own aliases written out


class _TreeBuilder:
    """Builds a document from the parser's events, such as "a list starts" and "a scalar".

    An alias shares its anchor's value, so a few lines can stand for billions of values, which
    whoever reads the tree would have to visit. That is why sizes are counted.
    """

    def __init__(self, events: Iterator[Any], source: str) -> None:
        self._events = events
        self._source = source
        self._anchors: dict[str, _Anchor] = {}
        self._size = 0  # the values so far, with aliases written out
        self._aliased_size = 0  # those of them that came from aliases

    def build(self) -> Any:
        """Return the root, or None for an empty text. A stray `---` does no harm."""
        root = None
        for event in self._events:
            if not isinstance(event, yaml.NodeEvent):
                continue
            value = self._read_node(event, depth=0)
            if root is not None and value is not None:
                raise self._error(event, "a second document starts here; keep one to a file")
            if not root:
                root = value
        return root

    def _read_node(self, event: Any, depth: int) -> Any:
        """Return the value that starts with this event, and use up the events inside it."""
        if isinstance(event, yaml.AliasEvent):
            return self._read_alias(event)
        if event.tag not in _ALLOWED_TAGS:
            raise self._error(event, f"the tag '{event.tag}' is not allowed; write plain values")
        size_before = self._size
        self._size += 1
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            # Nothing at all is None, but "" is text: its `style` is the kind of quote.
            value = event.value if event.value or event.style else None
        elif depth >= DEEPEST_NESTING:
            raise self._error(
                event, f"nested deeper than the limit of {DEEPEST_NESTING}; check brackets"
            )
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._read_sequence(depth + 1)
        else:
            value = self._read_mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = _Anchor(value, self._size - size_before)
        return value

    def _read_alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise self._error(event, f"'*{event.anchor}' needs a finished '&{event.anchor}' above")
        anchor = self._anchors[event.anchor]
        self._size += anchor.size
        self._aliased_size += anchor.size
        if self._aliased_size > _MOST_ALIASED:
            raise self._error(
                event, f"aliases expand past the limit of {_MOST_ALIASED:,} values; use fewer"
            )
        return anchor.value

    def _read_sequence(self, depth: int) -> _Sequence:
        sequence = _Sequence()
        sequence.lines = []
        for event in self._events:
            if isinstance(event, yaml.SequenceEndEvent):
                break
            sequence.append(self._read_node(event, depth))
            sequence.lines.append(event.start_mark.line + 1)
        return sequence

    def _read_mapping(self, depth: int) -> _Mapping:
        mapping = _Mapping()
        mapping.lines = {}
        written_keys = set()  # as opposed to merged ones, which a written key may replace
        for event in self._events:
            if isinstance(event, yaml.MappingEndEvent):
                break
            key = self._read_node(event, depth)
            value = self._read_node(next(self._events), depth)
            if not isinstance(key, str):
                raise self._error(event, "a key must be a name; put it in quotes")
            if key == "<<" and not getattr(event, "style", None):  # in quotes it is only a name
                self._merge(mapping, value, event)
            elif key in written_keys:
                raise self._error(
                    event, f"the key '{key}' repeats line {mapping.lines[key]}; remove one of them"
                )
            else:
                written_keys.add(key)
                mapping[key] = value
                mapping.lines[key] = event.start_mark.line + 1
        return mapping

    def _merge(self, mapping: _Mapping, merged: Any, event: Any) -> None:
        """Carry out `<<: merged`: add the keys that `mapping` lacks, from one mapping or a list."""
        others = merged if isinstance(merged, list) else [merged]
        for other in others:
            if not isinstance(other, _Mapping):
                raise self._error(event, "'<<' merges mappings; point it to one")
            for key, value in other.items():
                mapping.setdefault(key, value)
                mapping.lines.setdefault(key, other.lines[key])

    def _error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self._source}, line {event.start_mark.line + 1}: {message}")
