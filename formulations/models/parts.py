"""Named parts that several models' programs have in common."""

import pyomo.core as pyo

from formulations.core.data import Array, Data
from formulations.core.model import SEARCH_RANGE, Hint
from formulations.programs.evaluation import Expression

# A positive decision may fall to this share of its start; reaching it means that there is no optimum.
SMALLEST_SHARE = 1e-8


def positive(start: Array) -> Hint:
    """For a decision that the costs divide by."""
    return Hint(start, low=SMALLEST_SHARE * start, name=SEARCH_RANGE)


def surplus(m: pyo.Block) -> None:
    """Where demand alone sets the lot, the last pack is filled up. Without packs there is no such variable."""
    m.surplus = pyo.Var(
        [j for j in m.products if m.has_packs[j]],
        bounds=lambda m, j: (0, m.lot_multiple[j]),
        doc="Units made only to fill the last pack",
    )


def with_surplus(m: pyo.Block, j: str, amount: Expression, per_unit: Expression = 1) -> Expression:
    """An amount, and what the surplus adds to it."""
    return amount + per_unit * m.surplus[j] if j in m.surplus else amount


def surplus_hint(p: Data, start: Data) -> Hint:
    return Hint(p.lot_multiple / 2, size=start.lot_size)
