"""Blocks that share nothing, for any number of instances at once."""

from __future__ import annotations

import numpy as np

from formulations.core.data import Array
from formulations.solvers.outcome import Outcome
from formulations.solving.strategies.decomposition.incumbent import Search
from formulations.solving.strategies.decomposition.pricing import Blocks


def solve_unlinked(search: Search, instances: Array) -> list[Outcome]:
    blocks, weights = Blocks(search.scaled, search.separated, instances, search.must_stop), np.ones(1)
    start = search.scaled.start.take(instances)
    traded = search.traded(instances, start.point)
    # The gap is a share of the costs that the plan trades off, and those are known only once there is a plan.
    for share in (1e-3, *[search.aim / 2] * 30):
        bounds = blocks.bound(weights, blocks.floors(weights, share * traded))
        (costs,), points = blocks.respond(weights)
        point, has_plan = blocks.whole_point(points), ~np.isnan(costs)
        traded = np.where(has_plan, search.traded(instances, point), traded)
        if ((costs - bounds <= search.aim * traded) | (bounds > 1e100)).all() or search.must_stop():
            break
    plans = {row: Outcome("converged", point=point[row]) for row in np.flatnonzero(has_plan).tolist()}
    if rows := list(plans):
        for row, found, cost in zip(
            rows, *search.polished(start.take(rows), instances[rows], point[rows]), strict=True
        ):
            if cost <= costs[row] + search.aim * traded[row] / 20:
                plans[row], costs[row] = found, cost
    is_closed = costs - bounds <= search.gap * traded
    return [
        search.outcome(own, plans.get(row), bounds[row], is_closed[row]) for row, own in enumerate(instances.tolist())
    ]
