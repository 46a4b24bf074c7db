"""What every kind of answer can do: be printed, saved, plotted and shown in a notebook."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from formulations.core.records import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Presenter:
    """How reports are shown. `api` supplies it, so that this layer need not know the one that draws."""

    as_text: Callable[[Report], str]
    as_html: Callable[[Report], str]
    picture: Callable[[Report, str | None], Figure]
    save: Callable[[Report, Path, str | None], None]


class Report:
    """`kind` names the module of `reports.views` that presents it."""

    kind = ""
    presenter: ClassVar[Presenter]

    @property
    def exit_code(self) -> int:
        raise NotImplementedError

    @property
    def ok(self) -> bool:
        return self.exit_code == 0

    def to_dict(self) -> Record:
        """As `--format json` prints it."""
        raise NotImplementedError

    def save(self, path: str | os.PathLike[str], table: str | None = None) -> None:
        """Write .json, .csv, .xlsx or .html. A .csv file holds one `table`, such as "work_list"; else the main one."""
        self.presenter.save(self, Path(path), table)

    def plot(self, name: str | None = None) -> Figure:
        """One of the report's pictures as a Matplotlib figure; by default the first."""
        return self.presenter.picture(self, name)

    def __str__(self) -> str:
        return self.presenter.as_text(self)

    def _repr_html_(self) -> str:
        return self.presenter.as_html(self)
