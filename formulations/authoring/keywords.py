"""The public `Model`, which also takes the flat keywords and the programs `fill(m, rows)` of release 0.1."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict, fields, replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import pyomo.environ as pyo

from formulations.authoring.completing import completed
from formulations.core import model
from formulations.core.data import Columns, Data
from formulations.core.errors import InputError, suggest
from formulations.core.model import (
    ClosedForm,
    Formulation,
    Hint,
    Numerics,
    Objective,
    Outlook,
    Outputs,
    Plan,
    Simulation,
)
from formulations.programs.parameters import rename, rows_of

Rule = Callable[[Any], Any]
# In the order in which they may be given by position.
FLAT = (
    *("name", "title", "source", "sense", "own_parameters", "terms", "decisions", "formulations", "evaluate", "best"),
    *("guess", "simulate", "cross_check", "own_quantities", "values", "revenues", "tradeoff", "constraints"),
    *("assumptions", "shares_machine", "published_fault", "switches", "details", "prepare", "numerics", "advise"),
    *("is_idle_decision", "search", "simulate_lot"),
)
PARTS = tuple(field.name for field in fields(model.Model))


class Model(model.Model):
    """A user's model. `program` stands for one Formulation, and `convex` is then the author's word on it."""

    is_built_in = False

    def __init__(
        self, *positional: Any, program: Callable[..., None] | None = None, convex: bool = False, **given: Any
    ):
        given = {**dict(zip(FLAT, positional, strict=False)), **given}
        for name in given.keys() - {*FLAT, *PARTS}:
            raise TypeError(f"unexpected keyword argument {name!r}{suggest(name, (*PARTS, *FLAT, 'program'))}")
        if program:
            given["formulations"] = (Formulation("program", "The author's program", program, convex),)
        for name in ("name", "own_parameters", "formulations"):
            if not given.get(name):
                raise InputError(f"a Model needs {name}=..." + ", or program=..." * (name == "formulations"))
        given |= _objective_keywords(given)
        declared = model.Model(**{name: own for name, own in (given | _parts(given)).items() if name in PARTS})
        whole = completed(declared, "outputs" in given or "own_quantities" in given)
        super().__init__(**{name: getattr(whole, name) for name in PARTS})
        # The flat keywords can be read back, whether they were given or not.
        flat: dict[str, Any] = {"own_quantities": (), "cross_check": "closed form", "simulate_lot": None}
        flat |= {**asdict(self.objective), **vars(self.outputs), "sign": self.objective.sign}
        flat |= {"switches": self.numerics.switches, **given}
        vars(self).update({name: own for name, own in flat.items() if name not in (*PARTS, "terms", "quantities")})


def _objective_keywords(given: Mapping[str, Any]) -> dict[str, Any]:
    """Any other word for the sense would turn a cost into a profit, and so would a forgotten revenue."""
    found: dict[str, Any] = {
        name: (given[name],) for name in ("terms", "revenues", "tradeoff") if isinstance(given.get(name), str)
    }
    if "sense" in given:
        word = str(getattr(given["sense"], "name", {1: "min", -1: "max"}.get(given["sense"], given["sense"])))
        if not (sense := {"min": "minimize", "max": "maximize"}.get(word.lower()[:3])):
            raise InputError(f'model {given["name"]}: sense must be "minimize" or "maximize", not {given["sense"]!r}')
        found["sense"] = sense
    if "revenues" not in given and (terms := tuple(found.get("terms") or given.get("terms") or ())):
        if terms == ("profit",):
            found |= {"revenues": terms, "sense": found.get("sense", "maximize")}
        elif found.get("sense") == "maximize":
            remedy = "add revenues=(...) with those that are income"
            warnings.warn(f"model {given['name']}: each of its terms counts as a cost; {remedy}.", stacklevel=3)
    return found


def _parts(given: Mapping[str, Any]) -> dict[str, Any]:
    def merged(name: str, kind: type, empty: Any, **renamed: str) -> Any:
        """A part, with the flat keywords that belong to it."""
        keys = {field.name: field.name for field in fields(kind)} | {new: old for old, new in renamed.items()}
        flat = {new: given[old] for new, old in keys.items() if given.get(old) is not None and old in FLAT}
        part = given.get(name) or empty
        if part is None and flat:
            needed = [
                keys[field.name] for field in fields(kind) if field.name not in flat and not hasattr(kind, field.name)
            ]
            if needed and flat.keys() - {"guess", "method"}:
                raise InputError(f"model {given['name']}: its {name.replace('_', ' ')} also needs {needed[0]}=...")
            return None if needed else kind(**flat)
        return part and replace(part, **flat)

    outputs = merged("outputs", Outputs, Outputs())
    if "own_quantities" in given:
        outputs = replace(outputs, quantities=(*model.COMMON_QUANTITIES, *given["own_quantities"]))
    formulations = tuple(_with_rows(own) if _takes_rows(own.fill) else own for own in given["formulations"])
    numerics = given.get("numerics")
    if not isinstance(numerics, Numerics):
        has_rows = any(own.hints is _recorded_hints for own in formulations)
        numerics = Numerics(partial(_with_starts, numerics)) if numerics or has_rows else Numerics()
    return {
        "formulations": formulations,
        "objective": merged("objective", Objective, Objective(terms=())),
        "outputs": outputs,
        "closed_form": merged("closed_form", ClosedForm, None, cross_check="method"),
        "simulation": merged("simulation", Simulation, None, simulate="cycle", simulate_lot="lot"),
        "numerics": replace(numerics, switches=given.get("switches", numerics.switches)),
    }


def _with_starts(numerics: Callable[..., Columns] | None, p: Data, outlook: Outlook) -> Columns:
    own = numerics(p, Plan(outlook.likely.columns, {}), outlook.anywhere) if numerics else {}
    return {**own, **{f"start_{name}": values for name, values in outlook.start.columns.items()}}


def _takes_rows(fill: Callable[..., None]) -> bool:
    return sum(own.default is own.empty for own in inspect.signature(fill).parameters.values()) > 1


class _Row(SimpleNamespace):
    def __getattr__(self, name: str) -> float:
        """Without a closed form there is no plan to start from."""
        if not name.startswith("start_"):
            raise AttributeError(f"a product has no {name!r}{suggest(name, vars(self))}")
        return 1.0


def _with_rows(formulation: Formulation) -> Formulation:
    """Such a program reads its data from `rows`, and may give its own components any name."""

    def fill(m: pyo.Block) -> None:
        components = {name: own for name, own in m.component_map().items() if own.ctype in (pyo.Param, pyo.Var)}
        m.parameters = {product: _Row(**vars(p)) for product, p in rows_of(m, components).items()}
        m.recorded_hints = {}
        for name, component in components.items():
            rename(m, component, f"given_{name}")
        formulation.fill(m, m.parameters)
        for name, component in components.items():
            rename(m, component, name)

    return replace(formulation, fill=fill, hints=_recorded_hints)


def _recorded_hints(m: pyo.Block, p: Data, start: Data) -> dict[str, Hint]:
    return m.recorded_hints


def decision(
    block: pyo.Block,
    name: str,
    rows: Mapping[str, Any] | None,
    start: Rule,
    *,
    size: Rule | None = None,
    bounds: Rule | None = None,
    domain: Any = pyo.Reals,
    bounds_name: str = "",
) -> pyo.Var:
    """Add a variable per product, or one for the plant if `rows` is None. Rules get a product's row.

    With neither `size` nor `bounds` it is 0 or more.
    """
    variable = pyo.Var(domain=domain) if rows is None else pyo.Var(block.products, domain=domain)
    block.add_component(name, variable)
    own = {None: next(iter(block.parameters.values()))} if rows is None else rows
    starts = {product: start(p) for product, p in own.items()}
    for product, p in own.items():
        variable[product].bounds = bounds(p) if bounds else (None if size else 0, None)
    sizes = {product: size(p) if size else 1e-3 * starts[product] for product, p in own.items()}
    block.recorded_hints[name] = Hint(starts, sizes, name=bounds_name)
    return variable


def expressions(block: pyo.Block, rows: Mapping[str, Any], rule: Callable[[str, Any], Mapping[str, Any]]) -> None:
    """Add one named Expression per key of `rule(product, p)`, each indexed by product."""
    by_product = {product: rule(product, p) for product, p in rows.items()}
    for name in next(iter(by_product.values())):
        named = {product: terms[name] for product, terms in by_product.items()}
        block.add_component(name, pyo.Expression(block.products, initialize=named))
