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

SEARCHED = (Path(), Path("experiments"))
DEEPEST = 64
MOST_ALIASED = 10_000_000  # values that aliases may stand for, in all
_TAGS = {None, "!"} | {f"tag:yaml.org,2002:{t}" for t in ("str", "int", "float", "seq", "map")}
Value = TypeVar("Value")


class _Mapping(dict[str, Any]):
    __slots__ = ("lines",)
    lines: dict[str, int]


class _Sequence(list[Any]):
    __slots__ = ("lines",)
    lines: list[int]


@dataclass(frozen=True)
class Place:
    """A position in a document, or in the flags or arguments that stand for one."""

    source: str
    root: Any
    path: tuple[str | int, ...] = ()

    def __truediv__(self, key: str | int) -> "Place":
        return Place(self.source, self.root, (*self.path, key))

    @property
    def in_file(self) -> bool:
        return hasattr(self.root, "lines")

    @property
    def folders(self) -> tuple[Path, ...]:
        """Where a file that is named here is looked for."""
        return (Path(self.source).parent,) if self.in_file else SEARCHED

    def __str__(self) -> str:
        node, line = self.root, 1 if self.in_file else None
        for key in self.path:
            try:
                node, line = node[key], node.lines[key]
            except (AttributeError, LookupError, TypeError):
                break
        keys = "".join(f"[{k}]" if isinstance(k, int) else f".{k}" for k in self.path)[1:]
        if line is None:
            return f"{self.source}{keys}".strip()
        return f"{self.source}, line {line}" + (f" ({keys})" if keys else "")

    def error(self, message: object) -> InputError:
        return InputError(f"{self}: {message}")

    def parse(self, parser: Callable[..., Value], *args: Any) -> Value:
        """Call a parser, and add this place to its complaint."""
        try:
            return parser(*args)
        except ValueError as error:
            raise self.error(error) from None


def read_document(path: Path) -> Place:
    top = parse_document(Spellings().unify(read_text(path)), str(path))
    if not isinstance(top.root, dict):
        found = "the file is empty" if top.root is None else "expected lines of `key: value`"
        raise InputError(f"{path}, line 1: {found}; `sgrun init` writes an example")
    return top


def parse_document(text: str, source: str) -> Place:
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    try:
        return Place(source, _Builder(yaml.parse(text, loader), source).document())
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{source}, {_syntax_fault(error, text)}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, text.find(chr(error.character))) + 1
        raise InputError(f"{source}, line {line}: remove the control character") from None


def _syntax_fault(error: yaml.MarkedYAMLError, text: str) -> str:
    line = error.problem_mark.line if error.problem_mark else 0
    cure = "check the indentation, brackets and quotes"
    near = "".join(text.split("\n")[max(line - 1, 0) : line + 1])
    if "\t" in near:
        cure = "indent with spaces, not tabs"
    elif "\u00a0" in near:
        cure = "replace the no-break spaces with ordinary ones"
    elif "```" in near:
        cure = "remove the ``` lines"
    elif "nesting depth" in str(error.problem):  # the parser looks ahead, and can get there first
        cure = f"nest no deeper than {DEEPEST} levels"
    elif error.context_mark and error.context_mark.line < line:
        cure += f" from line {error.context_mark.line + 1} on"
    return f"line {line + 1}: not valid YAML ({error.problem}); {cure}"


class _Anchor(NamedTuple):
    value: Any
    size: int


class _Builder:
    def __init__(self, events: Iterator[Any], source: str) -> None:
        self._events, self._source = events, source
        self._anchors: dict[str, _Anchor] = {}
        self._size = self._aliased = 0

    def document(self) -> Any:
        root = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._node(event, 0)
                if root is not None and value is not None:
                    raise self._error(event, "a second document starts here; keep one to a file")
                root = root or value
        return root

    def _error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self._source}, line {event.start_mark.line + 1}: {message}")

    def _node(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if event.tag not in _TAGS:
            raise self._error(event, f"the tag '{event.tag}' is not allowed; write plain values")
        before = self._size
        self._size += 1
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.value or event.style else None
        elif depth >= DEEPEST:
            raise self._error(event, f"nested deeper than the limit of {DEEPEST}; check brackets")
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(depth + 1)
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = _Anchor(value, self._size - before)
        return value

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise self._error(event, f"'*{event.anchor}' needs a finished '&{event.anchor}' above")
        value, size = self._anchors[event.anchor]
        self._size += size
        self._aliased += size
        if self._aliased > MOST_ALIASED:
            raise self._error(
                event, f"aliases expand past the limit of {MOST_ALIASED:,} values; use fewer"
            )
        return value

    def _sequence(self, depth: int) -> _Sequence:
        result = _Sequence()
        result.lines = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            result.append(self._node(event, depth))
            result.lines.append(event.start_mark.line + 1)
        return result

    def _mapping(self, depth: int) -> _Mapping:
        result, own = _Mapping(), set()
        result.lines = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key, value = self._node(event, depth), self._node(next(self._events), depth)
            if not isinstance(key, str):
                raise self._error(event, "a key must be a name; put it in quotes")
            if key == "<<" and not getattr(event, "style", None):
                self._merge(result, value if isinstance(value, list) else [value], event)
            elif key in own:
                raise self._error(
                    event, f"the key '{key}' repeats line {result.lines[key]}; remove one of them"
                )
            else:
                own.add(key)
                result[key], result.lines[key] = value, event.start_mark.line + 1
        return result

    def _merge(self, result: _Mapping, sources: list[Any], event: Any) -> None:
        for source in sources:
            if not isinstance(source, _Mapping):
                raise self._error(event, "'<<' merges mappings; point it to one")
            for key, value in source.items():
                result.setdefault(key, value)
                result.lines.setdefault(key, source.lines[key])


def locate(name: str | os.PathLike[str], folders: tuple[Path, ...] = SEARCHED) -> Path | None:
    paths = (folder / os.path.expanduser(name) for folder in folders)
    return next((path for path in paths if os.path.exists(path) and not path.is_dir()), None)
