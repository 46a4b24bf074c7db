"""Keep a user's own column apart from a parameter or quantity that has since been given its name."""

from __future__ import annotations

import re
from typing import Any

from formulations.core.records import Entries
from formulations.inputs.headers import Headers, own_name
from formulations.inputs.tables import Column, Table

# A name in a constraint, or text in quotes, which holds none.
WORDS = re.compile(r"'[^']*'|\"[^\"]*\"|([^\W\d]\w*)")
# These change no plan, and so can be the user's and the model's at once.
SHARED = {"lead_time", "stock_on_hand"}


def words_in(constraints: Entries) -> set[str]:
    texts = (text[:5000] for text in constraints.values() if isinstance(text, str))
    return {word for text in texts for word in WORDS.findall(text) if word}


def _has_words(column: Column) -> bool:
    return any(isinstance(cell, str) and cell[:1].isalpha() for cell in column.cells)


def names_taken(table: Table, document: Entries, headers: Headers) -> set[str]:
    """The names that the user gives, letter for letter, and that the first release left to users."""
    keys = [*headers.mapping, *document["parameters"], *document["set"]]
    supplied = {*(key.partition("[")[0].strip() for key in keys), *(own_name(own.header) for own in table.columns)}
    return (headers.added & supplied) - SHARED


def keep_own_names(
    table: Table, document: dict[str, Any], headers: Headers, settled: set[str], read: set[str], notes: list[str]
) -> Headers:
    """Such a name gets an underscore throughout the document, if a constraint uses it or an extension has `read` it."""
    # An extension could only ever read columns of numbers.
    texts = {own_name(own.header) for own in table.columns if own_name(own.header) in read and _has_words(own)}
    kept = (names_taken(table, document, headers) & {*headers.used, *(read - texts)}) - settled
    if not kept:
        return headers

    def renamed(text: Any) -> Any:
        return WORDS.sub(lambda word: word[0] + "_" * (word[1] in kept), text) if isinstance(text, str) else text

    for name in sorted(kept):
        user = "A constraint" if name in headers.used else "An extension"
        notes.append(
            f"{user} uses your {name}, so it stays a value of your own, here called {name}_, and is not the "
            f"model's {name}. To have both, give yours another name."
        )
    document["constraints"] = {name: renamed(text) for name, text in document["constraints"].items()}
    for section in ("parameters", "set"):
        document[section] = {renamed(key): value for key, value in document[section].items()}
    mapping = {key + "_" * (key in kept): header for key, header in headers.mapping.items()}
    used = {*headers.used, *words_in(document["constraints"]), *(f"{name}_" for name in kept)} - kept
    return Headers(headers.model, mapping, used, kept)
