"""Prices that are not for one unit: price breaks per 100, and the words of a column such as `Price UOM`."""

from __future__ import annotations

import re

import numpy as np

from formulations.inputs.units import parse_unit
from formulations.inputs.vocabulary import PACKS
from formulations.models.classic import price_breaks


def scaled_breaks(text: str, factor: float) -> str:
    """The same quantities at other prices. A faulty text stays as typed, for validation to report."""
    try:
        breaks = price_breaks.parse(text) if factor != 1 else None
    except ValueError:
        return text
    if not breaks:
        return text
    return "; ".join(
        f"{quantity:.{0 if quantity.is_integer() else 6}f}: "
        + np.format_float_positional(price * factor, precision=14, fractional=False, trim="-")
        for quantity, price in zip(breaks.quantities, breaks.prices, strict=True)
    )


def is_per_many(unit: str) -> bool:
    """True of `$/100 pcs`, but not of `cents`."""
    return parse_unit("".join(re.split(r"(?i)(/|\bper\b)", unit, maxsplit=1)[1:])).scale < 1


def units_priced(text: str) -> float | None:
    """100 for `per 100`, and 1 for `each`. None if the words do not tell, as with `case`."""
    text = re.sub(r"(?i)^(per\b|/)", "", text).strip()
    unit = parse_unit(f"/{text}")
    if unit.unknown or unit.percent or any(kind != "unit" or name in PACKS for kind, name, _ in unit.words):
        return None
    return 1 / unit.scale if unit.words or unit.scale != 1 else None
