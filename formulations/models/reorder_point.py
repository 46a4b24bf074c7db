"""The option of every model with steady demand: a lead time, and so a stock position at which to order."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pyomo.core as pyo

from formulations.core.data import Columns, Data
from formulations.core.model import Model, Option, Plan, Quantity
from formulations.core.parameters import Parameter
from formulations.core.stock import Cycle, Stock
from formulations.programs.evaluation import Expression

NAME = "reorder point"
# The rate of demand, from a function that gives each parameter by its name.
Demand = Callable[[Callable[[str], Any]], Any]


def reorder_point(m: pyo.Block, demand: Demand) -> None:
    """When to order, so that the run starts just as the stock is at its lowest."""

    @m.Expression(m.products, doc="Demand over the lead time, plus safety stock, less backorders")
    def reorder_point(m: pyo.Block, j: str) -> Expression:
        position = demand(lambda name: m.component(name)[j]) * m.lead_time[j]
        position += m.safety_stock[j] if hasattr(m, "safety_stock") else 0
        return position - (m.max_backorder[j] if hasattr(m, "max_backorder") else 0)


def _evaluate(demand: Demand, evaluate: Callable[[Data, Columns], Plan], p: Data, decisions: Columns) -> Plan:
    plan = evaluate(p, decisions)
    lowest = plan.quantities.get("safety_stock", 0.0) - plan.quantities.get("max_backorder", 0.0)
    plan.quantities["reorder_point"] = lowest + p.lead_time * demand(p.given)
    return plan


def _simulate(demand: Demand, simulate: Callable[[Data, Columns], Cycle], p: Data, plan: Columns) -> Cycle:
    """Demand drains the position while the order waits. What is left must be the stock with which a run starts."""
    cycle, position = simulate(p, plan), Stock(level=plan["reorder_point"])
    position.flow(p.lead_time, -demand(p.given))
    missed = position.level + plan.get("max_backorder", 0.0) - plan.get("safety_stock", 0.0)
    return replace(cycle, faults={**cycle.faults, "an order at the reorder point misses the start of the run": missed})


def _with_checks(demand: Demand, model: Model) -> Model:
    assert model.closed_form and model.simulation
    return replace(
        model,
        closed_form=replace(model.closed_form, evaluate=partial(_evaluate, demand, model.closed_form.evaluate)),
        simulation=replace(model.simulation, cycle=partial(_simulate, demand, model.simulation.cycle)),
    )


def option(demand: Demand = lambda given: given("demand_rate")) -> Option:
    return Option(
        NAME,
        (Parameter("lead_time", "L", "Time from an order until its run starts", "time", default=0.0),),
        (Quantity("reorder_point", "Order when stock on hand and on order, less backorders, falls to this", "units"),),
        fill=partial(reorder_point, demand=demand),
        amend=partial(_with_checks, demand),
    )
