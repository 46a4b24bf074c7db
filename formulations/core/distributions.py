"""Random defect fractions: their means, tails, samples and quadrature rules."""

from __future__ import annotations

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace

import numpy as np

from formulations.core.data import Array
from formulations.core.errors import suggest
from formulations.core.quadrature import legendre_rule

Rule = tuple[Array, Array]


def _panels(edges: Array | list[float], density: Callable[[Array], Array | float]) -> Rule:
    """Gauss-Legendre panels in log(1 - x), in which powers of 1 / (1 - x) are smooth."""
    unit_nodes, unit_weights = legendre_rule(32)
    logs = np.log1p(-np.asarray(edges))
    nodes = -np.expm1(logs[:-1, None] + np.diff(logs)[:, None] * unit_nodes).ravel()
    weights = (-np.diff(logs)[:, None] * unit_weights).ravel() * (1 - nodes) * density(nodes)
    return nodes, weights / weights.sum()


@dataclass(frozen=True)
class Distribution(ABC):
    """A defect fraction that varies from lot to lot."""

    @property
    @abstractmethod
    def mean(self) -> float: ...

    @abstractmethod
    def cdf(self, x: Array | float) -> Array:
        """The share of lots whose fraction is at most x."""

    @abstractmethod
    def sample(self, generator: np.random.Generator, count: int) -> Array: ...

    @abstractmethod
    def rule(self) -> Rule:
        """Nodes and weights for expectations of polynomials divided by (1 - x) ** `inverse_moments`."""

    @abstractmethod
    def fault(self) -> str | None:
        """Why the arguments make no defect fraction, if they do not."""

    @property
    def highest(self) -> float:
        return 1.0

    @property
    def inverse_moments(self) -> int:
        """The highest power of 1 / (1 - x), up to 2, whose expectation is finite."""
        return 2

    def arguments(self) -> tuple[float, ...]:
        return astuple(self)

    def scaled(self, factor: float) -> Distribution:
        """The same shape with `factor` times the mean."""
        return type(self)(*(factor * argument for argument in self.arguments()))

    def cut(self, limit: float) -> Distribution:
        """Only a normal needs cutting to [0, limit]; the others lie within [0, 1] already."""
        return self

    @property
    def share_cut(self) -> float:
        return 0.0

    def __str__(self) -> str:
        return f"{type(self).__name__.lower()}({', '.join(f'{value:.15g}' for value in self.arguments())})"


@dataclass(frozen=True)
class Uniform(Distribution):
    low: float
    high: float

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    @property
    def highest(self) -> float:
        return self.high

    def cdf(self, x: Array | float) -> Array:
        return np.clip((np.asarray(x) - self.low) / (self.high - self.low), 0, 1)

    def sample(self, generator: np.random.Generator, count: int) -> Array:
        return generator.uniform(self.low, self.high, count)

    def rule(self) -> Rule:
        return _panels([self.low, self.high], lambda _: 1.0)

    def fault(self) -> str | None:
        return None if 0 <= self.low <= self.high < 1 else "needs 0 <= low <= high < 1"


@dataclass(frozen=True)
class Triangular(Distribution):
    low: float
    mode: float
    high: float

    @property
    def mean(self) -> float:
        return (self.low + self.mode + self.high) / 3

    @property
    def highest(self) -> float:
        return self.high

    def cdf(self, x: Array | float) -> Array:
        low, mode, high = self.low, self.mode, self.high
        rising = (np.clip(x, low, mode) - low) ** 2 / (mode - low) if mode > low else 0.0
        falling = high - mode - (high - np.clip(x, mode, high)) ** 2 / (high - mode) if high > mode else 0.0
        return np.asarray((rising + falling) / (high - low))

    def sample(self, generator: np.random.Generator, count: int) -> Array:
        return generator.triangular(self.low, self.mode, self.high, count)

    def rule(self) -> Rule:
        corners = [self.low, self.mode, self.high]
        return _panels(np.unique(corners), lambda x: np.interp(x, corners, [0, 1, 0]))

    def fault(self) -> str | None:
        return None if 0 <= self.low <= self.mode <= self.high < 1 else "needs 0 <= low <= mode <= high < 1"


@dataclass(frozen=True)
class Normal(Distribution):
    """`mean` is the stated one. Tails, samples and rules are those of the normal cut to [0, limit]."""

    centre: float
    sd: float
    limit: float = 1.0

    @property
    def mean(self) -> float:
        return self.centre

    @property
    def highest(self) -> float:
        return self.limit

    @property
    def share_cut(self) -> float:
        return float(1 - self._uncut(self.limit) + self._uncut(0.0))

    def arguments(self) -> tuple[float, ...]:
        return self.centre, self.sd

    def _uncut(self, x: Array | float) -> Array:
        standard = (self.centre - np.asarray(x)) / (self.sd * math.sqrt(2))
        if not standard.ndim:
            return np.asarray(math.erfc(standard) / 2)
        from scipy.special import erfc

        return erfc(standard) / 2

    def cdf(self, x: Array | float) -> Array:
        return (self._uncut(np.clip(x, 0, self.limit)) - self._uncut(0.0)) / (1 - self.share_cut)

    def sample(self, generator: np.random.Generator, count: int) -> Array:
        from scipy.special import ndtri

        shares = generator.uniform(self._uncut(0.0), self._uncut(self.limit), count)
        return np.clip(self.centre + self.sd * ndtri(shares), 0, np.nextafter(self.limit, 0))

    def rule(self) -> Rule:
        # Beyond nine standard deviations lies less than 1e-18 of the mass.
        edges = np.clip(self.centre + self.sd * np.linspace(-9, 9, 10), 0, min(self.limit, 1 - 1e-12))
        return _panels(np.unique(edges), lambda x: np.exp(-(((x - self.centre) / self.sd) ** 2) / 2))

    def cut(self, limit: float) -> Distribution:
        return replace(self, limit=limit)

    def fault(self) -> str | None:
        return None if 0 <= self.centre < 1 and self.sd >= 0 else "needs 0 <= mean < 1 and sd >= 0"


