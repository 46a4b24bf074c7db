"""The probability that a cycle fits the machine, when each run lasts until its good units are made.

The runs then take the share L = sum of D / (P (1 - X)) of any cycle. With a share r reworked at the rate R, a
product's part is (D / P + X D r / R) / (1 - X (1 - r)). The cycle fits with a given probability if the setups fit
into what that quantile of L leaves.
"""

import numpy as np

from formulations.core.data import Amount, Array, Columns, Data
from formulations.core.distributions import Normal, Observed
from formulations.models.scrap_capacity.plant import load


def _convolve(first: Array, second: Array, cells: int) -> Array:
    length = len(first) + len(second) - 1
    padded = 1 << length.bit_length()
    return np.fft.irfft(np.fft.rfft(first, padded) * np.fft.rfft(second, padded))[: min(length, cells)]


def _load_distribution(p: Data) -> tuple[Array, Array]:
    """Values of L up to 1 and their cumulative probabilities, by convolution on a lattice."""
    random = np.array([distribution is not None for distribution in p.defect_distribution])
    distributions, lightest = p.defect_distribution[random], (p.demand_rate / p.production_rate)[random]
    floor = load(p)[~random].sum() + lightest.sum()
    highest = np.array([d.centre + 9 * d.sd if isinstance(d, Normal) else d.highest for d in distributions])
    reworked = np.broadcast_to(getattr(p, "rework_share", 0.0), p.count)
    scrapped, rework = (1 - reworked)[random], (p.demand_rate * reworked / getattr(p, "rework_rate", 1.0))[random]
    spans = np.minimum((lightest * scrapped + rework) * highest / np.maximum(1 - highest * scrapped, 1e-300), 1 - floor)
    if not random.any() or floor >= 1:
        return np.array([floor]), np.array([float(floor < 1)])
    step = spans.sum() / (2**19 if len(spans) < 100 else 2**22)
    cells = int(min(spans.sum() + len(spans) * step, 1 - floor) / step) + 1
    masses = []
    for distribution, own, lost, again, span in zip(distributions, lightest, scrapped, rework, spans, strict=True):
        # A lot from history is rounded up, so that the quantile never falls just short of it.
        added = step * (np.arange(int(span / step) + 2) + (0 if isinstance(distribution, Observed) else 0.5))
        masses.append(np.diff(distribution.cdf(added / ((own + added) * lost + again)), prepend=0))
    while len(masses) > 1:
        pairs = [_convolve(*pair, cells) for pair in zip(masses[::2], masses[1::2], strict=False)]
        masses = pairs + masses[2 * len(pairs) :]
    cumulative = np.cumsum(masses[0][:cells])
    return floor + step * np.arange(len(cumulative)), cumulative


def prepare(p: Data) -> Columns:
    """`load_margin`: how far the quantile of L lies above the load at the mean defect fractions."""
    level = p.capacity_service_level[0]
    if np.isnan(level) or not any(p.defect_distribution) or load(p).sum() >= 1:
        return {"load_margin": 0.0}
    loads, cumulative = _load_distribution(p)
    reached = cumulative >= level - 1e-12
    return {"load_margin": max(loads[reached.argmax()] - load(p).sum(), 0.0) if reached.any() else np.inf}


def sides(p: Data) -> tuple[Amount, Amount]:
    return np.isinf(p.load_margin), 0.0


def explain(p: Data) -> str:
    return (
        f"no cycle can reach a capacity_service_level of {p.capacity_service_level[0]:.4g}: however long "
        f"it is, the runs alone fit the machine with probability {_load_distribution(p)[1][-1]:.4f}. "
        "Ask for less than that, or add capacity"
    )
