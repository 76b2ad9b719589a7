"""Compiled code, kept between invocations.

Numba's own cache numbers its files and lists them in an index, so two processes that write at once
can pair one's entry with the other's code. Here a file is named after all that decides its
content, is written whole by a rename, and carries its name and a checksum inside. Writers need no
lock, and whatever fails the check is compiled again.

This rests on private hooks of Numba's: a dispatcher's `_cache`, a result's `_reduce` and
`_rebuild`, and `serialize`. If one of them fails, the process goes on without a cache and says so.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba

from sgrun.runtime.release import PACKAGE, code_digest

log = logging.getLogger("sgrun")
PASSING = "Passing"  # begins the name of a type whose code must not be kept
_UNUSED = 30 * 86_400  # seconds after which another release's code is deleted
_COMPILER_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "OPT")


_faults: list[str] = []  # of Numba's hooks, in this process


def attach_cache(dispatcher: Any) -> None:
    """Have Numba keep this function's code here, if it still has the hook for that."""
    try:
        if not hasattr(dispatcher._cache, "load_overload"):
            raise TypeError("a dispatcher's cache has no load_overload")
        dispatcher._cache = CodeCache(dispatcher.py_func)
    except Exception as error:
        _faults.append(type(error).__name__)  # said only once something is compiled


def is_keeping_code() -> bool:
    """Whether what is compiled now will be kept. If not, a notice says why, once."""
    if _faults:
        _report_fault(_faults[0])
        return False
    return cache_folder() is not None


class CodeCache:
    """Stands in for a Numba dispatcher's cache."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = _name(function.__module__, function.__qualname__)

    @property
    def cache_path(self) -> str:
        return str(cache_folder())

    def load_overload(self, *arguments: Any, **named: Any) -> Any:
        """The stored code for a signature, or None to have Numba compile it."""
        return _unless_hooks_fail(lambda: self._load(*arguments, **named))

    def save_overload(self, *arguments: Any, **named: Any) -> None:
        """Store what Numba has just compiled."""
        _unless_hooks_fail(lambda: self._save(*arguments, **named))

    def _load(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult

        context.refresh()
        if (path := self._path(signature, context.codegen())) is None:
            return None
        try:
            data = path.read_bytes()
        except OSError:
            return None
        if data[:32] != _seal(path, data[32:]):
            return None
        try:
            stored, payload = pickle.loads(data[32:])
        except ModuleNotFoundError:  # the same learner, but from a module that is not here
            return None
        return CompileResult._rebuild(context, *payload) if stored == signature else None

    def _save(self, signature: Any, result: Any) -> None:
        from numba.core.serialize import dumps

        path = self._path(signature, result.codegen)
        if path is None or result.library.has_dynamic_globals:
            return
        data = dumps((signature, result._reduce()))
        scratch = path.with_name(f".{uuid.uuid4().hex}")
        try:
            scratch.write_bytes(_seal(path, data) + data)
            scratch.replace(path)
        except OSError as error:
            _cannot_keep(f"{path.parent} cannot keep the compiled code ({error.strerror})")
        finally:
            with contextlib.suppress(OSError):
                scratch.unlink()

    def flush(self) -> None:
        pass

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        if (folder := cache_folder()) is None or is_passing(signature):
            return None
        tools = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__)
        settings = [getattr(numba.config, name) for name in _COMPILER_SETTINGS]
        key = repr((list(map(str, signature)), codegen.magic_tuple(), tools, settings))
        return folder / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.code"


def _unless_hooks_fail(use_hooks: Callable[[], Any]) -> Any:
    """The call's result, or None from the first failure on."""
    if not is_keeping_code():
        return None
    try:
        return use_hooks()
    except Exception as error:
        _faults.append(type(error).__name__)
        _report_fault(_faults[0])
        return None


@functools.cache
def _report_fault(fault: str) -> None:
    log.warning(
        f"Compiled code cannot be kept with Numba {numba.__version__} ({fault}), so each command "
        "compiles it. Results are the same. Install sgrun again to get a Numba that it supports."
    )


def is_passing(signature: Any) -> bool:
    return any(PASSING in str(kind) for kind in signature)


def _name(module: str, function: str) -> str:
    return f"{module.removeprefix('sgrun.')}.{function}"


def _seal(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + data).digest()


def awaits_caching(function: Callable[..., Any]) -> bool:
    """Whether there is a cache, and no form of this compiled function is in it yet."""
    folder = cache_folder()
    name = _name(function.__module__, function.__qualname__)
    return not _faults and folder is not None and not any(folder.glob(f"{name}-*"))


@functools.cache
def cache_folder() -> Path | None:
    """A writable folder for this release's code alone.

    It is never inside the package, where it would outlive an uninstall as an importable `sgrun`.
    The first release kept it there.
    """
    shutil.rmtree(PACKAGE / "__pycache__" / "sgrun", ignore_errors=True)
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for base in filter(None, (numba.config.CACHE_DIR, user)):
        folder = Path(base).absolute() / "sgrun-compiled" / code_digest()
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()  # which also marks the folder as in use
            _forget_unused(folder)
            return folder
    _cannot_keep("No folder can keep the compiled code")
    return None


def _forget_unused(folder: Path) -> None:
    with contextlib.suppress(OSError):
        os.utime(folder)
        for other in folder.parent.iterdir():
            if other.stat().st_mtime < time.time() - _UNUSED:
                shutil.rmtree(other, ignore_errors=True)


@functools.cache
def _cannot_keep(cause: str) -> None:
    log.warning(f"{cause}, so each command compiles it. Set NUMBA_CACHE_DIR to a writable folder.")
