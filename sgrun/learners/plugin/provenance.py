"""Whether a plugin file's text tells all about one of its learners.

It does not if the learner uses another module of the user's, or a value that the file fetched as it
ran: from a data file, the environment or a random generator. Only then does the learner's
fingerprint count in a run's id, so other learners keep the ids that their text has always given.

This links each name in the file to the names that its value may come from, and looks for a path
from the learner to the outside. In doubt it makes a link, which at worst gives new ids needlessly.
"""

import ast
import collections
import symtable
import sys
import types
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sgrun.runtime.freezing import is_helper
from sgrun.runtime.introspection import Ownership

Links = Mapping[str, set[str]]

# What these compute follows from their arguments, unless its name has a part from _READERS.
_PURE = (
    *("abc", "bisect", "cmath", "collections", "copy", "dataclasses", "decimal", "enum"),
    *("fractions", "functools", "heapq", "itertools", "logging", "math", "numba", "numbers"),
    *("numpy", "operator", "scipy", "statistics", "string", "types", "typing", "warnings"),
    *("sgrun.Game", "sgrun.InputError", "sgrun.Learner"),
)
_READERS = {
    *("DataSource", "datasets", "fromfile", "fromregex", "genfromtxt", "io", "load", "load_npz"),
    *("loadtxt", "memmap", "open_memmap", "qmc", "random", "recfromcsv", "recfromtxt"),
}
_PURE_IF_SEEDED = ("numpy.random.default_rng", "numpy.random.RandomState", "random.Random")
_OPEN_BUILTINS = {"__file__", "__import__", "eval", "exec", "hash", "id", "input", "open"}
_SETS_ANY_NAME = {"exec", "globals", "locals", "vars"}
_CONSTANTS = (type(None), int, float, complex, str, bytes, range, frozenset, types.ModuleType)

# These stand among a file's names.
_OUTSIDE = "<outside>"  # a module of the user's, or what was fetched
_FETCH = "<fetch>"  # code that fetches something if it is run
_ANY_NAME = "<any name>"  # what `globals()[...] = ...` may set


def rests_on_text_alone(kind: type, text: str, values: Mapping[str, Any]) -> bool:
    """Whether nothing from outside can reach a class. `values` are what running the text gave."""
    if kind.__module__ != values["__name__"]:  # it was imported
        return False
    learner = [name for name, value in values.items() if value is kind]
    links = _links(ast.parse(text), values, Ownership(kind))
    return _OUTSIDE not in _reached([*learner, _ANY_NAME], links)


def _reached(names: Iterable[str], links: Links) -> set[str]:
    """These names, those that they link to, and so on."""
    reached = set(names)
    pending = list(reached)
    while pending:
        new = links.get(pending.pop(), set()) - reached
        reached |= new
        pending += new
    return reached


def _links(file: ast.Module, values: Mapping[str, Any], is_own: Ownership) -> Links:
    """For each of the file's names, the names that its value may come from."""
    imports = _imports(file)
    statements = [_Statement(node, imports, values, is_own) for node in _run_on_import(file)]
    definitions = collections.defaultdict[str, set[str]](set)
    for statement in statements:
        for name in statement.assigned:
            definitions[name] |= statement.mentioned

    # A statement can also change the objects that it handles, and call functions that set names.
    links = collections.defaultdict(set, {name: set(used) for name, used in definitions.items()})
    for statement in statements:
        handled = _reached(statement.evaluated, definitions)
        changed = {name for name in handled - imports.keys() if _can_change(values.get(name))}
        for other in statements:
            if not handled.isdisjoint(other.assigned):
                changed |= other.assigned_when_called
        if not handled.isdisjoint(_SETS_ANY_NAME):
            changed.add(_ANY_NAME)
        for name in changed | statement.assigned:
            links[name] |= statement.evaluated
            if _FETCH in handled:
                links[name].add(_OUTSIDE)
    return links


