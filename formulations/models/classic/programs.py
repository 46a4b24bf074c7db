"""The classic model as a Pyomo program."""

from typing import Any

from formulations.core.algebra import Rows, decision, expressions


def backorder_levels(m: Any, rows: Rows) -> None:
    """The variable B, held at 0 for a product without backorders."""
    decision(
        m, "max_backorder", rows, lambda p: p.start_max_backorder,
        size=lambda p: p.start_max_backorder + p.start_peak_inventory, bounds=lambda p: (0, None),
    )  # fmt: skip
    for product, p in rows.items():
        if not p.backorders:
            m.max_backorder[product].fix(0)


def stock_costs(p: Any, swing: Any, owed: Any) -> dict[str, Any]:
    """Peak stock, and the costs of a sawtooth of height `swing` that dips to `owed` below zero."""
    if not p.backorders:
        return {"peak_inventory": swing, "holding": p.holding_cost / 2 * swing, "backorder": 0.0}
    peak = swing - owed
    return {
        "peak_inventory": peak,
        "holding": p.holding_cost / 2 * (peak**2 / swing),
        "backorder": p.backorder_cost / 2 * (owed**2 / swing),
    }


def keep_peak_stock_positive(m: Any, rows: Rows) -> None:
    """Without this, a tight space limit is met with negative stock."""

    @m.Constraint([product for product, p in rows.items() if p.backorders])
    def peak_stock(m: Any, product: str) -> Any:
        return m.peak_inventory[product] >= 0


def lot(m: Any, rows: Rows) -> None:
    decision(m, "lot_size", rows, lambda p: p.start_lot_size)
    backorder_levels(m, rows)

    def named(product: str, p: Any) -> dict[str, Any]:
        lot_size = m.lot_size[product]
        swing = (1 - p.demand_rate / p.production_rate) * lot_size
        return {
            "run_time": 1 / p.production_rate * lot_size,
            "cycle_time": lot_size / p.demand_rate,
            "setup": p.setup_cost * p.demand_rate / lot_size,
            "production": p.unit_cost * p.demand_rate,
            **stock_costs(p, swing, m.max_backorder[product]),
        }

    expressions(m, rows, named)
    keep_peak_stock_positive(m, rows)
