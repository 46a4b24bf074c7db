"""What the screening models need of the defect fraction P: four moments, and five scenarios."""

from functools import lru_cache
from typing import Any

import numpy as np

from formulations.core.data import Data
from formulations.core.distributions import Distribution, Normal
from formulations.core.model import Columns
from formulations.core.quadrature import condense

SCENARIOS = 5
MOMENTS = ("mean_defects", "mean_square", "mean_inverse", "mean_inverse_square")
NODES = tuple(f"scenario_defects_{index}" for index in range(SCENARIOS))
WEIGHTS = tuple(f"scenario_weight_{index}" for index in range(SCENARIOS))


def of_a_constant(defects: Any) -> dict[str, Any]:
    """The moments and scenarios of a fraction that is not random, be it data or a decision."""
    values = (defects, defects**2, 1 / (1 - defects), 1 / (1 - defects) ** 2)
    return {
        **dict(zip(MOMENTS, values, strict=True)),
        **dict.fromkeys(NODES, defects),
        **dict(zip(WEIGHTS, [1.0] + [0.0] * (SCENARIOS - 1), strict=True)),
    }


@lru_cache(maxsize=4096)
def _of_a_distribution(distribution: Distribution) -> tuple[float, ...]:
    nodes, weights = distribution.rule()
    moments = [float(weights @ value) for value in (nodes, nodes**2, 1 / (1 - nodes), 1 / (1 - nodes) ** 2)]
    # Every expectation in these models is of a low polynomial over (1 - P)², so the Gauss rule of the
    # measure divided by (1 - P)² is exact with few nodes.
    power = distribution.inverse_moments
    few_nodes, few_weights = condense(nodes, weights / (1 - nodes) ** power, SCENARIOS)
    return (*moments, *few_nodes, *(few_weights * (1 - few_nodes) ** power))


def prepare(p: Data) -> Columns:
    """Also cuts a normal to [0, 1 - β/α], since E[1 / (1 - P)] is infinite otherwise."""
    columns = {name: column + np.zeros(p.count) for name, column in of_a_constant(p.defect_fraction).items()}
    distributions = p.defect_distribution.copy()
    limits = 1 - p.demand_rate / p.production_rate
    finite_moments = np.full(p.count, 2)
    for product in np.flatnonzero(distributions != None):  # noqa: E711 (compares each cell)
        distribution = distributions[product].cut(float(limits[product]))
        if isinstance(distribution, Normal) and not distribution.share_cut < 1 - 1e-6:
            distributions[product] = None  # nothing is left of it; the conditions on the mean say so
            continue
        distributions[product], finite_moments[product] = distribution, distribution.inverse_moments
        for name, value in zip(MOMENTS + NODES + WEIGHTS, _of_a_distribution(distribution), strict=True):
            columns[name][product] = value
    return {
        **columns,
        "defect_distribution": distributions,
        "finite_moments": finite_moments,
        "scenario_count": np.where(distributions == None, 1, SCENARIOS),  # noqa: E711
    }
