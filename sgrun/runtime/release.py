"""Which code this is. Two checkouts can share a version number, so the source is digested too."""

import functools
import hashlib
import platform
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

from sgrun._version import __version__

PACKAGE = Path(__file__).parent.parent
# These hold all that is compiled, and all that compiled code calls.
_COMPUTING_PACKAGES = ("runtime", "game", "evaluation", "solvers", "engine", "learners")
_LIBRARIES = ("numba", "llvmlite", "numpy", "scipy", "pandas", "pyarrow")


@functools.cache
def code_digest() -> str:
    """Return a digest of the source on which compiled code depends. It names the cache's folder."""
    return _source_digest(PACKAGE / package for package in _COMPUTING_PACKAGES)


@functools.cache
def release() -> str:
    """Return words that identify all of sgrun's code, such as "sgrun 0.2.0 (code 1a2b3c4d)"."""
    return f"sgrun {__version__} (code {_source_digest([PACKAGE])[:8]})"


def is_this_version(words: str) -> bool:
    """Tell whether words from `release` have this version number, whatever the code was."""
    return words.startswith(f"sgrun {__version__} ")


def library_versions() -> dict[str, str]:
    """Return the versions of Python and of the libraries that sgrun computes and stores with."""
    versions = {"python": platform.python_version()}
    for library in _LIBRARIES:
        versions[library] = metadata.version(library)
    return versions


def _source_digest(folders: Iterable[Path]) -> str:
    """Digest the version and the Python files in these folders, alike on every platform."""
    digest = hashlib.sha256(__version__.encode())
    for folder in folders:
        for file in sorted(folder.glob("**/*.py")):
            name = file.relative_to(PACKAGE).as_posix().encode()
            text = file.read_bytes().replace(b"\r\n", b"\n")
            digest.update(name + b"\0" + text)
    return digest.hexdigest()[:16]
