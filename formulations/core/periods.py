"""How users name one period, in a constraint, a fix or a sweep."""

from __future__ import annotations

import re
from collections.abc import Sequence

from formulations.core.errors import suggest

Period = str | int
# name['P1', 'Mar'], or name[:, 'Mar'] for every product. The quotes are optional.
FOR_ONE_PERIOD = re.compile(r"""\s*(\w+)\s*\[\s*(['"]?)(.*)\2\s*,\s*(['"]?)([^,]*?)\4\s*\]\s*""")


def find_period(given: Period, periods: Sequence[Period]) -> int:
    """Its position, by its label or else by its number from 1. A ValueError says that there is none."""
    labels, text = [str(label) for label in periods], str(given).strip()
    for spelling in (str, str.casefold):
        if spelling(text) in (known := list(map(spelling, labels))):
            return known.index(spelling(text))
    if text.isdecimal() and 1 <= int(text) <= len(labels) and not any(map(str.isdecimal, labels)):
        return int(text) - 1
    raise ValueError(f"unknown period {text!r}{suggest(text, labels)}")


def in_period(name: str, period: Period | None) -> str:
    """What a row of a constraint is called."""
    return name if period is None else f"{name}[{period}]"
