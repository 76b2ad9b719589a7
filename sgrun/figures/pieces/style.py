"""How every figure looks: one column of a paper wide, in colours safe for colour-blind readers."""

import contextlib
import io
import logging
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

log = logging.getLogger("sgrun")
COLUMN = 3.5  # inches
# The palette of Okabe and Ito, with its faint yellow last.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
MARKERS = "osD^vPX*"
GREY = "#555555"
_FONT = "DejaVu Sans"
_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.title_fontsize": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.formatter.useoffset": False,  # its label would run into the legend above a panel
    "axes.formatter.limits": (-7, 12),
    "axes.titley": 1.0,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 3,
    "legend.frameon": False,
    "legend.columnspacing": 1.0,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.3,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # embedded TrueType, which publishers ask for
    "svg.hashsalt": "sgrun",
    "text.parse_math": False,  # a name with $ in it is a name
}


class PaperFigure(Figure):
    """A figure that keeps our settings when it is saved or shown later, under the caller's."""

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self._settings = _SETTINGS | {"font.family": mpl.rcParams["font.family"]}
        self.about = ""  # what it shows, for a caption

    def savefig(self, *arguments: Any, **named: Any) -> None:
        with _under(self._settings):
            super().savefig(*arguments, **named)

    def fix_layout(self) -> None:
        """Once and for all; otherwise each file is drawn twice."""
        if (engine := self.get_layout_engine()) is not None:
            with _under(self._settings):
                self.set_dpi(_SETTINGS["savefig.dpi"])
                engine.execute(self)
                self.set_layout_engine(None)

    def allow_mathematics(self) -> None:
        """Let the caller write mathematics in any text. One of ours with a $ in it stays text."""
        with _under(self._settings):
            for text in self.findobj(Text):
                text.set_parse_math("$" not in text.get_text())

    def _repr_png_(self) -> bytes:
        """For a notebook in which pyplot has not been used."""
        self.savefig(buffer := io.BytesIO(), format="png", dpi=150)
        return buffer.getvalue()


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def marker(index: int) -> str:
    """Colour and marker together tell 64 lines apart."""
    return MARKERS[(index + index // len(COLOURS)) % len(MARKERS)]


def paper_style(names: Iterable[str]) -> contextlib.AbstractContextManager[None]:
    """Our settings alone, with whichever installed fonts these names need."""
    return _under(_SETTINGS | {"font.family": _fonts("".join(names))})


@contextlib.contextmanager
def _under(settings: dict[Any, Any]) -> Iterator[None]:
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(settings)
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _fonts(text: str) -> list[str]:
    missing = {ord(char) for char in text if char.isprintable() and not char.isascii()}
    missing -= font_manager.get_font(font_manager.findfont(_FONT)).get_charmap().keys()
    chosen = [_FONT]
    # Asking the system finds fonts that were installed after Matplotlib made its list.
    installed = font_manager.findSystemFonts() if missing else []
    for path in sorted(installed, key=lambda path: ("Sans" not in path, path)):
        with contextlib.suppress(OSError, RuntimeError, NotImplementedError):
            font = font_manager.get_font(path)
            if font.style_name in ("Regular", "Book") and missing & font.get_charmap().keys():
                font_manager.fontManager.addfont(path)
                chosen.append(font.family_name)
                missing -= font.get_charmap().keys()
        if not missing:
            break
    if missing:
        sample = "".join(map(chr, sorted(missing)[:10]))
        log.warning(f"No installed font has '{sample}', so figures show boxes. Install Noto Sans.")
    return chosen
