"""Does a plugin file's text tell all about one of its learners?

It does not if the learner uses another module of the user's, or a value that the file fetched as it
ran: from a data file, the environment or a random generator. Only then does the digest from
`fingerprint.py` count in a run's id, so other learners keep the ids that their text alone gives.

    GRID = np.linspace(0, 1, 5)         a learner that uses only GRID rests on the text alone
    PRIOR = np.loadtxt("prior.txt")
    START = 2 * PRIOR                   one that uses START does not: START → PRIOR → outside

The answer comes from the file's syntax, in three steps:

1. Find the global names that each top-level statement sets and reads (`_Statement`).
2. Link each name to the names that its value may come from (`_links`).
3. Look for a path from the learner to the outside.

In doubt this makes a link, which at worst gives new ids needlessly. Released ids rest on the
answer, so a change to the rules or to the lists below gives some learners new ids.
"""

import ast
import collections
import symtable
import sys
import types
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from sgrun.runtime.freezing import is_njit_function
from sgrun.runtime.introspection import UserModules

_Links = Mapping[str, set[str]]  # from a name to other names

# What these compute follows from their arguments, unless its name has a part from _FETCHING_PARTS.
_PURE = (
    "abc", "bisect", "cmath", "collections", "copy", "dataclasses", "decimal", "enum",
    "fractions", "functools", "heapq", "itertools", "logging", "math", "numba", "numbers",
    "numpy", "operator", "scipy", "statistics", "string", "types", "typing", "warnings",
    "sgrun.Dynamics", "sgrun.Game", "sgrun.InputError", "sgrun.Learner",
)  # fmt: skip
_FETCHING_PARTS = {
    "DataSource", "datasets", "fromfile", "fromregex", "genfromtxt", "io", "load", "load_npz",
    "loadtxt", "memmap", "open_memmap", "qmc", "random", "recfromcsv", "recfromtxt",
}  # fmt: skip
_PURE_IF_SEEDED = ("numpy.random.default_rng", "numpy.random.RandomState", "random.Random")
_FETCHING_BUILTINS = {"__file__", "__import__", "eval", "exec", "hash", "id", "input", "open"}
_SETS_ANY_NAME = {"exec", "globals", "locals", "vars"}
_UNCHANGING = (types.NoneType, int, float, complex, str, bytes, range, frozenset, types.ModuleType)

# These stand among a file's names, and take part in its links.
_OUTSIDE = "<outside>"  # a module of the user's, or what was fetched
_FETCH = "<fetch>"  # code that fetches something if it is run
_ANY_NAME = "<any name>"  # what `globals()[...] = ...` may set


class _File(NamedTuple):
    """Holds what is known of the whole file while its statements are read."""

    imports: _Links  # the full names that each imported name may stand for
    values: Mapping[str, Any]  # of the global names, once the file has run
    user_modules: UserModules


def is_self_contained(learner_class: type, text: str, values: Mapping[str, Any]) -> bool:
    """Tell whether nothing from outside can reach a class that a file's text gave.

    `values` are the file's global names, once it has run.
    """
    is_imported = learner_class.__module__ != values["__name__"]
    if is_imported:
        return False
    tree = ast.parse(text)
    file = _File(_imports(tree), values, UserModules(learner_class))
    statements = [_Statement(node, file) for node in _statements_run_on_import(tree)]
    links = _links(statements, file)
    learner_names = [name for name, value in values.items() if value is learner_class]
    return _OUTSIDE not in _reached([*learner_names, _ANY_NAME], links)


class _Statement:
    """Finds the global names that one top-level statement sets and reads."""

    def __init__(self, node: ast.stmt, file: _File) -> None:
        self._file = file
        self._global_names: set[str] = set()  # as against the locals of its functions
        self.assigned: set[str] = set()
        self.assigned_when_called: set[str] = set()  # by a `global` in one of its functions
        self._note_symbols(symtable.symtable(ast.unparse(node), "plugin", "exec"))

        # A `def` mentions the names in its body, but does not evaluate them as the file runs.
        self.mentioned = set(self._names_read(node, enters_functions=True))
        self.evaluated = set(self._names_read(node, enters_functions=False))
        for decorator in getattr(node, "decorator_list", ()):
            decorator_names = set(self._names_read(decorator, enters_functions=True))
            if not decorator_names <= file.imports.keys():
                self.evaluated |= self.assigned  # the file's own decorator may keep what it gets

    def _note_symbols(self, scope: symtable.SymbolTable) -> None:
        """Note which names are global and which are assigned, in this scope and those within."""
        for symbol in scope.get_symbols():
            name = symbol.get_name()
            if symbol.is_global() or scope.get_type() != "function":
                self._global_names.add(name)
            if symbol.is_assigned() and scope.get_type() == "module":
                self.assigned.add(name)
            if symbol.is_declared_global():
                self.assigned_when_called.add(name)
                self.assigned.add(name)
        for inner in scope.get_children():
            self._note_symbols(inner)

    def _names_read(self, node: ast.AST, enters_functions: bool) -> Iterator[str]:
        """Yield the global names in a piece of code, with _OUTSIDE and _FETCH where they apply."""
        if isinstance(node, ast.Call):
            dotted_name = _dotted_name(node.func)
            arguments: list[ast.AST] = [*node.args, *node.keywords]
        else:
            dotted_name = _dotted_name(node)
            arguments = []

        children: Iterable[ast.AST] = []
        if dotted_name and dotted_name[0] in self._file.imports:
            yield from self._names_read_by_import(dotted_name, arguments)
            children = arguments
        elif isinstance(node, ast.Name) and node.id in self._global_names:
            yield node.id
            if node.id in _FETCHING_BUILTINS:
                yield _FETCH
        elif enters_functions:
            children = ast.iter_child_nodes(node)
        else:
            children = _children_evaluated(node)

        if isinstance(node, ast.Attribute) and node.attr == "rvs":  # SciPy's random numbers
            yield _FETCH
        for child in children:
            yield from self._names_read(child, enters_functions)

    def _names_read_by_import(
        self, dotted_name: list[str], arguments: list[ast.AST]
    ) -> Iterator[str]:
        """Do as `_names_read` for something imported, such as np.loadtxt, given its arguments."""
        name, *attributes = dotted_name
        yield name
        if not attributes and isinstance(self._file.values.get(name), types.ModuleType):
            yield _FETCH  # a module that is handed on may be used for anything
        is_seeded = any(not ast.unparse(argument).endswith("None") for argument in arguments)
        for origin in self._file.imports[name]:
            full_name = ".".join([origin, *attributes])
            if origin in self._file.user_modules:
                yield _OUTSIDE
            elif not _is_pure(full_name, is_seeded):
                yield _FETCH


