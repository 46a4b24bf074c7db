"""Whatever a user hands over as a problem, opened as a document and a way to its product table."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from formulations.core.errors import InputError, near_miss
from formulations.core.problem import Problem
from formulations.core.records import Cell, Entries
from formulations.inputs.context import listed
from formulations.inputs.examples import example_files
from formulations.inputs.files.delimited import read_delimited
from formulations.inputs.files.documents import checked, from_settings, merged, move_demand, parse_document
from formulations.inputs.files.text import MOST_PROBLEM_BYTES, MOST_TABLE_BYTES, decode, read_bytes
from formulations.inputs.files.workbooks import OLE, ZIP, Workbook
from formulations.inputs.files.xlsx import plain_value
from formulations.inputs.headers import Headers
from formulations.inputs.steps.changeovers import as_records
from formulations.inputs.steps.layout import find_table
from formulations.inputs.tables import Column, Sheet, Table, from_data_frame, from_records

PROBLEM_SUFFIXES = (".toml", ".json", ".toml.txt", ".json.txt")


def _is_data_frame(value: Any) -> bool:
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def _existing(path: Path) -> Path:
    """A bare name may stand for a bundled example. A file's name never does, or a typo could pass."""
    if os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        return path
    examples = example_files()
    if str(path) in examples:
        return examples[str(path)]
    match = near_miss(path.stem, examples)
    raise InputError(f"{path}: there is no such file" + (f"; the bundled example is called {match}" if match else ""))


def _beside(folder: Path, name: str) -> Path:
    return folder / name.replace("\\", "/")


