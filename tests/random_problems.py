"""Seeded, valid problems for every model, with parameters spread over several orders of magnitude.

Dimensionless ratios are drawn first, and then put into random units of time, items and money.
"""

import itertools

import numpy as np

from formulations.core.parameters import unit_powers
from formulations.models import find_model


class Draw:
    def __init__(self, seed):
        self.generator = np.random.default_rng(seed)

    def spread(self, low, high):
        return float(np.exp(self.generator.uniform(np.log(low), np.log(high))))

    def between(self, low, high):
        return float(self.generator.uniform(low, high))

    def chance(self, probability):
        return bool(self.generator.random() < probability)

    def sometimes_none(self, value):
        return float(self.generator.choice([value, 0.0, 1e-9], p=[0.8, 0.12, 0.08]))

    def defects(self, mean):
        return self.generator.choice(
            [
                f"{mean}",
                f"uniform({mean / 2}, {1.5 * mean})",
                f"normal({mean}, {mean / 3})",
                f"triangular(0, {mean}, {2 * mean})",
                f"beta({40 * mean}, {40 * (1 - mean)})",
                f"observed({mean / 2}, {mean}, {1.5 * mean})",
            ]
        ).item()


def classic(draw):
    demand, holding = draw.spread(10, 1e5), draw.spread(0.01, 100)
    product = {
        "demand_rate": demand,
        "setup_cost": draw.spread(1, 1e4),
        "holding_cost": holding,
        "unit_cost": holding * draw.spread(0.1, 100),
    }
    if draw.chance(0.8):
        product["production_rate"] = demand * (1 + draw.spread(0.01, 100))
    if draw.chance(0.6):
        product["backorder_cost"] = holding * draw.spread(0.01, 100)
    return product


def scrap_capacity(draw, count):
    shares = draw.generator.dirichlet(np.ones(count)) * draw.between(0.05, 0.99)
    products = []
    for share in shares.tolist():
        product, mean = classic(draw), draw.spread(1e-3, 0.4)
        product["production_rate"] = product["demand_rate"] / (share * (1 - mean))
        product["defect_fraction"] = draw.defects(mean)
        product["setup_time"] = draw.sometimes_none(draw.spread(1e-5, 0.05))
        product["disposal_cost"] = product["unit_cost"] * draw.spread(0.01, 1)
        products.append(product)
    return products


def periodic_demand(draw):
    demand, length, unit_cost = draw.spread(1, 1e4), draw.spread(1e-3, 0.1), draw.spread(0.1, 1e3)
    setup, operating = draw.spread(10, 1e4), draw.spread(1, 1e3)
    return {
        "period_demand": demand,
        "period_length": length,
        "production_rate": demand / length * (1.15 + draw.spread(0.01, 30)),
        "reliability_decay": draw.sometimes_none(draw.spread(1e-3, 2)),
        "rework_share": draw.between(0, 1),
        "rework_cost": unit_cost * draw.spread(0.05, 1),
        "holding_cost": unit_cost * draw.spread(0.03, 3),
        "setup_cost": setup,
        "price": unit_cost * draw.spread(1.1, 10),
        "salvage_price": unit_cost * draw.between(0, 1),
        "unit_cost": unit_cost,
        "material_cost_base": setup * draw.spread(0.01, 1),
        "material_cost_scale": setup * draw.spread(0.01, 1),
        "material_cost_exponent": draw.between(-1, 2),
        "operating_cost_limit": operating,
        "operating_cost_saving": operating * draw.between(0, 1),
    }


def trend_demand(draw):
    demand, unit_cost = draw.spread(10, 1e5), draw.spread(0.1, 1e3)
    defects = draw.sometimes_none(draw.spread(1e-3, 0.5))
    return {
        "demand_rate": demand,
        "demand_growth": draw.sometimes_none(demand * draw.spread(1e-3, 10)),
        "production_rate": demand / (1 - defects) * (1 + draw.spread(0.01, 30)),
        "defect_fraction": defects,
        "scrap_share": draw.sometimes_none(draw.between(0, 1)),
        "setup_cost": draw.spread(1, 1e4),
        "holding_cost": unit_cost * draw.spread(0.01, 1),
        "unit_cost": unit_cost,
        **{name: unit_cost * draw.spread(1e-3, 1) for name in ("rework_cost", "disposal_cost", "screening_cost")},
    }


def screening(draw):
    demand, unit_cost, mean = draw.spread(10, 1e5), draw.spread(0.1, 1e3), draw.spread(1e-3, 0.3)
    return {
        "demand_rate": demand,
        "production_rate": demand / (1 - 2 * mean) * (1 + draw.spread(0.02, 30)),
        "screening_rate": demand * draw.spread(5, 1e3),
        "defect_fraction": draw.defects(mean),
        "setup_cost": draw.spread(1, 1e4),
        "unit_cost": unit_cost,
        "holding_cost": unit_cost * draw.spread(0.01, 1),
        "screening_cost_during": unit_cost * draw.spread(0.01, 0.1),
        "screening_cost_after": unit_cost * draw.spread(1e-4, 0.01),
        "price": unit_cost * draw.spread(1.1, 10),
    }


def screening_salvage(draw):
    product = screening(draw)
    return {**product, "salvage_price": product["unit_cost"] * draw.between(0, 1)}


def screening_rework(draw):
    product = screening(draw)
    return {
        **product,
        "rework_rate": product["demand_rate"] * draw.spread(0.7, 10),
        "rework_cost": product["unit_cost"] * draw.spread(0.01, 1),
        "rework_holding_cost": product["holding_cost"] * draw.spread(1, 5),
    }


