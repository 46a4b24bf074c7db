"""A plan under random defect fractions and random demand: a seeded Monte Carlo of its simulated cycle."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from formulations.core.data import Array
from formulations.core.errors import InputError
from formulations.core.model import Model
from formulations.core.problem import Problem
from formulations.core.progress import progress_bar
from formulations.core.records import Check, Record
from formulations.core.report import Report
from formulations.core.result import SCHEMA, Result, plain
from formulations.core.stock import Cycle
from formulations.evidence.plans import not_applicable
from formulations.models import find_model, model_names
from formulations.solving.options import Options
from formulations.solving.pipeline import solve_problem

if TYPE_CHECKING:
    import pandas as pd

FEWEST_CYCLES, USUAL_CYCLES, MOST_CYCLES = 100, 100_000, 10_000_000
USUAL_LOTS, LOTS_AT_ONCE = 20_000_000, 1_000_000
Z_95 = 1.959963984540054
# A true mean lies this many standard errors away in fewer than one run in 100,000.
Z_DISAGREES = 4.5
SERVICES = ("service_level", "fill_rate")
Estimate = dict[str, float]


@dataclass(eq=False, repr=False)
class Risk(Report):
    """`result` is the plan. `table` gives each figure with its 95% confidence interval.

    Where demand is random, `service` has the service that each product asked for, and the one that it reached.
    """

    problem: Problem
    result: Result
    cycles: int
    seed: int
    estimates: dict[str, Estimate] = field(default_factory=dict)
    checks: dict[str, Check] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    objectives: Array = field(default_factory=lambda: np.empty(0))
    short_shares: Array = field(default_factory=lambda: np.empty(0))
    service_columns: dict[str, Array] = field(default_factory=dict)
    kind = "risk"

    @property
    def table(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame.from_dict(self.estimates, orient="index").rename_axis("figure")

    @property
    def service(self) -> pd.DataFrame:
        import pandas as pd

        names = self.problem.names[:] if self.service_columns else []
        return pd.DataFrame(self.service_columns, index=pd.Index(names, name="name"))

    @property
    def exit_code(self) -> int:
        return self.result.exit_code or 4 * any(check["status"] == "disagrees" for check in self.checks.values())

    def to_dict(self) -> Record:
        columns = {"name": self.problem.names, "short_share": self.short_shares, **self.service_columns}
        return {
            **{"schema": SCHEMA, "cycles": self.cycles, "seed": self.seed, "confidence": 0.95},
            **{key: plain(getattr(self, key)) for key in ("estimates", "checks", "warnings")},
            "products": [plain(dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=False)],
            "result": self.result.to_dict(),
        }


def _interval(value: float, low: float, high: float) -> Estimate:
    return {"estimate": float(value), "low": float(low), "high": float(high)}


def _share(share: float, count: int) -> Estimate:
    """Wilson's interval, which stays honest at 0 and 1. Lots of one cycle count as one observation."""
    spread = Z_95**2 / count
    centre, half = share + spread / 2, math.sqrt(spread * share * (1 - share) + spread**2 / 4)
    return _interval(
        share,
        min(max((centre - half) / (1 + spread), 0.0), share) if share else 0.0,
        max(min((centre + half) / (1 + spread), 1.0), share),
    )


def _spread(objectives: Array) -> dict[str, Estimate]:
    count, squares = len(objectives), (objectives - objectives.mean()) ** 2
    half = Z_95 * squares.std() / math.sqrt(count)
    found = {"standard_deviation": _interval(*np.sqrt(np.maximum(squares.mean() + half * np.array([0, -1, 1]), 0)))}
    for name, share in (("percentile_5", 0.05), ("median", 0.5), ("percentile_95", 0.95)):
        half = Z_95 * math.sqrt(share * (1 - share) / count)
        found[name] = _interval(*np.quantile(objectives, np.clip([share, share - half, share + half], 0, 1)))
    return found


def _overruns(cycle: Cycle) -> Any:
    """On a shared machine the model says so itself; otherwise each product has a machine of its own."""
    if cycle.overrun is not None:
        return cycle.overrun
    return np.any([end > cycle.length * (1 + 1e-9) for _, _, end in cycle.machine], axis=0)


