"""The commented files that `sgrun init` writes."""

from pathlib import Path

from sgrun._errors import InputError, listing
from sgrun.formats.text.files import atomically

NAME = "patrol"  # the bundled game that is the same as the starter's
_GAME = Path(__file__).with_name("games") / "patrol.yaml"
_FILES = {"game.yaml": _GAME, "sweep.yaml": Path(__file__).with_name("starter-sweep.yaml")}


def write_starter(folder: Path) -> list[Path]:
    """Write whichever of the files is missing, and return those written."""
    written = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, source in _FILES.items():
            path = folder / name
            if path.exists() or path.is_symlink():  # a broken link is the user's too
                continue
            with atomically(path) as scratch:
                scratch.write_bytes(source.read_bytes())
            written.append(path)
    except OSError as error:
        raise InputError(f"{folder}: cannot write here ({error.strerror}); pick another") from None
    if not written:
        existing = listing(folder / name for name in _FILES)
        raise InputError(f"{existing} exist already, and were left alone; name another folder")
    return written