@dataclass
class Source:
    """`products` is a Table, a Workbook, a text file's (bytes, name), a DataFrame, records, or None.

    `periods`, `descriptions` and `settled_constraints` are those of a Problem that is opened again.
    `places` say where a workbook holds each (name, text) of its settings.
    """

    document: dict[str, Any] = field(default_factory=dict)
    products: Any = None
    paths: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    periods: Sequence[str | int] = ()
    descriptions: Sequence[str] = ()
    settled_constraints: Entries = field(default_factory=dict)
    places: Mapping[tuple[str, str], str] = field(default_factory=dict)

    @staticmethod
    def open(given: Any, faults: list[str], encoding: str | None) -> Source:
        source, folder = Source(), Path()
        if isinstance(given, Problem):
            return _reopened(given)
        if isinstance(given, str | os.PathLike):
            path = _existing(Path(given))
            given = {"products": path}
            if path.name.lower().endswith(PROBLEM_SUFFIXES):
                text = decode(read_bytes(path, MOST_PROBLEM_BYTES), str(path), encoding, source.notes)
                given, folder = parse_document(text, str(path)), path.parent
                source.paths.append(path.resolve())
        elif _is_data_frame(given) or isinstance(given, list):
            given = {"products": given}
        if not isinstance(given, Mapping):
            raise InputError(f"a problem is a path, a dict or a DataFrame, not {type(given).__name__}")
        source.document = checked(given, faults)
        source.products = source.document.pop("products", None)
        if isinstance(source.products, str):
            source.products = _beside(folder, source.products)
        if isinstance(source.products, os.PathLike):
            source.products = source.open_file(Path(source.products))
        move_demand(source.document)
        for key in ("changeovers", "demand"):
            if isinstance(source.document.get(key), str):
                source.document[key] = _beside(folder, source.document[key])
        if isinstance(source.products, Workbook):
            place = f"{source.products.source}, sheet {source.products.named('settings')}: "
            settings = checked(from_settings(source.products.settings()), faults)
            source.places = {(key, str(own)): place for key, own in {**settings, **settings["calendar"]}.items()}
            source.document = merged(settings, source.document)
        return source

    def open_file(self, path: Path) -> Workbook | tuple[bytes, str]:
        content = read_bytes(path, MOST_TABLE_BYTES)
        self.paths.append(path.resolve())
        return Workbook(content, str(path)) if content.startswith((ZIP, OLE)) else (content, str(path))

    def beside(self, key: str, document: Entries, headers: Headers) -> Any:
        """The table that the entry `key` gives, or else the workbook's sheet for it, or None."""
        given = document.get(key)
        if given is None:
            name = self.products.named(key) if isinstance(self.products, Workbook) else None
            return self.products.sheet(name) if name else None
        if _is_data_frame(given):
            frame = given if type(given.index).__name__ == "RangeIndex" else given.reset_index()
            rows = [frame.columns, *frame.astype(object).where(frame.notna(), None).itertuples(index=False)]
            return Sheet(f"the DataFrame of {key}", [(at, list(map(plain_value, row))) for at, row in enumerate(rows)])
        if not isinstance(given, str | os.PathLike):
            return given
        opened = self.open_file(Path(given))
        if isinstance(opened, Workbook):
            return opened.sheet(opened.named(key) or opened.choose(None, headers))
        return read_delimited(decode(*opened, document.get("encoding"), self.notes), opened[1], headers.score)

    def forecast(self, document: Entries, table: Table, headers: Headers) -> Sheet | None:
        """The forecast that the problem names, or the workbook's, if nothing else gives a demand."""
        keys = [*(column.header for column in table.columns), *document["parameters"], *document["set"]]
        if "demand" not in document and (
            not headers.demand or headers.demand in (headers.meaning(key).name for key in keys)
        ):
            return None
        given = self.beside("demand", document, headers)
        if not headers.demand:
            raise InputError(f"demand: {headers.model.name} takes no forecast")
        if isinstance(given, list | tuple):
            records = from_records(given).columns
            rows = [[own.header for own in records], *zip(*(own.cells for own in records), strict=True)]
            return Sheet("demand", [(at, list(map(plain_value, row))) for at, row in enumerate(rows)])
        return given

    def table(self, document: Entries, headers: Headers) -> Table:
        products = self.products
        if isinstance(products, Workbook):
            return find_table(products.sheet(products.choose(document.get("sheet"), headers)), headers, self.notes)
        if "sheet" in document:
            raise InputError(f"sheet {document['sheet']!r} was asked for, but the products are not in a workbook")
        if isinstance(products, Table):
            return products
        if isinstance(products, tuple) and products and isinstance(products[0], bytes):
            content, name = products
            text = decode(content, name, document.get("encoding"), self.notes)
            return find_table(read_delimited(text, name, headers.score), headers, self.notes)
        if _is_data_frame(products):
            return from_data_frame(products, headers)
        if products is None:
            name = document["parameters"].pop("name", None)
            return from_records([{} if name is None and "demand" in document else {"name": name}])
        if not isinstance(products, list | tuple):
            raise InputError("products must be a file's name or a list of [[products]] tables")
        return from_records(products)

    def tell_unread_sheets(self) -> None:
        if isinstance(self.products, Workbook) and (names := self.products.unread_tables()):
            self.notes.append(
                f"Other sheets hold tables, and are not read: {listed(names, 10)}. "
                "--sheet chooses the one with the products."
            )


def _is_absent(cell: Cell) -> bool:
    first = cell[0] if isinstance(cell, list) else cell
    return first != first


def _reopened(problem: Problem) -> Source:
    """A loaded problem, so that it can be loaded again with changes."""
    given = {name: column for name, column in problem.given.items() if name not in problem.shared}
    changeovers = given.pop("changeovers") if "changeovers" in given.keys() & problem.model.parameters else None
    cells = [
        column
        if column.ndim == 1 and column.dtype != object
        else [None if _is_absent(cell) else cell for cell in column.tolist()]
        for column in given.values()
    ]
    columns = [Column(*pair) for pair in zip(("name", *given), (list(problem.names), *cells), strict=True)]
    table = Table("the problem", columns, len(problem.names), is_typed=True)
    shared = {name: float(problem.given[name][0]) for name in problem.shared}
    settings, working = problem.settings, problem.settings.working_time
    entries = {key: getattr(settings, key) or None for key in ("start", "horizon", "sequence", "time_unit", "title")}
    document = checked({**settings.sections, **entries, "model": problem.model.name, "variant": problem.variant}, [])
    document["calendar"] = {**document["calendar"], "day_start": working.day_start, "holidays": working.holidays}
    if changeovers is not None:
        document["changeovers"] = as_records(changeovers, problem.names)
    kept = problem.periods, problem.descriptions, document["constraints"]
    return Source({**document, "parameters": shared}, table, list(problem.sources), list(problem.notes), *kept)
