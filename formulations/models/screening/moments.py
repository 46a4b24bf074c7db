"""What the screening models need of the defect fraction P: four moments, and five scenarios."""

from functools import lru_cache

import numpy as np

from formulations.core.data import Amount, Columns, Data
from formulations.core.distributions import Distribution, Normal
from formulations.core.quadrature import condense

SCENARIOS = 5
MOMENTS = ("mean_defects", "mean_square", "mean_inverse", "mean_inverse_square")


@lru_cache(maxsize=4096)
def _of_a_distribution(distribution: Distribution) -> tuple[Amount, ...]:
    nodes, weights = distribution.rule()
    moments = [float(weights @ value) for value in (nodes, nodes**2, 1 / (1 - nodes), 1 / (1 - nodes) ** 2)]
    # Every expectation in these models is of a low polynomial over (1 - P)², so the Gauss rule of the
    # measure divided by (1 - P)² is exact with few nodes.
    power = distribution.inverse_moments
    few_nodes, few_weights = condense(nodes, weights / (1 - nodes) ** power, SCENARIOS)
    return (*moments, few_nodes, few_weights * (1 - few_nodes) ** power)


def prepare(p: Data) -> Columns:
    """Also cuts a normal to [0, 1 - β/α], since E[1 / (1 - P)] is infinite otherwise."""
    mean = p.defect_fraction.copy()
    columns = dict(zip(MOMENTS, (mean, mean**2, 1 / (1 - mean), 1 / (1 - mean) ** 2), strict=True))
    columns["scenario_defects"] = np.repeat(mean[:, None], SCENARIOS, axis=1)
    columns["scenario_weight"] = np.tile(np.eye(SCENARIOS)[0], (p.count, 1))
    distributions = p.defect_distribution.copy()
    limits = 1 - p.demand_rate / p.production_rate
    finite_moments = np.full(p.count, 2)
    for product in np.flatnonzero(distributions != None):  # noqa: E711 (compares each cell)
        distribution = distributions[product].cut(float(limits[product]))
        if isinstance(distribution, Normal) and not distribution.share_cut < 1 - 1e-6:
            distributions[product] = None  # nothing is left of it; the conditions on the mean say so
            continue
        distributions[product], finite_moments[product] = distribution, distribution.inverse_moments
        for name, value in zip(columns, _of_a_distribution(distribution), strict=True):
            columns[name][product] = value
    return {
        **columns,
        "defect_distribution": distributions,
        "finite_moments": finite_moments,
        "scenario_count": np.where(distributions == None, 1, SCENARIOS),  # noqa: E711
    }
