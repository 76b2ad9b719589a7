"""Reading a user's code: what a function mentions, and which modules are the user's own."""

import dis
import importlib.util
import sys
import sysconfig
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_INSTALLED = {"site-packages", "dist-packages"}
_STANDARD = Path(sysconfig.get_path("stdlib"))


def instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    """The code's instructions, with those of each inner function in its place."""
    for instruction in dis.get_instructions(code):
        if isinstance(instruction.argval, types.CodeType):
            yield from instructions(instruction.argval)
        else:
            yield instruction


def globals_of(function: Any) -> dict[str, Any]:
    """The values of the global names that a function reads."""
    steps = instructions(function.__code__)
    names = [step.argval for step in steps if step.opname == "LOAD_GLOBAL"]
    return {name: function.__globals__[name] for name in names if name in function.__globals__}


def closure_of(function: Any) -> dict[str, Any]:
    """The values that a function takes from the functions around it."""
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:  # not assigned yet
            continue
    return values


def imports_of(function: Any) -> list[str]:
    """The full names of what a function imports in its body: modules, and names within them."""
    steps = [step for step in instructions(function.__code__) if step.opname != "EXTENDED_ARG"]
    names = []
    for at, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            dots = "." * steps[at - 2].argval
            members = steps[at - 1].argval or ()
            package = function.__globals__.get("__package__")
            module = importlib.util.resolve_name(dots + step.argval, package)
            names += [module, *(f"{module}.{member}" for member in members)]
    return names


def is_written_method(value: object) -> bool:
    """Whether this is a function that somebody wrote, and not one that a dataclass generated."""
    function = getattr(value, "__wrapped__", value)
    if not isinstance(function, types.FunctionType):
        return False
    code = function.__code__
    return "__create_fn__" not in code.co_qualname and not _is_library_file(code.co_filename)


def is_found_by_name(value: Any) -> bool:
    """Whether its module and name lead to this very object."""
    module = sys.modules.get(getattr(value, "__module__", None) or "")
    return getattr(module, getattr(value, "__name__", ""), None) is value


class Ownership:
    """Tells the user's modules from libraries, which are installed and taken not to change."""

    def __init__(self, kind: type) -> None:
        """The packages that define this learner are the user's, even if they are installed."""
        self._homes = {_package(base.__module__) for base in kind.__mro__}
        self._homes -= {"sgrun", *sys.stdlib_module_names}

    def __call__(self, module: object) -> bool:
        """Whether the module of this name is the user's. Code run by `exec` may have None."""
        if not isinstance(module, str):  # Cython's classes have a descriptor in its place
            return module is None
        package = _package(module)
        if package in self._homes or package == "__main__":
            return True
        if package == "sgrun" or package in sys.builtin_module_names:
            return False
        return not _is_library_file(_location(package))


def _package(module: str) -> str:
    return module.partition(".")[0]


def _location(package: str) -> str:
    """A file or folder of the package, whether or not it has been imported; or else nothing."""
    if module := sys.modules.get(package):
        places = [getattr(module, "__file__", None), *getattr(module, "__path__", ())]
    elif spec := importlib.util.find_spec(package):
        places = [spec.origin, *(spec.submodule_search_locations or ())]
    else:
        places = []
    return next(filter(None, places), "")


def _is_library_file(file: str) -> bool:
    path = Path(file)
    if file == "frozen" or file.startswith("<frozen"):
        return True
    return path.is_relative_to(_STANDARD) or not _INSTALLED.isdisjoint(path.parts)
