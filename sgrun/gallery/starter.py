"""The commented files that `sgrun init` writes."""

from pathlib import Path

from sgrun._errors import InputError, listing
from sgrun.formats.text.files import atomically

NAME = "patrol"
GAME = Path(__file__).with_name("games") / "patrol.yaml"
_FILES = {"game.yaml": GAME, "sweep.yaml": Path(__file__).with_name("starter-sweep.yaml")}


def write_starter(folder: Path) -> list[Path]:
    """Write whichever of the files is missing, and return those written."""
    written = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, source in _FILES.items():
            if not (folder / name).exists() and not (folder / name).is_symlink():
                with atomically(folder / name) as scratch:
                    scratch.write_bytes(source.read_bytes())
                written.append(folder / name)
    except OSError as error:
        raise InputError(f"{folder}: cannot write here ({error.strerror}); pick another") from None
    if not written:
        there = listing(folder / name for name in _FILES)
        raise InputError(f"{there} exist already, and were left alone; name another folder")
    return written
