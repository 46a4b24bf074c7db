"""Whatever a user hands over as a problem, opened as a document and a way to its product table."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from formulations.core.errors import InputError, near_miss
from formulations.core.problem import Problem
from formulations.inputs.changeovers import as_records
from formulations.inputs.delimited import read_delimited, read_sheet
from formulations.inputs.documents import checked, from_settings, merged, parse_document
from formulations.inputs.examples import example_files
from formulations.inputs.headers import Headers
from formulations.inputs.tables import Sheet, Table, from_data_frame, from_records
from formulations.inputs.text import MOST_PROBLEM_BYTES, MOST_TABLE_BYTES, decode, read_bytes
from formulations.inputs.workbooks import Workbook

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


@dataclass
class Source:
    """`products` is a Table, a Workbook, a text file's (bytes, name), a DataFrame, records, or None."""

    document: dict[str, Any] = field(default_factory=dict)
    products: Any = None
    paths: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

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
        for key in ("changeovers", "demand"):
            if isinstance(source.document.get(key), str):
                source.document[key] = folder / source.document[key].replace("\\", "/")
        source.products = source.document.pop("products", None)
        if isinstance(source.products, str):
            source.products = folder / source.products.replace("\\", "/")
        if isinstance(source.products, os.PathLike):
            source._open_table(Path(source.products), faults)
        return source

    def _open_table(self, path: Path, faults: list[str]) -> None:
        content = read_bytes(path, MOST_TABLE_BYTES)
        self.paths.append(path.resolve())
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{path}: is an old .xls workbook, or has a password; save it as a plain .xlsx")
        if content.startswith(b"PK\x03\x04"):
            self.products = Workbook(content, str(path))
            self.document = merged(checked(from_settings(self.products.settings()), faults), self.document)
        else:
            self.products = content, str(path)

    def beside(self, key: str, document: Mapping[str, Any]) -> Any:
        """The table that the entry `key` gives, or else the workbook's sheet of that name, or None."""
        given = document.get(key)
        if given is None:
            return self.products.sheet(key) if isinstance(self.products, Workbook) else None
        if _is_data_frame(given):
            body = given.astype(object).where(given.notna(), None)
            rows = [[given.index.name, *given.columns], *body.itertuples()]
            skipped = int(type(given.index).__name__ == "RangeIndex")
            return Sheet(f"the DataFrame of {key}", [(number, row[skipped:]) for number, row in enumerate(rows)])
        if not isinstance(given, str | os.PathLike):
            return given
        path = Path(given)
        content = read_bytes(path, MOST_TABLE_BYTES)
        self.paths.append(path.resolve())
        if content.startswith(b"PK\x03\x04"):
            return Workbook(content, str(path)).sheet(key, or_first=True)
        return read_sheet(decode(content, str(path), document.get("encoding"), self.notes), str(path))

    def table(self, document: Mapping[str, Any], headers: Headers) -> Table:
        products = self.products
        if isinstance(products, Workbook):
            return products.table(document.get("sheet"), headers)
        if "sheet" in document:
            raise InputError(f"sheet {document['sheet']!r} was asked for, but the products are not in a workbook")
        if isinstance(products, Table):
            return products
        if isinstance(products, tuple) and products and isinstance(products[0], bytes):
            content, name = products
            return read_delimited(decode(content, name, document.get("encoding"), self.notes), name, headers)
        if _is_data_frame(products):
            return from_data_frame(products, headers)
        if products is None:
            name = document["parameters"].pop("name", None)
            return from_records([{"name": name}])
        if not isinstance(products, list | tuple):
            raise InputError("products must be a file's name or a list of [[products]] tables")
        return from_records(products)


def _is_absent(cell: Any) -> bool:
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
    table = Table("the problem", ["name", *given], [list(problem.names), *cells], len(problem.names))
    shared = {name: float(problem.given[name][0]) for name in problem.shared}
    document = checked({**problem.settings, "model": problem.model.name, "variant": problem.variant}, [])
    if working := problem.settings.get("working_time"):
        document["calendar"] = {**document["calendar"], "day_start": working.day_start, "holidays": working.holidays}
    if changeovers is not None:
        document["changeovers"] = as_records(changeovers, problem.names)
    return Source({**document, "parameters": shared}, table, list(problem.sources), list(problem.notes))
