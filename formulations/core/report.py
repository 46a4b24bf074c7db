"""What every kind of answer can do: be printed, saved, plotted and shown in a notebook."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Report:
    """`kind` names the module of `reports.views` that presents it."""

    kind = ""

    @property
    def exit_code(self) -> int:
        raise NotImplementedError

    @property
    def ok(self) -> bool:
        return self.exit_code == 0

    def to_dict(self) -> dict[str, Any]:
        """As `--format json` prints it."""
        raise NotImplementedError

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write .json, .csv, .xlsx or .html."""
        from formulations.reports.files import save

        save(self, Path(path))

    def plot(self, name: str | None = None) -> Figure:
        """One of the report's pictures as a Matplotlib figure; by default the first."""
        from formulations.reports.views import picture

        return picture(self, name)

    def __str__(self) -> str:
        from formulations.reports.terminal import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from formulations.reports.pages import as_fragment

        return as_fragment(self)
