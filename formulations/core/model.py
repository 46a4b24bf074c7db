"""How a model declares itself. Validation, help, starter files and doc tables all come from here."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Protocol

from formulations.core.data import Array, Data
from formulations.core.errors import InputError, suggest
from formulations.core.parameters import CARRYING_RATE, COMMON_PARAMETERS, Parameter

if TYPE_CHECKING:
    from formulations.core.stock import Cycle

VARIANTS = ("corrected", "published")
Columns = Mapping[str, Any]
# What a switch becomes when it would differ across the range of a decided parameter.
GENERAL_SWITCH = 16


@dataclass(frozen=True)
class Quantity:
    """One output. One with a `symbol` is a paper's main decision, and goes into a report's headline."""

    name: str
    meaning: str
    unit: str
    whole: bool = False
    symbol: str = ""


COMMON_QUANTITIES = (
    Quantity("lot_size", "Units started per run, defective ones included", "units"),
    Quantity("run_time", "Length of a production run", "time"),
    Quantity("cycle_time", "Time until the plan repeats", "time"),
    Quantity("peak_inventory", "Most good units in stock", "units"),
)
SURPLUS = Quantity("surplus", "Units made only to fill the last pack, and written off", "units")


@dataclass(frozen=True)
class Assumption:
    """A condition on the data: `sides(p)` gives (left, right), and left may not exceed right.

    When a parameter is decided, `sides` also serves as a constraint and must use arithmetic alone,
    unless the program's own constraints have it `implied`. `explain` gets the row of a product that
    breaks it, and says what would mend it. A plant-wide assumption compares sums over the products,
    and its `explain` gets the whole table.
    """

    name: str
    sides: Callable[[Any], tuple[Any, Any]]
    explain: Callable[[Any], str]
    consequence: Literal["input", "infeasible", "warning"] = "infeasible"
    strict: bool = False
    plant_wide: bool = False
    implied: bool = False
    variants: tuple[str, ...] = VARIANTS


@dataclass(frozen=True)
class Formulation:
    """One way to write a model as a program: `fill(block, rows)`, with one row per product name.

    `convex` promises that every local optimum is global, once integers are relaxed. `eliminates`
    names what the formulation has optimised away, and users' constraints therefore cannot move.
    One that `tabulates` computes with the data's numbers, so it is built anew for each product.
    """

    name: str
    description: str
    fill: Callable[[Any, Mapping[str, Any]], None]
    convex: bool = False
    exact: bool = True
    eliminates: tuple[str, ...] = ()
    tabulates: bool = False


@dataclass
class Plan:
    """Quantities and cost terms per product, plant-wide values, and (slack, shadow price) per constraint.

    Terms are amounts per unit of time, without a sign.
    """

    quantities: dict[str, Any]
    terms: dict[str, Any]
    values: dict[str, Any] = field(default_factory=dict)
    constraints: dict[str, tuple[Any, Any]] = field(default_factory=dict)


class Trials(Protocol):
    """What a model that searches may ask for. `columns` are added to the data that the program reads."""

    best: Any
    is_constrained: bool

    def must_stop(self) -> bool:
        """Whether the time for heuristics is over."""

    def relax(self, formulation: Formulation, columns: Columns) -> Columns | None:
        """The quantities of a relaxation of every plan. If it is infeasible, so is the problem."""

    def attempt(
        self,
        formulation: Formulation,
        columns: Columns,
        nodes: int | None = None,
        competes: bool = True,
        whatever_the_time: bool = False,
    ) -> Any:
        """A checked Result or None. One that `competes` may become `best`; one cut off at `nodes` does not."""


def _nothing(*_: Any) -> dict[str, Any]:
    return {}


@dataclass(frozen=True, eq=False)
class Model:
    """A model: its names, and three answers that share data but no cost algebra.

    - `formulations` are the Pyomo programs; the first is the default.
    - `best` gives the optimal decisions without a solver, as 0 or inf where no optimum is attained.
      `evaluate` turns decisions into a Plan, and `guess` gives rough decisions for a cold start.
    - `simulate` costs a plan from its flows. `simulate_lot` does so for given defect fractions.

    `decisions` has one entry per degree of freedom: its name, then other names that pin it down.
    `prepare` derives columns from the data, such as moments. `numerics(p, plan, anywhere)` gives the
    programs their bounds (`max_*`) and whole-number `switches`, on which a program may branch;
    `anywhere` says that the answer may lie far from `plan`. `advise` gives (product, warning) pairs.
    `tradeoff` names the terms that the decisions trade against each other, which set the scale.
    `is_idle_decision` marks the products for which a decision does not exist.

    A model with a `search` proposes its own programs, and its `best` is only a bound. `details` names
    the indexed components, beyond the quantities, that its simulation needs.
    """

    name: str
    title: str
    source: str
    sense: Literal["minimize", "maximize"]
    own_parameters: tuple[Parameter, ...]
    terms: tuple[str, ...]
    decisions: tuple[tuple[str, ...], ...]
    formulations: tuple[Formulation, ...]
    evaluate: Callable[[Data, Columns], Plan]
    best: Callable[[Data], Columns]
    guess: Callable[[Data], Columns]
    simulate: Callable[[Data, Columns], Cycle]
    cross_check: str = "closed form"
    own_quantities: tuple[Quantity, ...] = ()
    values: tuple[Quantity, ...] = ()
    revenues: tuple[str, ...] = ()
    tradeoff: tuple[str, ...] = ("setup", "holding")
    constraints: Mapping[str, str] = field(default_factory=dict)
    assumptions: tuple[Assumption, ...] = ()
    shares_machine: bool = False
    published_fault: str = ""
    switches: tuple[str, ...] = ()
    details: tuple[str, ...] = ()
    prepare: Callable[[Data], Columns] = _nothing
    numerics: Callable[[Data, Plan, bool], Columns] = _nothing
    advise: Callable[[Data, Columns], list[tuple[int | None, str]]] | None = None
    is_idle_decision: Callable[[Data, str], Any] | None = None
    search: Callable[[Data, str, Array | None, Trials], None] | None = None
    simulate_lot: Callable[[Data, Columns, Array], Cycle] | None = None

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        declared = {parameter.name: parameter for parameter in (*self.own_parameters, *COMMON_PARAMETERS)}
        if {"unit_cost", "holding_cost"} <= declared.keys():
            declared[CARRYING_RATE.name] = CARRYING_RATE
        return declared

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        return {quantity.name: quantity for quantity in (*COMMON_QUANTITIES, *self.own_quantities)}

    @cached_property
    def declared(self) -> dict[str, Parameter | Quantity]:
        return {**self.parameters, **self.quantities}

    @property
    def direction(self) -> int:
        """1 for a cost and -1 for a profit: `direction * objective` is always to be made small."""
        return 1 if self.sense == "minimize" else -1

    def sign(self, term: str) -> int:
        """The sign with which a term enters the objective."""
        return -self.direction if term in self.revenues else self.direction

    def objective(self, terms: Columns) -> Any:
        total: Any = 0.0
        for name, amount in terms.items():
            total = total + amount if self.sign(name) > 0 else total - amount
        return total

    def formulation(self, name: str | None) -> Formulation:
        by_name = {formulation.name: formulation for formulation in self.formulations}
        if name is None:
            return self.formulations[0]
        if name not in by_name:
            raise InputError(f"{self.name} has no formulation {name!r}{suggest(name, by_name)}")
        return by_name[name]
