"""The closed form of a cycle with rework, from the share of time that good stock spends below each level."""

import numpy as np

from formulations.core.data import Array, Data
from formulations.core.model import Plan
from formulations.models.classic.closed_form import backordered_share, finite_backorder_cost


class Levels:
    """Levels are counted from the lowest, for a cycle of length 1.

    The stock has two corners, where the run and the rework end. The share of time below a level grows evenly up
    to `share` at the `lower` corner, and evenly from there to 1 at the `upper` one.
    """

    def __init__(self, p: Data) -> None:
        self.p, scrapped = p, p.defect_fraction * (1 - p.rework_share)
        self.started = p.demand_rate / (1 - scrapped)
        self.scrapped, self.reworked = self.started * scrapped, self.started * p.defect_fraction * p.rework_share
        self.run, self.rework = self.started / p.production_rate, self.reworked / p.rework_rate
        after_run = self.started * (1 - p.defect_fraction) - p.demand_rate * self.run
        after_rework = after_run + self.reworked - p.demand_rate * self.rework
        self.lower, self.upper = np.minimum(after_run, after_rework), np.maximum(after_run, after_rework)
        self.share = self.lower * (self.run / after_run + 1 / p.demand_rate)

    def best_backorder(self) -> Array:
        """The level below which stock spends the share h / (h + b) of the time."""
        wanted = backordered_share(self.p)
        beyond = self.lower + (self.upper - self.lower) * (wanted - self.share) / (1 - self.share)
        return np.where(wanted > self.share, beyond, np.where(wanted > 0, self.lower * wanted / self.share, 0.0))

    def stock_costs(self, owed: Array) -> tuple[Array, Array]:
        """Holding and backorder cost. The mean shortage is the integral of the share of time up to the level."""
        p, width = self.p, self.upper - self.lower
        first, second = np.minimum(owed, self.lower), np.maximum(owed - self.lower, 0.0)
        shortage = np.where(first > 0, self.share * first**2 / (2 * self.lower), 0.0) + self.share * second
        shortage = shortage + (1 - self.share) * second * np.minimum(second / (width + 1e-300), 1.0) / 2
        mean = self.lower * (1 - self.share / 2) + width * (1 - self.share) / 2
        # Eq. 19 prints the scrap's holding cost without the scrap rate.
        in_run = self.run if p.published else self.started * p.defect_fraction
        defective = (in_run * self.run + self.reworked * self.rework) / 2
        return p.holding_cost * (mean - owed + shortage + defective), finite_backorder_cost(p) * shortage

    def amend(self, plan: Plan) -> None:
        """Replace what rework changes in the paper's plan."""
        p, cycle_time, owed = self.p, plan.quantities["cycle_time"], plan.quantities["max_backorder"]
        holding, backorder = self.stock_costs(owed / cycle_time)
        peak = self.upper * cycle_time - owed
        plan.quantities |= {
            "lot_size": self.started * cycle_time,
            "run_time": self.run * cycle_time,
            "peak_inventory": peak,
            "rework_time": self.rework * cycle_time,
        }
        plan.terms |= {
            "holding": holding * cycle_time,
            "backorder": backorder * cycle_time,
            "production": p.unit_cost * self.started,
            "disposal": p.disposal_cost * self.scrapped,
            "rework": p.rework_cost * self.reworked,
        }
        # Rework that just keeps up with demand holds the stock at its peak, and then that peak may best be 0.
        price = np.where(peak > 0, 0.0, p.holding_cost - (p.holding_cost + finite_backorder_cost(p)) * self.share)
        plan.constraints["peak_stock"] = np.where(np.isfinite(p.backorder_cost), peak, np.nan), price
