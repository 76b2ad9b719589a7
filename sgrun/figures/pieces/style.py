"""How every figure looks: one column of a paper wide, in colours safe for colour-blind readers."""

import contextlib
import io
import logging
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.typing import ColorType

log = logging.getLogger("sgrun")

COLUMN = 3.5  # inches across one column of a paper
# The palette of Okabe and Ito, with its faint yellow last.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
_MARKERS = "osD^vPX*"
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
    "svg.hashsalt": "sgrun",  # so that the same figure gives the same bytes
    "text.parse_math": False,  # a name with $ in it is a name
}


class PaperFigure(Figure):
    """A figure that keeps our settings when it is saved or shown later, under the caller's."""

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self._settings = _SETTINGS | {"font.family": mpl.rcParams["font.family"]}
        self.about = ""  # what it shows, for a caption

    def savefig(self, *arguments: Any, **named: Any) -> None:
        with _only_settings(self._settings):
            super().savefig(*arguments, **named)

    def fix_layout(self) -> None:
        """Lay the figure out once and for all; otherwise each file is drawn twice."""
        engine = self.get_layout_engine()
        if engine is None:
            return
        with _only_settings(self._settings):
            self.set_dpi(_SETTINGS["savefig.dpi"])
            engine.execute(self)
            self.set_layout_engine(None)

    def allow_mathematics(self) -> None:
        """Let the caller write mathematics in any text. One of ours with a $ in it stays text."""
        with _only_settings(self._settings):
            for text in self.findobj(Text):
                text.set_parse_math("$" not in text.get_text())

    def _repr_png_(self) -> bytes:
        """Show the figure in a notebook in which pyplot has not been used."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=150)
        return buffer.getvalue()


def colour(index: int) -> str:
    """Return a colour of the palette, which starts again after its last."""
    return COLOURS[index % len(COLOURS)]


def marker(index: int) -> str:
    """Return the marker that goes with `colour(index)`. Together they tell 64 lines apart."""
    palette_rounds = index // len(COLOURS)
    return _MARKERS[(index + palette_rounds) % len(_MARKERS)]


def ordered_colours(count: int) -> list[ColorType]:
    """Return colours from dark to light for values that have an order, short of faint yellow."""
    return list(mpl.colormaps["viridis"](np.linspace(0, 0.85, count)))


def paper_style(names: Iterable[str]) -> contextlib.AbstractContextManager[None]:
    """Return a context with our settings alone, and whichever installed fonts these names need."""
    return _only_settings(_SETTINGS | {"font.family": _fonts_for("".join(names))})


@contextlib.contextmanager
def _only_settings(settings: dict[Any, Any]) -> Iterator[None]:
    """Use Matplotlib's defaults and these settings, and afterwards restore the caller's."""
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(settings)
        # `_fonts_for` warns once of missing characters, where Matplotlib would for each.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _fonts_for(text: str) -> list[str]:
    """Return our font, and then installed ones for the characters of the text that it lacks."""
    families = [_FONT]
    our_font = font_manager.get_font(font_manager.findfont(_FONT))
    missing = {ord(char) for char in text if char.isprintable() and not char.isascii()}
    missing -= our_font.get_charmap().keys()
    if not missing:
        return families

    # Asking the system finds fonts that were installed after Matplotlib made its list.
    installed = font_manager.findSystemFonts()
    sans_first = sorted(installed, key=lambda path: ("Sans" not in path, path))
    for path in sans_first:
        with contextlib.suppress(OSError, RuntimeError, NotImplementedError):  # an unusable file
            font = font_manager.get_font(path)
            if font.style_name in ("Regular", "Book") and missing & font.get_charmap().keys():
                font_manager.fontManager.addfont(path)
                families.append(font.family_name)
                missing -= font.get_charmap().keys()
        if not missing:
            return families
    sample = "".join(map(chr, sorted(missing)[:10]))
    log.warning(f"No installed font has '{sample}', so figures show boxes. Install Noto Sans.")
    return families
