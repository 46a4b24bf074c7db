"""The look that all figures share."""

from __future__ import annotations

import io
import warnings
from collections.abc import Sequence

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from formulations.core.problem import Problem
from formulations.reports.document import shortened
from formulations.reports.headings import objective_name, objective_unit, unit_text

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#8a939d"
WIDTH, NARROW = 9.0, 4.4


class ShownFigure(Figure):
    """Shows in a notebook even if pyplot was never imported."""

    panels: Sequence[Axes] = ()

    def _repr_svg_(self) -> str:
        return self.as_svg().decode()

    def as_svg(self) -> bytes:
        """Text is left to the browser, whose fonts cover more scripts than Matplotlib's own."""
        content = io.BytesIO()
        with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "epq"}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support|constrained_lay")
            self.savefig(content, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        return content.getvalue()

    def make_narrow(self) -> None:
        """Panels that stood side by side go one below the other."""
        height = self.get_figheight()
        if len(self.panels) > 1:
            height, grid = 0.6 + 1.7 * len(self.panels), self.add_gridspec(len(self.panels), 1)
            for position, axes in enumerate(self.panels):
                axes.set_subplotspec(grid[position])
        self.set_size_inches(NARROW, height)


def figure(height: float) -> ShownFigure:
    return ShownFigure(figsize=(WIDTH, height), layout="constrained")


def label(name: str, width: int = 26) -> str:
    """A user's text, in which dollar signs must not start a formula."""
    return shortened(name, width).replace("$", r"\$")


def tidy(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9)
    axes.grid(color="#e8ecf0", linewidth=0.8)
    axes.set_axisbelow(True)
    axes.ticklabel_format(useOffset=False, scilimits=(-4, 9))
    return axes


def panels(count: int, height: float) -> tuple[Figure, list[Axes]]:
    across = min(count, 3) if count != 4 else 2
    down = -(-count // across)
    drawn = figure(height * down + (1.0 if count == 1 else 0.4))
    drawn.panels = [tidy(drawn.add_subplot(down, across, position + 1)) for position in range(count)]
    return drawn, list(drawn.panels)


def legend(drawn: FigureBase, entries: Sequence[Artist] | None = None) -> None:
    """In one line that a phone has room for."""
    drawn.legend(
        handles=entries, loc="outside upper right", ncols=4, frameon=False, fontsize=9, handlelength=1.2,
        columnspacing=1.0,
    )  # fmt: skip


def time_label(problem: Problem) -> str:
    return f"Time ({unit_text(problem, 'time')})" if problem.time_unit else "Time"


def objective_label(problem: Problem) -> str:
    return label(f"{objective_name(problem)} ({objective_unit(problem)})", 60)
