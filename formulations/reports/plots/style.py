"""The look that all figures share."""

from __future__ import annotations

import io
import warnings
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from formulations.reports.document import shortened

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#8a939d"
WIDTH = 9.0


class ShownFigure(Figure):
    """Shows in a notebook even if pyplot was never imported."""

    def _repr_svg_(self) -> str:
        return as_svg(self).decode()


def figure(height: float) -> Figure:
    return ShownFigure(figsize=(WIDTH, height), layout="constrained")


def label(name: str, width: int = 26) -> str:
    """A user's text, in which dollar signs must not start a formula."""
    return shortened(name, width).replace("$", r"\$")


def tidy(axes: Any) -> Any:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9)
    axes.grid(color="#e8ecf0", linewidth=0.8)
    axes.set_axisbelow(True)
    axes.ticklabel_format(useOffset=False, scilimits=(-4, 9))
    return axes


def panels(count: int, height: float) -> tuple[Figure, list[Any]]:
    across = min(count, 3) if count != 4 else 2
    down = -(-count // across)
    drawn = figure(height * down + (1.0 if count == 1 else 0.4))
    return drawn, [tidy(drawn.add_subplot(down, across, position + 1)) for position in range(count)]


def as_svg(drawn: Figure) -> bytes:
    """Text is left to the browser, whose fonts cover more scripts than Matplotlib's own."""
    content = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "epq"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        drawn.savefig(content, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return content.getvalue()
