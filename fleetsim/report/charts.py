"""Plots as images inside a page."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import NamedTuple

from matplotlib import style as matplotlib_style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

Size = tuple[float, float]
Drawing = Callable[[Axes], object]

THIRD_IN, HALF_IN, WIDE_IN = (3.7, 3.0), (5.4, 3.2), (11.2, 4.0)
_PHONE_IN = (3.9, 3.3)

# Text stays text, and the salt makes the same run give the same file.
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "fleetsim", "agg.path.chunksize": 10_000}


class Chart(NamedTuple):
    """A plot with its words. `narrow` is the plot laid out again for a phone."""

    title: str
    caption: str
    image: str
    narrow: str | None


def chart(
    title: str, caption: str, draw: Drawing, size_in: Size = HALF_IN, *, legend_in: float = 0
) -> Chart:
    """Draw a plot for a page, twice if it is too wide to read on a phone.

    There it is taller by `legend_in`, for a legend that needs more rows.
    """
    phone_in = (_PHONE_IN[0], max(_PHONE_IN[1], size_in[1]) + legend_in)
    narrow = _image(draw, phone_in) if size_in[0] > _PHONE_IN[0] else None
    return Chart(title, caption, _image(draw, size_in), narrow)


def _image(draw: Drawing, size_in: Size) -> str:
    file = io.BytesIO()
    with matplotlib_style.context(["default", _SETTINGS]), warnings.catch_warnings():
        # The browser's fonts draw the text, not matplotlib's.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(size_in, layout="constrained")
        draw(figure.subplots())
        figure.savefig(file, format="svg", dpi=220, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode("ascii")