@dataclass(frozen=True)
class Beta(Distribution):
    a: float
    b: float

    @property
    def mean(self) -> float:
        return self.a / (self.a + self.b)

    @property
    def inverse_moments(self) -> int:
        return min(2, math.ceil(self.b) - 1)

    def cdf(self, x: Array | float) -> Array:
        from scipy.special import betainc

        return betainc(self.a, self.b, np.clip(x, 0, 1))

    def sample(self, generator: np.random.Generator, count: int) -> Array:
        return np.minimum(generator.beta(self.a, self.b, count), np.nextafter(1, 0))

    def rule(self) -> Rule:
        """The Gauss-Jacobi rule of beta(a, b - k), reweighted by (1 - x) ** k."""
        a, b = self.a, self.b - self.inverse_moments
        # The recurrence in continued-fraction form: scipy's roots_jacobi overflows for a tight beta.
        k = np.arange(1, 12)
        odd = np.append(a / (a + b), (a + k) * (a + b + k - 1) / ((a + b + 2 * k - 1) * (a + b + 2 * k)))
        even = np.append(0.0, k * (b + k - 1) / ((a + b + 2 * k - 2) * (a + b + 2 * k - 1)))
        nodes, vectors = np.linalg.eigh(np.diag(odd + even) + np.diag(np.sqrt(odd[:-1] * even[1:]), -1))
        weights = vectors[0] ** 2 * (1 - nodes) ** self.inverse_moments
        return nodes, weights / weights.sum()

    def scaled(self, factor: float) -> Distribution:
        return Beta(self.a * factor, self.a + self.b - self.a * factor) if factor else Observed((0.0,))

    def fault(self) -> str | None:
        return None if self.a > 0 and self.b > 0 else "needs a > 0 and b > 0"


@dataclass(frozen=True)
class Observed(Distribution):
    """The plant's own history, each lot equally likely."""

    lots: tuple[float, ...]

    @property
    def mean(self) -> float:
        return math.fsum(self.lots) / len(self.lots)

    @property
    def highest(self) -> float:
        return max(self.lots)

    def arguments(self) -> tuple[float, ...]:
        return self.lots

    def cdf(self, x: Array | float) -> Array:
        return np.asarray(np.searchsorted(np.sort(self.lots), x, side="right") / len(self.lots))

    def sample(self, generator: np.random.Generator, count: int) -> Array:
        return generator.choice(self.lots, count)

    def rule(self) -> Rule:
        nodes, counts = np.unique(self.lots, return_counts=True)
        return nodes, counts / len(self.lots)

    def scaled(self, factor: float) -> Distribution:
        return Observed(tuple(factor * lot for lot in self.lots))

    def fault(self) -> str | None:
        return None if all(0 <= lot < 1 for lot in self.lots) else "needs every value from 0 to below 1"


KINDS: dict[str, tuple[Callable[..., Distribution], str]] = {
    "uniform": (Uniform, "low, high"),
    "normal": (Normal, "mean, sd"),
    "triangular": (Triangular, "low, mode, high"),
    "beta": (Beta, "a, b"),
    "observed": (lambda *lots: Observed(lots), "x1, x2, ..."),
}
CALL = re.compile(r"\s*([A-Za-z]+)\s*\((.*)\)\s*", re.DOTALL)


def parse_distribution(text: str) -> Distribution:
    """Read `uniform(0, 0.1)` or `uniform(0%; 10%)`. A ValueError says what is wrong with the text."""
    call = CALL.fullmatch(text)
    if not call:
        raise ValueError("is neither a number nor a distribution such as uniform(0, 0.1)")
    name = call[1].lower()
    if name not in KINDS:
        raise ValueError(f"is no known distribution{suggest(name, KINDS)}")
    kind, signature = KINDS[name]
    # Semicolons between the arguments leave the comma free to be a decimal mark.
    words = call[2].replace(",", ".").split(";") if ";" in call[2] else call[2].split(",")
    try:
        arguments = [float(word.strip().removesuffix("%")) / (100 if "%" in word else 1) for word in words]
    except ValueError:
        raise ValueError(f"needs numbers: {name}({signature})") from None
    if name != "observed" and len(arguments) != signature.count(",") + 1:
        raise ValueError(f"needs the form {name}({signature})")
    if not all(map(math.isfinite, arguments)):
        raise ValueError("needs finite numbers")
    return kind(*arguments)


def simplest(distribution: Distribution) -> Distribution | float:
    """A plain number in place of a distribution with no spread."""
    arguments = distribution.arguments()
    if isinstance(distribution, Normal):
        return distribution if distribution.sd > 1e-14 * distribution.centre else distribution.centre
    if isinstance(distribution, Beta) or max(arguments) - min(arguments) > 1e-14 * max(arguments):
        return distribution
    return arguments[0]
