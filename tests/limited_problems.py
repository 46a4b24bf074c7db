"""Seeded random problems with limits, and a search for their plans that shares nothing with the programs.

The search costs grids of plans by the closed forms' `evaluate`, and combines the products by dynamic programming.
Whatever it finds is a feasible plan, so no bound may beat it and no optimum may fall short of it.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from random_problems import Draw, random_problem

import formulations

# Parameters that may be decided, between these multiples of their value.
DECIDABLE = {
    "classic": {"production_rate": (1, 3)},
    "scrap-capacity": {"production_rate": (1, 3)},
    "periodic-demand": {"production_rate": (1, 2), "rework_share": (0.5, 1)},
    "trend-demand": {"production_rate": (1, 3), "scrap_share": (0.5, 1)},
    "screening-salvage": {"screening_rate": (1, 5)},
    "screening-rework": {"rework_rate": (1, 6)},
    "deteriorating-rework": {"rework_rate": (1, 2), "preservation_spend": (0, 1)},
}
MARGIN = 1e-11


@dataclass
class Limit:
    """sign * weight * quantity <= sign * limit, added up over the products if it is `shared`."""

    quantity: str
    weights: np.ndarray
    sign: int
    limit: float
    shared: bool


def limited_problem(model, seed):
    """A problem and its limits, or None if the plain problem has no optimum."""
    draw = Draw([seed, 11])
    count = int(draw.generator.choice([1, 2, 3] if model == "deteriorating-rework" else [1, 2, 3, 4, 6]))
    problem = random_problem(model, seed, count)
    free = formulations.solve(problem, solver="closed-form")
    if not free.ok:
        return None
    products, plan, limits = problem["products"], free.products, []
    if draw.chance(0.4):
        for product, lot in zip(products, plan.lot_size, strict=True):
            product["lot_multiple"] = lot / draw.spread(1.5, 30)
    name, factors = list(DECIDABLE[model].items())[seed % len(DECIDABLE[model])]
    if draw.chance(0.25) and name in products[0]:
        problem["decide"] = {name: {"P1": [products[0][name] * factor for factor in factors]}}
    for _ in range(1 + draw.chance(0.35)):
        quantity = draw.generator.choice(["lot_size", "peak_inventory", "cycle_time"], p=[0.45, 0.4, 0.15]).item()
        shared, sign = count > 1 and draw.chance(0.75), 1 if draw.chance(0.8) else -1
        weights = np.array([draw.spread(0.3, 3) if shared else draw.between(0.7, 1) for _ in products])
        weights = weights / np.maximum(plan[quantity].to_numpy(), 1e-300)
        limit = draw.between(0.35, 0.98) if sign > 0 else draw.between(1.05, 2.5)
        limits.append(Limit(quantity, weights, sign, limit * (weights @ plan[quantity] if shared else 1), shared))
    problem["constraints"] = {}
    for number, own in enumerate(limits):
        for product, weight in zip(products, own.weights, strict=True):
            product[f"weight_{number}"] = weight
        left = f"weight_{number} * {own.quantity}"
        relation = "<=" if own.sign > 0 else ">="
        problem["constraints"][f"limit_{number}"] = (
            f"{f'sum({left})' if own.shared else left} {relation} {float(own.limit)!r}"
        )
    return problem, limits


def _around(centre, wide, count):
    """A grid over magnitudes, and finer ones close to the centre."""
    near = 1 + np.outer([1e-5, 1e-3, 3e-2], np.linspace(-1, 1, 9)).ravel()
    return centre * np.append(np.geomspace(1 / wide, wide, count), near)


def _decided(problem, product, centre):
    """The values to try of the parameter that is decided for this product, if one is."""
    for name, (low, high) in problem.decided.items():
        if not np.isnan(low[product]):
            near = _around(centre.get(name, high[product]), 1, 1)[::3]
            values = np.append(np.linspace(low[product], high[product], 7), near)
            return [{name: value} for value in np.unique(np.clip(values, low[product], high[product]))]
    return [{}]


def _axes(model, p, centre):
    """Values to try of each decision of one product."""
    pack, axes = p.lot_multiple[0], {}
    for name, *_ in model.outputs.decisions:
        if name == "max_backorder":
            best = centre[name] / (centre[name] + centre["peak_inventory"])
            shares = np.append(np.linspace(0, 1, 15), _around(best, 1, 1)[::2])
            axes[name] = np.minimum(shares, 1) if np.isfinite(p.backorder_cost[0]) else np.zeros(1)
        elif name == "setups":
            axes[name] = np.arange(1, p.max_setups[0] + 1)
        elif name == "periods":
            axes[name] = np.unique(
                np.maximum(
                    np.round([*range(200), *_around(centre[name], 300, 150), *centre[name] + np.arange(-9, 9)]), 1
                )
            )
        elif pack:
            lots = pack * np.unique(np.maximum(np.round(_around(centre["lot_size"], 30, 200) / pack), 1))
            axes[name] = lots if name == "lot_size" else lots / p.production_rate[0]
        else:
            axes[name] = _around(centre[name], 30, 40 if "setups" in model.quantities else 120)
    return axes


def _fill_packs(p, plan, write_off):
    """Where demand sets the lot, the last pack is made and written off."""
    needed, pack = plan.quantities["lot_size"], p.lot_multiple
    surplus = np.where(pack > 0, np.ceil(needed / pack - 1e-12) * pack - needed, 0.0)
    plan.quantities["lot_size"] = needed + surplus
    plan.terms["production"] = plan.terms["production"] + write_off * surplus / plan.quantities["cycle_time"]
    return surplus / p.production_rate


def _plans_of(problem, limits, product, centre):
    """The cost of each feasible plan of one product, and what it uses of each shared limit."""
    model, found = problem.model, []
    for values in _decided(problem, product, centre):
        p = problem.data.take([product]).with_columns(values)
        p = p.with_columns(model.prepare(p))
        conditions = [own.sides(p) for own in model.assumptions if own.consequence == "infeasible"]
        if not all(np.all(left <= right) for left, right in conditions):
            continue
        axes = _axes(model, p, centre)
        decisions = dict(zip(axes, (own.ravel() for own in np.meshgrid(*axes.values())), strict=True))
        p = p.take(np.zeros(len(next(iter(decisions.values()))), dtype=int))
        if "max_backorder" in decisions:
            decisions["max_backorder"] *= decisions["lot_size"] * (1 - p.demand_rate / p.production_rate)
        plan = model.closed_form.evaluate(p, decisions)
        overrun = _fill_packs(p, plan, p.unit_cost) if "periods" in decisions else 0.0
        holds = np.full(p.count, True)
        for slack, _ in plan.constraints.values():
            holds &= ~(slack < overrun)
        uses = [own.sign * own.weights[product] * plan.quantities[own.quantity] for own in limits]
        for own, use in zip(limits, uses, strict=True):
            holds &= own.shared or use <= own.sign * own.limit - MARGIN
        rows = np.array(
            [model.direction * model.objective(plan.terms), *itertools.compress(uses, [own.shared for own in limits])]
        )
        found.append(rows[:, holds & np.isfinite(rows).all(axis=0)])
    return np.hstack(found)


def _undominated(plans, most=1500):
    """Those that no other beats in both cost and the first limit's use; or with two limits, in any mix of them."""
    kept = []
    for use in (
        [plans[0]] if len(plans) == 1 else [plans[1]] if len(plans) == 2 else [plans[1], plans[2], plans[1] + plans[2]]
    ):
        order = np.lexsort((plans[0], use))
        front = order[plans[0, order] < np.append(np.inf, np.minimum.accumulate(plans[0, order])[:-1])]
        kept += front[:: 1 + len(front) // most].tolist()
    return plans[:, kept]


def _independent_products(problem, limits, centres):
    shared = [own for own in limits if own.shared]
    total = np.zeros((1 + len(shared), 1))
    for product, centre in enumerate(centres):
        own = _undominated(_plans_of(problem, limits, product, centre), 400)
        total = (total[:, :, None] + own[:, None, :]).reshape(len(total), -1)
        total = _undominated(total) if product + 1 < len(centres) else total
    room = np.array([own.sign * own.limit - MARGIN for own in shared])
    return total[0, (total[1:] <= room[:, None]).all(axis=0)].min(initial=np.inf)


def _common_cycle(problem, limits, centres):
    """Cycles on a grid and wherever a lot just fills its packs, with backorders at a range of prices for stock."""
    model, best = problem.model, np.inf
    for values in _decided(problem, 0, centres[0]):
        p = problem.data.with_columns(
            {name: np.append(own, problem.data.columns[name][1:]) for name, own in values.items()}
        )
        p = p.with_columns(model.prepare(p))
        started, centre = p.demand_rate / (1 - p.defect_fraction), centres[0]["cycle_time"]
        filled = np.outer(p.lot_multiple / started, np.arange(1, 120)).ravel()
        cycles = np.append(_around(centre, 10, 30), filled[(filled > centre / 3) & (filled < centre * 3)])
        swings, owes = p.demand_rate - started * p.demand_rate / p.production_rate, np.isfinite(p.backorder_cost)
        shares = [np.array([own["max_backorder"] for own in centres]) / (swings * centre)]
        shares += [
            np.clip(p.holding_cost * factor / (p.holding_cost + p.backorder_cost), 0, 1) for factor in (0.5, 1, 2, 1e6)
        ]
        for cycle, share in itertools.product(cycles[:: 1 + len(cycles) // 150], shares):
            owed = np.where(owes, np.minimum(share, 1) * swings * cycle, 0.0)
            plan = model.closed_form.evaluate(p, {"cycle_time": np.full(p.count, cycle), "max_backorder": owed})
            holds = _fill_packs(p, plan, p.unit_cost + p.disposal_cost).sum() <= plan.constraints["capacity"][0]
            for own in limits:
                uses = own.sign * own.weights * plan.quantities[own.quantity]
                holds &= (uses.sum() if own.shared else uses.max()) <= own.sign * own.limit - MARGIN
            best = min(best, model.objective(plan.terms).sum()) if holds else best
    return best


def searched_cost(problem, limits, result):
    """The least cost (or minus the profit) that the search finds, around the free optimum and around the result."""
    loaded, free = (
        formulations.load(problem),
        {key: own for key, own in problem.items() if key in ("model", "parameters")},
    )
    free["products"] = [
        {key: own for key, own in product.items() if key != "lot_multiple"} for product in problem["products"]
    ]
    plans = [formulations.solve(free, solver="closed-form"), *([result] if result.objective is not None else [])]
    search = _common_cycle if loaded.model.shares_machine else _independent_products
    with np.errstate(all="ignore"):
        return min(search(loaded, limits, plan.products.astype(float).to_dict("records")) for plan in plans)


def fault_of(result, searched):
    """What the search shows to be wrong with a result."""
    model = result.problem.model
    if result.objective is None or not result.ok:
        is_honest = result.status == "infeasible" and searched == np.inf
        return "" if is_honest else f"no plan: {result.status}: {result.message}"
    traded = sum(abs(result.solution.breakdown[term]) for term in model.objective.traded)
    rounding = 1e-9 * traded + 1e-10 * sum(map(abs, result.solution.breakdown.values()))
    if result.bound is not None and model.direction * result.bound > searched + rounding:
        return f"invalid bound: {result.bound} beats a plan at {model.direction * searched}"
    if result.status == "optimal" and model.direction * result.objective > searched + 1e-6 * traded + rounding:
        return f"wrong optimum: {result.objective} is worse than a plan at {model.direction * searched}"
    return ""
