"""Drawing a figure as a picture for a page, with text that fits and can be read in any script."""

from __future__ import annotations

import base64
import io
import textwrap
import warnings
from typing import TYPE_CHECKING, Callable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.text import Text

_LETTER_WIDTH = 0.56 / 72  # In inches, for each point of the font's size.
_LEGEND_LETTERS = 34
_HEBREW, _VIETNAMESE = 0x590, range(0x1E00, 0x2000)  # Where matplotlib's own alphabets end.

# Such text is left to the browser, but matplotlib still measures it.
warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")


def picture(draw: Callable[[Figure], None], size: tuple[float, float]) -> str:
    """Return, as a data URL, what `draw` puts on an empty figure of `size` inches."""
    from matplotlib import rc_context
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend
    from matplotlib.patches import Rectangle

    figure = Figure(figsize=size, constrained_layout=True)
    FigureCanvasAgg(figure)
    draw(figure)
    for axes in figure.axes:
        _tidy(axes, size)
    for legend in figure.findobj(Legend):
        for text in legend.get_texts():
            _wrap(text, _LEGEND_LETTERS)
    # The picture grows to hold what sticks out of the figure. This keeps it from shrinking.
    figure.add_artist(Rectangle((0, 0), 1, 1, alpha=0))
    file = io.BytesIO()
    if _needs_other_fonts(figure):
        # The browser has fonts for every script, and joins and orders their letters.
        for axes in figure.axes:
            for artist in (*axes.lines, *axes.collections):
                artist.set_rasterized(True)
        with rc_context({"svg.fonttype": "none"}):
            figure.savefig(file, format="svg", dpi=120, bbox_inches="tight", pad_inches=0.4)
        kind = "svg+xml"
    else:
        figure.savefig(
            file, format="png", dpi=120, bbox_inches="tight", metadata={"Software": None}
        )
        kind = "png"
    return f"data:image/{kind};base64,{base64.b64encode(file.getvalue()).decode()}"


def _tidy(axes: Axes, size: tuple[float, float]) -> None:
    """Wrap long names, and write the numbers of the axes out in full."""
    from matplotlib.ticker import ScalarFormatter

    box = axes.get_position(original=True)
    width, height = box.width * size[0], box.height * size[1]
    for text, inches in (axes.title, width), (axes.xaxis.label, width), (axes.yaxis.label, height):
        _wrap(text, int(1.1 * inches / (_LETTER_WIDTH * float(text.get_fontsize()))))
    for axis in axes.xaxis, axes.yaxis:
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_scientific(False)
            formatter.set_useOffset(False)


def _wrap(text: Text, letters: int) -> None:
    lines = text.get_text().splitlines()
    text.set_text("\n".join(textwrap.fill(line, max(letters, 12)) for line in lines))


def _needs_other_fonts(figure: Figure) -> bool:
    from matplotlib.text import Text

    texts = [text.get_text() for text in figure.findobj(Text)]
    for axes in figure.axes:  # Names along an axis of categories become text only when drawn.
        texts += [
            *getattr(axes.xaxis.units, "_mapping", ()),
            *getattr(axes.yaxis.units, "_mapping", ()),
        ]
    codes = {ord(letter) for letter in "".join(texts) if letter.isalpha()}
    return any(code >= _HEBREW and code not in _VIETNAMESE for code in codes)
