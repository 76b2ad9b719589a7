"""Reading text as people save it, and writing files that are whole or absent."""

import codecs
import contextlib
import logging
import os
import re
import uuid
from collections.abc import Iterator
from pathlib import Path

from sgrun._errors import InputError, printable

log = logging.getLogger("sgrun")
LARGEST_FILE = 2**31
UNFINISHED = ".unfinished-"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > LARGEST_FILE:
            raise InputError(f"{path}: the file is over the limit of 2 GiB; use the .npz format")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None


def read_text(path: Path) -> str:
    return "".join(text_lines(path, encoding_of(path)))


def text_lines(path: Path, encoding: str) -> Iterator[str]:
    """With \\n at their ends, and without a byte-order mark or DOS's end-of-file mark."""
    with path.open(encoding=encoding) as file:
        for line in file:
            yield line.strip("\ufeff\x1a")


def encoding_of(path: Path) -> str:
    """From the file's mark if it has one; else UTF-8; else Windows-1252, with a notice."""
    data = read_bytes(path)
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if marked is None and data[:2].count(0) == 1:
        marked = "utf-16-le" if data[0] else "utf-16-be"
    line = 0
    for encoding in [marked] if marked else ["utf-8", "cp1252"]:
        try:
            if "\0" in data.decode(encoding):
                raise InputError(
                    f"{path}: this is not a text file; check its name, or save as UTF-8"
                )
        except UnicodeDecodeError as error:
            line = line or data.count(b"\n", 0, error.start) + 1
            continue
        if line:
            log.warning(
                f"{path}, line {line}: not UTF-8, so read as Windows-1252. "
                "If names look wrong, save the file as UTF-8."
            )
        return encoding
    raise InputError(f"{path}, line {line}: cannot be read as text; save the file as UTF-8")


def safe_name(text: str) -> str:
    """The user's text as one harmless part of a file's name."""
    return re.sub(r"[^\w.]+", "-", text).strip("-.")[:40] or "unnamed"


def scratch_in(folder: Path) -> Path:
    return folder / f"{UNFINISHED}{uuid.uuid4().hex}"


def flush(path: Path) -> None:
    """Force a file's bytes to the disk, so that a power cut cannot empty it after a rename."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def flush_folder(folder: Path) -> None:
    """Force a rename to the disk, so that a power cut cannot undo it after a later deletion."""
    with contextlib.suppress(OSError):  # not every system or file system can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def check_nameable(path: Path) -> None:
    """Parquet, JSON and the report all need a path as UTF-8."""
    try:
        str(path.absolute()).encode()
    except UnicodeEncodeError:
        raise InputError(
            f"{printable(str(path.absolute()))}: the name is not UTF-8; use another folder"
        ) from None


@contextlib.contextmanager
def atomically(path: Path, workshop: Path | None = None) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` if the block succeeds.

    It is in `workshop`, or else beside `path`.
    """
    scratch = scratch_in(workshop or path.parent)
    try:
        yield scratch
        flush(scratch)
        scratch.replace(path)
        flush_folder(path.parent)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomically(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def is_litter(path: Path) -> bool:
    """Whether a file is hidden, or one that a file manager leaves wherever it has looked."""
    name = path.name.casefold()
    return name.startswith(".") or name in ("thumbs.db", "ehthumbs.db", "desktop.ini", "icon\r")