def deteriorating_rework(draw):
    demand, unit_cost, elasticity = draw.spread(10, 1e4), draw.spread(0.5, 500), draw.between(0, 1.5)
    defects = draw.sometimes_none(draw.spread(0.01, 0.4))
    rate, price = demand / (1 - defects) * (1 + draw.spread(0.1, 20)), unit_cost * draw.spread(4, 20)
    holding, cycle = unit_cost * draw.spread(0.05, 1), draw.spread(0.01, 1)
    setup, decay = holding * demand * cycle**2 / 2, draw.sometimes_none(draw.spread(1e-3, 0.5))
    spend = unit_cost * demand * draw.spread(1e-3, 0.1)
    return {
        "demand_scale": demand * price**elasticity,
        "price_elasticity": elasticity,
        "price": price,
        "production_rate": rate,
        "rework_rate": demand * (1 + draw.spread(0.005, 10)),
        "defect_fraction": defects,
        "deterioration_rate": decay,
        "material_cost": unit_cost,
        "labour_cost": unit_cost * demand * draw.spread(0.01, 0.5),
        "tooling_cost": unit_cost / rate * draw.spread(0.01, 0.2),
        "setup_cost": setup,
        "rework_setup_cost": setup * draw.spread(0.1, 30),
        "deterioration_cost": unit_cost * draw.spread(0.1, 2),
        "holding_cost": holding,
        "rework_holding_cost": holding * draw.spread(0.1, 2),
        "holding_cost_growth": draw.sometimes_none(holding * draw.spread(0.01, 3)),
        "preservation_spend": spend * draw.between(0, 1),
        "rework_preservation_spend": spend * draw.between(0, 1),
        "preservation_effect": decay / spend,
        "setup_learning_cost": setup * draw.between(0, 1),
        "rework_setup_learning_cost": setup * draw.between(0, 1),
        "deterioration_learning_cost": unit_cost * draw.between(0, 0.5),
        "cycle_number": draw.between(1, 50),
        "learning_exponent": draw.between(0, 0.5),
        "discount_rate": draw.sometimes_none(draw.spread(1e-3, 0.2)),
    }


INDEPENDENT = {
    "classic": classic,
    "periodic-demand": periodic_demand,
    "trend-demand": trend_demand,
    "screening-salvage": screening_salvage,
    "screening-rework": screening_rework,
    "deteriorating-rework": deteriorating_rework,
}
MODELS = ["scrap-capacity", *INDEPENDENT]


def in_other_units(problem, time=1.0, unit=1.0, money=1.0):
    """The same plant, with every duration, count and amount of money multiplied by these factors."""
    parameters = find_model(problem["model"]).parameters

    def converted(values):
        changed = {}
        for name, value in values.items():
            if name in parameters and not isinstance(value, str):
                powers = unit_powers(parameters[name].unit)
                value = value * time ** powers["time"] * unit ** powers["unit"] * money ** powers["money"]
            changed[name] = value
        if "demand_scale" in changed:  # it is the demand at a price of 1, and that price moves
            changed["demand_scale"] *= (money / unit) ** changed["price_elasticity"]
        return changed

    products = [converted(product) for product in problem["products"]]
    return {**problem, "parameters": converted(problem.get("parameters", {})), "products": products}


def random_problem(model, seed, count=None):
    draw = Draw(seed)
    if model in INDEPENDENT:
        problem = {"model": model, "products": [INDEPENDENT[model](draw) for _ in range(count or 1)]}
    else:
        products = scrap_capacity(draw, count or int(draw.generator.integers(1, 13)))
        problem = {"model": model, "products": products, "parameters": {"cycle_setup_cost": draw.spread(1, 1e4)}}
    return in_other_units(problem, draw.spread(1e-2, 1e6), draw.spread(1e-4, 1e4), draw.spread(1e-3, 1e3))


def random_plant(seed, count, load):
    """A plant for lot-schedule, in days, whose products' own best cycles differ about tenfold.

    There is no cost of production, which would only dilute the gap to the bound.
    """
    draw = Draw(seed)
    products = []
    for share in (draw.generator.dirichlet(np.full(count, 2.0)) * load).tolist():
        demand, defects = draw.spread(20, 2000), draw.between(0, 0.1)
        products.append(
            {
                "demand_rate": demand,
                "production_rate": demand / (share * (1 - defects)),
                "defect_fraction": defects,
                "setup_time": draw.between(0.1, 1) * 10 / count,
                "setup_cost": draw.spread(20, 500),
                "holding_cost": draw.spread(0.02, 1) / demand,
            }
        )
    return {"model": "lot-schedule", "products": products}


def family_changeovers(seed, plant):
    """A changeover within one of four families takes a fifth to a half of the usual setup, and any other more."""
    draw, products = Draw(seed), plant["products"]
    rows = []
    for before, after in itertools.permutations(range(len(products)), 2):
        factor = draw.between(0.2, 0.5) if before % 4 == after % 4 else draw.between(1, 2)
        setup = {name: factor * products[after][name] for name in ("setup_time", "setup_cost")}
        rows.append({"from": f"P{before + 1}", "to": f"P{after + 1}", **setup})
    return {**plant, "changeovers": rows}


def on_machines(plants):
    """Several plants as the machines M1, M2, ... of one."""
    products = [
        {**product, "machine": f"M{number}"} for number, plant in enumerate(plants, 1) for product in plant["products"]
    ]
    return {**plants[0], "products": products}