class _Statement:
    """The global names that a top-level statement sets and reads."""

    def __init__(
        self, node: ast.stmt, imports: Links, values: Mapping[str, Any], is_own: Ownership
    ) -> None:
        self._imports = imports
        self._values = values
        self._is_own = is_own
        self._globals: set[str] = set()
        self.assigned: set[str] = set()
        self.assigned_when_called: set[str] = set()  # by a `global` in one of its functions
        self._note_names(symtable.symtable(ast.unparse(node), "plugin", "exec"))
        self.mentioned = set(self._read(node, in_functions=True))
        self.evaluated = set(self._read(node, in_functions=False))  # as the file runs
        for decorator in getattr(node, "decorator_list", ()):
            if not set(self._read(decorator, in_functions=True)) <= imports.keys():
                self.evaluated |= self.assigned  # the file's own decorator may keep what it gets

    def _note_names(self, scope: symtable.SymbolTable) -> None:
        for symbol in scope.get_symbols():
            name = symbol.get_name()
            if symbol.is_global() or scope.get_type() != "function":
                self._globals.add(name)
            if symbol.is_assigned() and scope.get_type() == "module":
                self.assigned.add(name)
            if symbol.is_declared_global():
                self.assigned_when_called.add(name)
                self.assigned.add(name)
        for inner in scope.get_children():
            self._note_names(inner)

    def _read(self, node: ast.AST, in_functions: bool) -> Iterator[str]:
        """The global names in a piece of code, with _OUTSIDE and _FETCH where they apply."""
        parts = _dotted(node.func if isinstance(node, ast.Call) else node)
        children = list(ast.iter_child_nodes(node))
        if parts and parts[0] in self._imports:
            children = children[1:] if isinstance(node, ast.Call) else []  # a call's arguments
            yield from self._read_import(parts, children)
        elif isinstance(node, ast.Name) and node.id in self._globals:
            yield node.id
            if node.id in _OPEN_BUILTINS:
                yield _FETCH
        elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) and not in_functions:
            children = [*node.decorator_list, node.args]
        elif isinstance(node, ast.ClassDef) and not in_functions:
            children = [*node.decorator_list, *node.keywords, *node.body]  # its bases stay as is
        if isinstance(node, ast.Attribute) and node.attr == "rvs":  # SciPy's random numbers
            yield _FETCH
        for child in children:
            yield from self._read(child, in_functions)

    def _read_import(self, parts: list[str], arguments: list[ast.AST]) -> Iterator[str]:
        """As `_read`, for something imported, such as np.loadtxt, and what it is called with."""
        name, *attributes = parts
        yield name
        if not attributes and isinstance(self._values.get(name), types.ModuleType):
            yield _FETCH  # a module that is handed on may be used for anything
        seeded = any(not ast.unparse(argument).endswith("None") for argument in arguments)
        for origin in self._imports[name]:
            if self._is_own(origin):
                yield _OUTSIDE
            elif not _is_pure(".".join([origin, *attributes]), seeded):
                yield _FETCH


def _run_on_import(file: ast.Module) -> Iterator[ast.stmt]:
    """The top-level statements, without those that run only when the file is the program."""
    for node in file.body:
        if isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'":
            yield from node.orelse
        else:
            yield node


def _imports(file: ast.Module) -> Links:
    """What each imported name stands for, such as numpy for np."""
    origins = collections.defaultdict[str, set[str]](set)
    for node in ast.walk(file):
        if isinstance(node, ast.Import):
            for alias in node.names:
                package = alias.name.partition(".")[0]
                origins[alias.asname or package].add(alias.name if alias.asname else package)
        elif isinstance(node, ast.ImportFrom) and node.module != "__future__":
            for alias in node.names:
                for member in _members(node.module, alias.name):
                    origins[alias.asname or member].add(f"{node.module}.{member}")
    return dict(origins)


def _members(module: str | None, name: str) -> list[str]:
    """The names that `from module import name` brings in."""
    if name != "*":
        return [name]
    source = sys.modules.get(module or "")
    public = [member for member in dir(source) if not member.startswith("_")]
    return list(getattr(source, "__all__", public))


def _dotted(node: ast.AST) -> list[str]:
    """The parts of a name such as np.random.rand, or nothing for any other code."""
    if isinstance(node, ast.Name):
        return [node.id]
    if isinstance(node, ast.Attribute) and (owner := _dotted(node.value)):
        return [*owner, node.attr]
    return []


def _is_pure(name: str, seeded: bool) -> bool:
    if name in _PURE_IF_SEEDED:
        return seeded
    is_listed = any(f"{name}.".startswith(f"{library}.") for library in _PURE)
    return is_listed and _READERS.isdisjoint(name.split(".")) and not name.endswith(".rvs")


def _can_change(value: object) -> bool:
    """Whether code that is handed this value can put something into it."""
    if isinstance(value, tuple):
        return any(map(_can_change, value))
    if isinstance(value, types.FunctionType):
        keeps = value.__closure__ or value.__kwdefaults__ or vars(value)
        return bool(keeps) or _can_change(value.__defaults__)
    return not (isinstance(value, _CONSTANTS) or is_helper(value))
