"""Read a list of quantity discounts, such as `0: 0.75; 400: 0.72; 800: 0.68`."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from formulations.core.data import Columns, Data

MOST_BREAKS = 30
# A lot reaches a break that it misses by this share, which is all that a solver can promise.
REACHES = 1e-7
FORM = "must be quantity: price pairs, as in 0: 0.75; 400: 0.72"
PAIR = re.compile(r"(?:>=?|≥)?\s*([-\d.,' ]+?)\s*\+?\s*[:=@]\s*([$€£]?)\s*([-\d.,' ]+?)\s*([$€£]?)")
SCHEMES = {"allunits": "all-units", "allunit": "all-units", "all": "all-units", "incremental": "incremental"}


@dataclass(frozen=True)
class PriceBreaks:
    quantities: tuple[float, ...]
    prices: tuple[float, ...]

    def __float__(self) -> float:
        """The price without a discount."""
        return self.prices[0]


def _numbers(texts: list[str], are_quantities: bool, has_decimal_comma: bool) -> tuple[float, ...]:
    """Nothing that could be read in two ways is guessed."""
    numbers = []
    for text in (re.sub("[' ]", "", own) for own in texts):
        if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?", text) and (are_quantities or "." in text):
            text = text.replace(",", "")
        elif re.fullmatch(r"[1-9]\d{0,2}\.\d{3}" if are_quantities else r"[1-9]\d{0,2},\d{3}", text) and (
            are_quantities or not has_decimal_comma
        ):
            raise ValueError(f"has {text}, which may hold a thousands separator; write it without one")
        try:
            numbers.append(float(text.replace(",", ".")))
        except ValueError:
            raise ValueError(f"has {text}, which is no number") from None
    return tuple(numbers)


def parse(text: str) -> PriceBreaks | None:
    pieces = [piece.strip() for piece in re.split(r"[;|\n]|,\s", text[:5000]) if piece.strip()]
    if not pieces:
        return None
    if len(pieces) > MOST_BREAKS or len(text) > 5000:
        raise ValueError(f"has more than {MOST_BREAKS} breaks")
    pairs = [match for piece in pieces if len(piece) < 60 and (match := PAIR.fullmatch(piece))]
    if len(pairs) < len(pieces):
        raise ValueError(FORM)
    if len({pair[2] + pair[4] for pair in pairs} - {""}) > 1:
        raise ValueError("mixes currencies")
    has_decimal_comma = any(re.fullmatch(r"\d+,(\d\d?|\d{4,})|0,\d+", pair[3]) for pair in pairs)
    quantities = _numbers([pair[1] for pair in pairs], True, has_decimal_comma)
    prices = _numbers([pair[3] for pair in pairs], False, has_decimal_comma)
    for before, after in pairwise(quantities):
        if after <= before:
            raise ValueError(f"is out of order: the quantities must rise, but {after:.10g} follows {before:.10g}")
    if quantities[0] not in (0, 1):
        raise ValueError(
            f"must start at a quantity of 0, not {quantities[0]:.10g}, so that every lot has a price; "
            "for a minimum order give min_lot"
        )
    if min(prices) <= 0:
        raise ValueError("must have prices above 0")
    for before, after in pairwise(prices):
        if after > before:
            raise ValueError(f"is no discount: the price must not rise, but {after:.10g} follows {before:.10g}")
    return PriceBreaks((0.0, *quantities[1:]), prices)


def parse_scheme(text: str) -> str | None:
    word = re.sub(r"[\W_]", "", text.lower())
    if text.strip() and word not in SCHEMES:
        raise ValueError("must be all-units or incremental")
    return SCHEMES.get(word)


def tables(p: Data) -> Columns:
    """The breaks as products by bands. A shorter list repeats its last entry, and no list has no bands."""
    counts = np.array([len(own.prices) if own else 0 for own in p.price_breaks], dtype=int)
    quantities, prices = np.zeros((p.count, counts.max(initial=1))), np.ones((p.count, counts.max(initial=1)))
    for count in np.unique(counts[counts > 0]).tolist():
        chosen, bands = counts == count, np.minimum(np.arange(prices.shape[1]), count - 1)
        quantities[chosen] = np.array([own.quantities for own in p.price_breaks[chosen]])[:, bands]
        prices[chosen] = np.array([own.prices for own in p.price_breaks[chosen]])[:, bands]
    return {
        "band_count": counts,
        "break_quantity": quantities,
        "break_price": prices,
        "is_incremental": (counts > 0) & (p.discount == "incremental"),
        "holding_follows_price": (counts > 0) & np.isfinite(p.carrying_rate),
    }
