"""Problem files: TOML, or JSON of the same shape."""

from __future__ import annotations

import json
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from typing import Any

from formulations.core.errors import InputError, suggest
from formulations.core.model import VARIANTS
from formulations.core.records import Entries
from formulations.inputs.units import CALENDAR_DATES, CALENDAR_LIMITS
from formulations.models import model_names

FORMAT = 1
# The time to parse a dotted key grows with the square of its parts. No entry has more than four.
MOST_KEY_PARTS = 32
DEEP_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MOST_KEY_PARTS}}}""")
FENCED = re.compile(r"```\w*\n(.*)```", re.DOTALL)
TABLE_NAME = re.compile(r"\.(csv|tsv|txt|xls[xmb]?|ods)$", re.IGNORECASE)
TEXTS = ("model", "variant", "time_unit", "sheet", "decimal", "encoding", "title")
SECTIONS = ("parameters", "constraints", "fix", "decide", "calendar", "columns")
KEYS = (
    *TEXTS,
    *SECTIONS,
    "products",
    "ignore_columns",
    "sequence",
    "format",
    "changeovers",
    "demand",
    "start",
    "horizon",
)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries = dict(pairs)
    if len(entries) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"the key {next(key for key in entries if keys.count(key) > 1)!r} stands twice")
    return entries


def _hint(text: str, error: Exception) -> str:
    number = re.search(r"line (\d+)", str(error))
    lines = text.split("\n")
    line = lines[min(int(number[1]), len(lines)) - 1] if number else lines[-1]
    for pattern, hint in (
        (r"^\s*(//|/\*)", "JSON has no comments"),
        (r"^\s*[}\]]", "delete the comma after the last entry"),
        (r"[“”‘’„]", 'use straight quotes, "like these"'),
        (r"=.*\d{4}-\d+-\d+|=\s*\[?\d+[./]\d+[./]\d+", "write a date that exists, as year-month-day: 2027-03-01"),
        (r'"[^"]*\\', "write a path with forward slashes"),
        (r"=\s*\d+,\d", "write a number with a decimal point and without thousands separators"),
        (r"=\s*\.\d", "write a 0 before the decimal point"),
        (r"=\s*[^\s\"'\[{]*[^\s\d.+\-\"'\[{]|=\s*[\d.]+\s+\w", 'put quotes around text and units, as in "2 h"'),
    ):
        if re.search(pattern, line[:500]):
            return f"; {hint}"
    return ""


def parse_document(text: str, source: str) -> dict[str, Any]:
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ")
    if fenced := FENCED.fullmatch(text.strip()):  # as copied from a manual
        text = f"\n{fenced[1]}"
    is_json = source.lower().endswith(".json") or text.lstrip().startswith("{")
    if not is_json and (deep := DEEP_KEY.search(text)):
        line = text.count("\n", 0, deep.start()) + 1
        raise InputError(f"{source}, line {line}: a dotted key has more parts than the limit of {MOST_KEY_PARTS}")
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source}: is nested too deeply") from None
    except ValueError as error:
        raise InputError(
            f"{source}: is not valid {'JSON' if is_json else 'TOML'}: {error}{_hint(text, error)}"
        ) from None
    if isinstance(document, list):
        return {"products": document}
    if not isinstance(document, dict):
        raise InputError(f"{source}: must hold names and values, such as model and parameters")
    if "schema" in document and ("status" in document or "runs" in document):
        raise InputError(f"{source}: is a result, not a problem")
    return document


def checked(document: Entries, faults: list[str]) -> dict[str, Any]:
    """The entries that have the right type, with every section present."""
    kept: dict[str, Any] = {section: {} for section in SECTIONS}
    for key, value in document.items():
        if value is None:
            continue
        if key not in KEYS:
            hint = (
                "; a parameter belongs under [parameters]"
                if isinstance(value, int | float)
                else suggest(str(key), KEYS)
            )
            if key in ("solver", "formulation", "extend"):
                hint = f"; a problem file holds data only, so use --{key}"
            faults.append(f"unknown entry {key!r}{hint}")
        elif key in TEXTS and not isinstance(value, str):
            faults.append(f"{key} must be text in quotes")
        elif key in SECTIONS and not (isinstance(value, Mapping) and all(isinstance(name, str) for name in value)):
            faults.append(f"[{key}] must be a table of names and values")
        elif key == "columns" and not all(isinstance(header, str) for header in value.values()):
            faults.append('[columns] pairs a parameter with a header, as in demand_rate = "Bedarf"')
        elif key == "ignore_columns" and not (
            isinstance(value, list | tuple) and all(isinstance(own, str) for own in value)
        ):
            faults.append("ignore_columns must be a list of headers")
        elif key == "sequence" and not isinstance(value, list | tuple):
            faults.append('sequence must be a list of names, such as ["A", "B", "A", "C"]')
        elif key == "decimal" and value not in (".", ","):
            faults.append(f'decimal must be "." or ",", not {value!r}')
        elif key == "format" and value != FORMAT:
            raise InputError(f"the problem has format {value!r}, and this release reads format {FORMAT}")
        elif key in ("model", "variant"):
            word = unicodedata.normalize("NFKC", value).strip().rstrip(".").lower()
            kept[key] = word if word in (*model_names(), *VARIANTS) else value
        else:
            kept[key] = value
    return kept


def merged(document: Entries, overrides: Entries) -> dict[str, Any]:
    """Both must be `checked`. Sections are merged entry by entry."""
    sections = {section: {**document[section], **overrides[section]} for section in SECTIONS}
    ignored = [*document.get("ignore_columns", ()), *overrides.get("ignore_columns", ())]
    return {**document, **overrides, **sections, "ignore_columns": ignored}


def move_demand(document: dict[str, Any]) -> None:
    """A forecast's file is the entry `demand`, and figures are a parameter, wherever either was written."""
    parameters, demand = dict(document["parameters"]), document.get("demand")
    is_records = isinstance(demand, list | tuple) and any(isinstance(row, Mapping) for row in demand)
    if isinstance(parameters.get("demand"), str) and TABLE_NAME.search(parameters["demand"]):
        document["demand"] = parameters.pop("demand")
    elif isinstance(demand, list | tuple | int | float | Mapping) and not is_records:
        parameters["demand"] = document.pop("demand")
    document["parameters"] = parameters


def from_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A workbook's sheet of settings, as a document."""
    document: dict[str, Any] = {"calendar": {}, "parameters": {}}
    for name, value in settings.items():
        key = "_".join(name.lower().split())
        if key in (*TEXTS, "start", "horizon"):
            document[key] = value
        elif key in (*CALENDAR_LIMITS, *CALENDAR_DATES):
            document["calendar"][key] = value
        else:
            document["parameters"][name] = value
    return document