def _links(statements: list[_Statement], file: _File) -> _Links:
    """Return, for each of the file's names, the names that its value may come from."""
    # A name comes from all that its definition mentions.
    definitions = collections.defaultdict[str, set[str]](set)
    for statement in statements:
        for name in statement.assigned:
            definitions[name] |= statement.mentioned
    links = collections.defaultdict(set, {name: set(used) for name, used in definitions.items()})

    # It also comes from any statement that may change it as the file runs, as `P.append(x)` does.
    for statement in statements:
        handled = _reached(statement.evaluated, definitions)
        for name in statement.assigned | _names_changed(handled, statements, file):
            links[name] |= statement.evaluated
            if _FETCH in handled:
                links[name].add(_OUTSIDE)
    return links


def _names_changed(handled: set[str], statements: list[_Statement], file: _File) -> set[str]:
    """Return the names whose values a statement may change, given all that it handles."""
    # It may put something into an object.
    file_names = handled - file.imports.keys()
    changed = {name for name in file_names if _can_change(file.values.get(name))}
    # It may call a function that has a `global` statement.
    for definition in statements:
        if not handled.isdisjoint(definition.assigned):
            changed |= definition.assigned_when_called
    if not handled.isdisjoint(_SETS_ANY_NAME):
        changed.add(_ANY_NAME)
    return changed


def _reached(names: Iterable[str], links: _Links) -> set[str]:
    """Return these names, those that they link to, and so on."""
    reached = set(names)
    pending = list(reached)
    while pending:
        name = pending.pop()
        new = links.get(name, set()) - reached
        reached |= new
        pending += new
    return reached


def _statements_run_on_import(tree: ast.Module) -> Iterator[ast.stmt]:
    """Yield the top-level statements, without those that run only when the file is the program."""
    for node in tree.body:
        if isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'":
            yield from node.orelse
        else:
            yield node


def _children_evaluated(node: ast.AST) -> list[ast.AST]:
    """Return the parts of a node that are handled as the file runs: not the body of a `def`."""
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
        return [*node.decorator_list, node.args]
    if isinstance(node, ast.ClassDef):
        return [*node.decorator_list, *node.keywords, *node.body]  # its bases stay as they are
    return list(ast.iter_child_nodes(node))


def _imports(tree: ast.Module) -> _Links:
    """Return the full names that each imported name may stand for, such as numpy for np."""
    origins = collections.defaultdict[str, set[str]](set)
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                if alias.asname:
                    origins[alias.asname].add(alias.name)
                else:
                    package, _, _ = alias.name.partition(".")  # `import a.b` sets the name a
                    origins[package].add(package)
        elif isinstance(node, ast.ImportFrom) and node.module != "__future__":
            for alias in node.names:
                for member in _imported_members(node.module, alias.name):
                    origins[alias.asname or member].add(f"{node.module}.{member}")
    return dict(origins)


def _imported_members(module_name: str | None, name: str) -> list[str]:
    """Return the names that `from module import name` brings in, where the name may be *."""
    if name != "*":
        return [name]
    module = sys.modules.get(module_name or "")
    public = [member for member in dir(module) if not member.startswith("_")]
    return list(getattr(module, "__all__", public))


def _dotted_name(node: ast.AST) -> list[str]:
    """Return the parts of a name such as np.random.rand, or no parts for any other code."""
    if isinstance(node, ast.Name):
        return [node.id]
    if not isinstance(node, ast.Attribute):
        return []
    owner = _dotted_name(node.value)
    return [*owner, node.attr] if owner else []


def _is_pure(full_name: str, is_seeded: bool) -> bool:
    """Tell whether what a library has under this name depends on nothing but its arguments."""
    if full_name in _PURE_IF_SEEDED:
        return is_seeded
    is_listed = any(full_name == pure or full_name.startswith(f"{pure}.") for pure in _PURE)
    fetches = not _FETCHING_PARTS.isdisjoint(full_name.split(".")) or full_name.endswith(".rvs")
    return is_listed and not fetches


def _can_change(value: object) -> bool:
    """Tell whether code that is handed this value can put something into it."""
    if isinstance(value, tuple):
        return any(map(_can_change, value))
    if isinstance(value, types.FunctionType):
        if value.__closure__ or value.__kwdefaults__ or vars(value):
            return True
        return _can_change(value.__defaults__)
    return not isinstance(value, _UNCHANGING) and not is_njit_function(value)
