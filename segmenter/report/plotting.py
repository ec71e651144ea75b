"""What the charts and the figure share of Matplotlib."""

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from matplotlib import style

from segmenter.io.pixels import notice
from segmenter.io.text import tidy

_STYLE = {
    "text.parse_math": False,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "svg.hashsalt": "segmenter",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8b929c",
    "axes.grid": True,
    "grid.color": "#e8eaee",
}


@contextmanager
def house_style() -> Iterator[None]:
    """The same look whatever the user's matplotlibrc says. No text is read as mathematics or TeX."""
    with style.context(["default", _STYLE]), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    if any("missing from" in str(warning.message) for warning in caught):
        notice("Matplotlib's font lacks some characters of the names, and draws boxes for them.")


def label_text(text: str, width: int = 32, lines: int = 1) -> str:
    """A user's text in at most `lines` lines, in a form that a legend shows even if it begins with `_`."""
    plain = tidy(text.encode("utf-8", "replace").decode())
    if len(plain) > width * lines:
        plain = f"{plain[: width * lines // 2 - 1]}\N{HORIZONTAL ELLIPSIS}{plain[-(width * lines // 2) :]}"
    return "\N{ZERO WIDTH SPACE}" * plain.startswith("_") + textwrap.fill(plain, width)
