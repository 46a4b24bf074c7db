"""Put a Problem together from numbers, whatever they were read from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from formulations.core.additions import limits_by_machine, read_decided, read_fixed, read_limits
from formulations.core.data import Array
from formulations.core.errors import InputError, suggest
from formulations.core.machines import by_machine, for_machines
from formulations.core.model import VARIANTS, Model
from formulations.core.options import hints_at_options, switch_options
from formulations.core.problem import Problem
from formulations.core.records import Entries
from formulations.core.validation import Locate, complete


def assemble(
    model: Model,
    variant: str,
    names: Sequence[str],
    given: Mapping[str, Array],
    *,
    constraints: Entries,
    fix: Entries,
    decide: Entries,
    shared: Sequence[str] = (),
    faults: Sequence[str] = (),
    locate: Locate | None = None,
    unreadable: Mapping[str, Array] | None = None,
    periods: Sequence[str | int] = (1,),
) -> Problem:
    """A Problem, or an InputError with the reader's `faults` and all that are found here.

    `given` has one entry per product in each column, NaN where none was given. Columns that are no
    parameter of the model are the user's own, and the `shared` ones among them are plant-wide.
    """
    found = list(faults)
    if variant not in VARIANTS:
        found.append(f"unknown variant {variant!r}{suggest(str(variant), VARIANTS)}")
    decided = read_decided(model.with_every_option, names, decide, found)
    model, given = switch_options(model, given, decided)
    own = [name for name in given if name not in model.parameters]
    limits = read_limits(model, names, own, shared, constraints, found, periods)
    fixed = read_fixed(model, names, fix, found, periods)
    found += hints_at_options(model, own, [*fix, *constraints.values()]) if len(found) > len(faults) else []
    data, wrong_values = complete(model, variant, names, given, decided, locate, unreadable)
    data.period_labels = periods
    found += wrong_values
    for limit in limits:
        everywhere = limit.per_product or limit.aggregates
        for name in sorted(limit.used - model.quantities.keys()):
            column = data.columns.get(name, data.own.get(name, 0.0))
            if name in model.parameters and model.parameters[name].parse:
                found.append(f"constraint {limit.name}: {name} is text, not a number")
                continue
            finite = np.isfinite(column).all(axis=1) if np.ndim(column) == 2 else np.isfinite(column)
            absent = ~finite & ~(unreadable or {}).get(name, np.False_)
            for product in np.flatnonzero(absent)[:1000]:
                if everywhere or names[product] in limit.products:
                    found.append(
                        f"product {names[product]}: {name} has no finite value; constraint {limit.name} uses it"
                    )
    if "unit_cost" in decided and "carrying_rate" in given:
        found.append("[decide] unit_cost cannot be a decision while carrying_rate ties holding_cost to it")
    if found:
        raise InputError(found)
    model = for_machines(model, data)
    if model.one_machine:
        leaders = {machine: names[rows[0]] for machine, rows in by_machine(data).items()}
        limits = tuple(own for limit in limits for own in limits_by_machine(model, limit, leaders))
    return Problem(model, names, given, data, limits, fixed, decided, tuple(shared))
