"""A model's inputs. Validation, help, starter files and doc tables all come from these declarations."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Range:
    """The values that a parameter may take."""

    text: str
    low: float = 0.0
    high: float = math.inf
    includes_low: bool = True
    includes_high: bool = False
    whole: bool = False

    def holds(self, value: Any) -> Any:
        above = value >= self.low if self.includes_low else value > self.low
        below = value <= self.high if self.includes_high else value < self.high
        return above & below & (value % 1 == 0) if self.whole else above & below


NON_NEGATIVE = Range("0 or more")
POSITIVE = Range("above 0", includes_low=False)
POSITIVE_OR_UNLIMITED = Range("above 0", includes_low=False, includes_high=True)
FRACTION = Range("from 0 to below 1", high=1.0)
SHARE = Range("from 0 to 1", high=1.0, includes_high=True)
FINITE = Range("any finite number", low=-math.inf, includes_low=False)


def unit_powers(unit: str) -> Counter[str]:
    """The powers of money, unit and time in a text such as `money/unit/time` or `units/time^0.5`."""
    above, *below = unit.replace("units", "unit").split("/")
    powers = Counter(word for word in above.split("*") if word not in ("", "1"))
    for word, _, power in (part.partition("^") for part in below):
        powers[word] -= float(power) if power else 1  # type: ignore[assignment]
    return powers


@dataclass(frozen=True)
class Parameter:
    """One input. With no default it is required; a default of inf or NaN is put in words by `absent`.

    One with `parse` is text: `parse` makes an object of it or raises ValueError with the cause, and its
    column holds those objects, None where absent. One that is `by_period` may be a list, and its column
    is products by periods. A text that `replaces` a number stands for it, as a float, in a carrying_rate.
    One that is `needed_with` another is required of the products for which that one is finite and above 0.
    Where it is absent, one takes the value of the parameter that it has its `default_from`. One that `is_ignored`
    is accepted only so that the model can take another model's table.
    """

    name: str
    symbol: str
    meaning: str
    unit: str
    example: float | str | tuple[float, ...] | None = None
    default: float | None = None
    allowed: Range = NON_NEGATIVE
    absent: str = ""
    plant_wide: bool = False
    random: bool = False
    decidable: bool = True
    parse: Callable[[str], object] | None = None
    by_period: bool = False
    default_from: str = ""
    replaces: str = ""
    needed_with: str = ""
    is_ignored: bool = False

    @property
    def default_text(self) -> str:
        if self.needed_with:
            return f"required with a {self.needed_with}"
        return "required" if self.default is None else self.absent or f"{self.default:g}"


COMMON_PARAMETERS = (
    Parameter(
        "lot_multiple", "", "Pack size: each lot is a whole multiple of it. 1 gives whole lots", "units",
        default=0.0, absent="any size", decidable=False,
    ),
)  # fmt: skip
LOT_LIMITS = (
    Parameter("min_lot", "", "Fewest units that a run may start", "units", default=0.0, decidable=False),
    Parameter("max_lot", "", "Most units that a run may start", "units", default=math.inf,
              allowed=POSITIVE_OR_UNLIMITED, absent="no limit", decidable=False),
)  # fmt: skip
MACHINE = Parameter(
    "machine", "", "The machine that makes the product. Each has its own capacity", "",
    default=math.nan, absent="one machine", decidable=False, parse=lambda text: " ".join(text.split()) or None,
)  # fmt: skip
CARRYING_RATE = Parameter(
    "carrying_rate", "", "Holding cost as a share of unit_cost, in place of holding_cost", "1/time",
    default=math.nan, absent="not used", decidable=False,
)  # fmt: skip
# Read from a table of its own. For the product that comes next: {the one before: (setup time, setup cost)}.
CHANGEOVERS = Parameter(
    "changeovers", "", "Setup times and costs that depend on the product before, in a table of their own", "",
    default=math.nan, absent="none", decidable=False, parse=str,
)  # fmt: skip
