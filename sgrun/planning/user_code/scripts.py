"""Running a user's Python file. Only an explicit `--plugin`, or a Python argument, comes here."""

import re
import sys
import traceback
import types
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from sgrun._command import once_per_command
from sgrun._errors import InputError, printable
from sgrun.formats.text.document import locate
from sgrun.formats.text.files import read_text
from sgrun.planning.runs.identity import digest
from sgrun.runtime.lazy import lazy

_TYPE_OF_SELF = re.compile(r"(Self|Passing)[0-9a-f]{32}\(([^()]|\([^()]*\))*\)")


class Script:
    """A user's Python file. It is run once, when its names are first asked for."""

    def __init__(self, text: str, file: str) -> None:
        self.text = text
        self.file = file

    @lazy
    def names(self) -> dict[str, Any]:
        """All that running it defines."""
        try:
            return vars(_run(self.text, self.file))
        except (Exception, SystemExit) as error:
            raise plugin_error(self.file, error) from None

    @property
    def functions(self) -> dict[str, Callable[..., Any]]:
        """Its own, any of which may be named as a game."""
        return {
            name: value
            for name, value in self.names.items()
            if callable(value) and not isinstance(value, type) and not name.startswith("_")
            if getattr(getattr(value, "func", value), "__module__", None) == self.names["__name__"]
        }


def scripts_in(plugins: Iterable[object]) -> list[Script]:
    """The files among the plugins. Each command runs them anew: what they read may have changed."""
    paths = (locate(given) or given for given in dict.fromkeys(plugins) if isinstance(given, Path))
    return [_script(read_text(path), str(path)) for path in paths]


_script = once_per_command(Script)


def _run(text: str, file: str) -> types.ModuleType:
    module = types.ModuleType(f"sgrun_plugin_{digest(text)}")
    module.__file__ = file
    sys.modules[module.__name__] = module  # where dataclasses, pickle and Numba look for it
    exec(compile(text, file, "exec"), vars(module))
    return module


def plugin_error(file: str, error: BaseException) -> InputError:
    """The plugin's line and the cause, without the traceback or Numba's pages of context."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
    lines += re.findall(rf'{re.escape(Path(file).name)}"?(?:, line | \()(\d+)', text)[:1]
    if type(error).__module__.startswith("numba"):
        cause = f"Numba cannot compile this: {_numba_cause(text).rstrip('.')}. {_numba_cure(text)}"
    else:
        cause = text if isinstance(error, InputError) else f"{type(error).__name__}: {text}"
    return InputError(f"{file}{f', line {lines[-1]}' if lines else ''}: {printable(cause)}")


def _numba_cure(message: str) -> str:
    if "global name 'super'" in message:
        return "Give the base class's method a name of its own, and call it through self"
    return "Use numbers, arrays and loops"


def _numba_cause(message: str) -> str:
    """What Numba says of the user's code, after all that it says of the loop around it."""
    innermost = re.split(r"Intrinsic in function '(?:method|for_each)\.", message)[-1]
    if innermost != message:
        innermost = innermost.partition("raised a specific error:")[2]
    innermost = _TYPE_OF_SELF.sub("self", innermost)
    lines = [line.strip() for line in innermost.splitlines() if line.strip()]
    causes = [line for line in lines if not re.search("Failed in|Resolution failure", line)]
    if causes and causes[0].endswith(":"):  # the call that it means follows
        return " ".join(causes[:2])[:250]
    return " ".join(causes[:1])[:250]