def _with_defects(risk: Risk, progress: bool) -> Risk:
    result, model, data = risk.result, risk.problem.model, risk.result.solution.data
    assert data is not None and model.simulation and model.simulation.lot
    generator, plan = np.random.default_rng(risk.seed), result.solution.plan
    random = np.flatnonzero(data.defect_distribution != None).tolist()  # noqa: E711 (compares each cell)
    extra = sum(amount for term, amount in result.solution.breakdown.items() if term not in model.terms)
    height = max(1 if model.periods else FEWEST_CYCLES, LOTS_AT_ONCE // _lots_per_cycle(result))
    money, time, short = np.zeros((3, data.count))
    objectives, residuals, overruns = [], [], 0.0
    with progress_bar(risk.cycles, "cycles", progress) as advance:
        for start in range(0, risk.cycles, height):
            defects = np.tile(data.defect_fraction, (min(height, risk.cycles - start), 1))
            shape = defects.shape
            if model.periods:  # each run has a draw of its own
                defects = np.repeat(defects[..., None], len(data.period_labels), axis=2)
            for product in random:
                drawn = data.defect_distribution[product].sample(generator, defects[:, product].size)
                defects[:, product] = drawn.reshape(defects[:, product].shape)
            cycle = model.simulation.lot(data, plan, defects)
            amounts, lengths = (np.broadcast_to(own, shape) for own in (model.objective(cycle.amounts), cycle.length))
            money, time = money + amounts.sum(axis=0), time + lengths.sum(axis=0)
            if not start:
                rates, mean_lengths = money / time, lengths.mean(axis=0)
            # The long-run mean is money over time, and the delta method gives that ratio's error.
            residuals.append(((amounts - rates * lengths) / mean_lengths).sum(axis=1))
            objectives.append((amounts / lengths).sum(axis=1) + extra)
            short = short + np.broadcast_to(cycle.short, shape).sum(axis=0)
            overruns += np.mean(_overruns(cycle)) * len(defects)
            advance(len(defects))
    mean, error = np.sum(money / time) + extra, np.concatenate(residuals).std(ddof=1) / math.sqrt(risk.cycles)
    by_cycle, short_shares, warnings = np.concatenate(objectives), short / risk.cycles, list(risk.warnings)
    estimates = {
        "mean": _interval(mean, mean - Z_95 * error, mean + Z_95 * error),
        **_spread(by_cycle),
        "short_share": _share(float(short_shares.mean()), risk.cycles),
        "overrun_share": _share(min(overruns / risk.cycles, 1.0), risk.cycles),
    }
    expected = result.checks["simulation"]["objective"]
    check = {"status": "agrees", "objective": expected, "difference": abs(mean - expected) / (abs(expected) or 1)}
    if model.shares_machine:
        check |= {
            "status": "not_applicable",
            "reason": "the plan is costed at the mean defect fractions, which is not its expected cost",
        }
    elif abs(mean - expected) > Z_DISAGREES * error + 1e-9 * abs(expected):
        check |= {"status": "disagrees", "reason": f"the mean is {mean:.8g}, but {expected:.8g} is expected"}
    squares = np.sort(np.concatenate(residuals) ** 2)
    if model.shares_machine and random and squares[-max(1, risk.cycles // 1000) :].sum() > squares.sum() / 2:
        warnings.append(
            "A few runs that are nearly all scrap dominate the mean and the standard deviation, so those and "
            "their intervals are unreliable. Go by the percentiles, or use a distribution that stays below 1."
        )
    if not (random or has_random_demand(risk.problem)):
        warnings.append("No defect_fraction is random, so every cycle is the same. Give one as, say, uniform(0, 0.1).")
    risk = replace(risk, estimates=estimates, checks={"expected_value": check}, warnings=warnings)
    return replace(risk, objectives=by_cycle, short_shares=short_shares)


def _with_demand(risk: Risk, progress: bool) -> Risk:
    """Demand has a stream of its own, so the defect fractions drawn from a seed do not depend on it."""
    model, data, cycles = risk.problem.model, risk.result.solution.data, risk.cycles
    assert data is not None and model.simulation and model.simulation.service
    generator, height = np.random.default_rng([risk.seed, 1]), max(FEWEST_CYCLES, LOTS_AT_ONCE // data.count)
    # Of the cycles that run short, and of the shares of demand that wait.
    sums, squares = np.zeros((2, 2, data.count))
    with progress_bar(cycles, "cycles", progress) as advance:
        for start in range(0, cycles, height):
            draws = generator.standard_normal((min(height, cycles - start), data.count))
            missed = np.array(model.simulation.service(data, risk.result.solution.plan, draws), dtype=float)
            sums, squares = sums + missed.sum(axis=1), squares + (missed**2).sum(axis=1)
            advance(len(draws))
    errors = np.sqrt(np.maximum(squares / cycles - (sums / cycles) ** 2, 0.0) / (cycles - 1))
    random, columns, estimates = data.demand_sd > 0, dict[str, Array](), dict(risk.estimates)
    # The more products there are, the further the worst of them strays by chance.
    most_errors, shortfall, reason = math.sqrt(Z_DISAGREES**2 + 2 * math.log(data.count)), -math.inf, ""
    for name, reached, error in zip(SERVICES, 1 - sums / cycles, errors, strict=True):
        asked = data.columns.get(name, np.full(data.count, np.nan))
        columns |= {name: asked, f"{name}_reached": reached}
        mean, half = reached[random].mean(), Z_95 * np.linalg.norm(error[random]) / random.sum()
        interval = _interval(mean, max(mean - half, 0.0), min(mean + half, 1.0))
        estimates[name] = interval if half else _share(mean, cycles)
        shortfall = np.fmax.reduce(asked - reached, where=random, initial=shortfall)
        for j in np.flatnonzero(random & (asked - reached > most_errors * error + 1e-9))[:1].tolist():
            reason = f"{risk.problem.names[j]} reaches a {name} of {reached[j]:.6g}, but {asked[j]:.6g} is asked for"
    check = {
        "status": "disagrees" if reason else "agrees",
        "reason": reason or "each product reaches the service asked for, within the error of the sample",
        "difference": max(float(shortfall), 0.0),
    }
    checks = risk.checks | {
        "service": check if shortfall > -math.inf else not_applicable("no product asks for a service")
    }
    short_shares = risk.short_shares if model.simulation.lot else sums[0] / cycles
    return replace(risk, estimates=estimates, checks=checks, short_shares=short_shares, service_columns=columns)


def _lots_per_cycle(result: Result) -> int:
    if result.problem.model.periods:
        return len(result.problem.names) * len(result.problem.periods)
    return len(result.problem.names) * int(np.max(result.solution.columns.get("runs", 1)))


def _is_random(model: Model) -> bool:
    return bool(model.simulation and model.simulation.lot)


def has_random_demand(problem: Problem) -> bool:
    simulation = problem.model.simulation
    return bool(simulation and simulation.service and np.any(problem.data.columns.get("demand_sd", 0.0)))


@np.errstate(all="ignore")
def assess(problem: Problem, options: Options, cycles: int | None, seed: int) -> Risk:
    if not (_is_random(problem.model) or has_random_demand(problem)):
        able = [name for name in model_names() if _is_random(find_model(name))]
        simulation = problem.model.simulation
        raise InputError(
            f"{problem.model.name} has no random defect fraction; risk works for {', '.join(able)}"
            + ", and here once a demand_sd makes demand random" * bool(simulation and simulation.service)
        )
    if cycles is not None and not FEWEST_CYCLES <= cycles <= MOST_CYCLES:
        raise InputError(f"cycles must be from {FEWEST_CYCLES} to {MOST_CYCLES}, not {cycles}")
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    result = solve_problem(problem, options)
    if result.objective is None:
        return Risk(problem, result, 0, seed, warnings=list(result.warnings))
    cycles = cycles or max(10 * FEWEST_CYCLES, min(USUAL_CYCLES, USUAL_LOTS // _lots_per_cycle(result)))
    risk = Risk(problem, result, cycles, seed, warnings=list(result.warnings))
    risk = _with_defects(risk, options.progress) if _is_random(problem.model) else risk
    return _with_demand(risk, options.progress) if has_random_demand(problem) else risk
