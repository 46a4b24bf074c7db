"""Quick proofs that the demand cannot be met."""

from __future__ import annotations

import numpy as np

from formulations.core.data import Data
from formulations.core.horizon import Shortfall
from formulations.models.master_plan import needs


def obstacles(p: Data) -> list[tuple[int, str]]:
    """The products whose max_lot cannot keep up with their demand, at one run per period."""
    due = needs.due(p, needs.uncovered(p))
    most = np.cumsum(needs.allowed_lot(p, np.full(due.shape, np.inf)), axis=1)
    short = due > most * (1 + needs.ROUNDING)
    return [
        (
            j,
            f"period {p.period_labels[t]} is the first that cannot be met: {due[j, t]:.6g} units must be "
            f"started by then, but one run per period within max_lot gives {most[j, t]:.6g}",
        )
        for j in np.flatnonzero(short.any(axis=1)).tolist()
        for t in [short[j].argmax()]
    ]


def shortfall(p: Data) -> Shortfall | None:
    """The first period by which one machine's runs and their fewest setups take more time than it has had."""
    time, due = p.available_time + p.max_overtime, needs.due(p, needs.uncovered(p))
    most = needs.allowed_lot(p, time)
    for t in range(due.shape[1]):
        # Time that is lacking is added to period t, so a lot there has no limit but max_lot.
        rest = due[:, t] - needs.allowed_lot(p, np.full((p.count, 1), np.inf))[:, 0]
        largest = np.cumsum(-np.sort(-most[:, :t], axis=1), axis=1)
        further = (rest > 0) + (largest < rest[:, None] * (1 - needs.ROUNDING)).sum(axis=1)
        needed = due[:, t] / p.production_rate + p.setup_time * (due[:, t] > 0) * (1 + further)
        lacking = needed.sum() - time[0, : t + 1].sum()
        # One product alone may not fit either, as when no single period has the time for its smallest lot.
        left = due[:, t] - most[:, :t].sum(axis=1)
        is_left = left > needs.ROUNDING * due[:, t]
        last_run = np.maximum(left, needs.smallest_lot(p)[:, 0]) / p.production_rate + p.setup_time
        lacking = max(lacking, last_run[is_left].sum() - time[0, t])
        if lacking > needs.ROUNDING * needed.sum():
            return Shortfall(t, float(lacking))
    return None
