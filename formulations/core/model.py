"""How a model declares itself, part by part. A program and its parameters are enough; the rest is optional."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Never, Protocol

from formulations.core.data import Array, Columns, Data
from formulations.core.errors import InputError, suggest
from formulations.core.horizon import Periods
from formulations.core.parameters import CARRYING_RATE, COMMON_PARAMETERS, LOT_LIMITS, MACHINE, Parameter
from formulations.core.records import Record
from formulations.core.stock import Cycle

if TYPE_CHECKING:
    import pyomo.core as pyo

VARIANTS = ("corrected", "published")
# The name of bounds that only keep a solver from wandering, and are no part of the model.
SEARCH_RANGE = "search_range"


@dataclass(frozen=True)
class Quantity:
    """One output. One with a `symbol` is a paper's main decision, and goes into a report's headline.

    One that is `by_period` is indexed by product and period in a program, and is products by periods in a plan.
    """

    name: str
    meaning: str
    unit: str
    whole: bool = False
    symbol: str = ""
    by_period: bool = False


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
class Objective:
    """`terms` name the program's Expressions, one amount per product without a sign. They are costs unless
    listed as `revenues`. The decisions trade some against each other, and those set the scale of every gap.
    """

    sense: Literal["minimize", "maximize"] = "minimize"
    terms: tuple[str, ...] = ("cost",)
    revenues: tuple[str, ...] = ()
    tradeoff: tuple[str, ...] = ("setup", "holding")

    @property
    def direction(self) -> int:
        """1 for a cost and -1 for a profit: `direction * objective` is always to be made small."""
        return 1 if self.sense == "minimize" else -1

    @cached_property
    def traded(self) -> tuple[str, ...]:
        return tuple(term for term in self.tradeoff if term in self.terms) or self.terms

    def sign(self, term: str) -> int:
        """The sign with which a term enters the objective."""
        return -self.direction if term in self.revenues else self.direction

    def __call__(self, terms: Columns) -> Any:
        """The objective, from arrays or from Pyomo expressions."""
        total: Any = 0.0
        for name, amount in terms.items():
            total = total + amount if self.sign(name) > 0 else total - amount
        return total


@dataclass(frozen=True)
class Extras:
    """What a model adds to a result: columns per product, plant-wide values, and tables under keys of their own."""

    columns: Columns = field(default_factory=dict)
    values: Mapping[str, float] = field(default_factory=dict)
    tables: Mapping[str, list[Record]] = field(default_factory=dict)


@dataclass(frozen=True)
class Outputs:
    """The program's components that are reported, and that users' constraints may name.

    `quantities` are per product and `values` plant-wide. `decisions` has one entry per degree of freedom: its
    name, then other names that pin it down; `is_idle_decision` marks the products for which one does not exist.
    `details` are further indexed components that the simulation and `describe(p, plan, names)` read.
    """

    quantities: tuple[Quantity, ...] = COMMON_QUANTITIES
    values: tuple[Quantity, ...] = ()
    constraints: Mapping[str, str] = field(default_factory=dict)
    decisions: tuple[tuple[str, ...], ...] = ()
    is_idle_decision: Callable[[Data, str], Array] | None = None
    details: tuple[str, ...] = ()
    describe: Callable[[Data, Columns, Sequence[str]], Extras] | None = None


@dataclass(frozen=True)
class Hint:
    """Where a solver starts a variable, its natural size, and how far it looks. Messages call that range `name`.

    Each entry is one number, an array with a row per product, or a mapping from the variable's own indices.
    Without a `size`, the variable's value is its scale, so it must stay away from zero.
    """

    start: Any
    size: Any = None
    low: Any = None
    high: Any = None
    name: str = ""


def _nothing(*_: object) -> dict[str, Never]:
    return {}


@dataclass(frozen=True)
class Formulation:
    """One way to write a model as a program: `fill(m)` adds to a block that has the Params already.

    `hints(m, p, start)` gives a Hint per variable's name, from the data and a plan to start at. `convex`
    promises that every local optimum is global, once integers are relaxed. `eliminates` names what is
    optimised away, which users' constraints therefore cannot move. One that `tabulates` computes with the
    data's numbers, so it is built anew for each product. `sums` names its Expressions that add up data over
    the products. If it has no other such sums, one product's program can stand for thousands.
    """

    name: str
    description: str
    fill: Callable[..., None]
    convex: bool = False
    exact: bool = True
    eliminates: tuple[str, ...] = ()
    tabulates: bool = False
    hints: Callable[[pyo.Block, Data, Data], Mapping[str, Hint]] = _nothing
    sums: tuple[str, ...] = ()


@dataclass
class Plan:
    """Quantities and terms per product, plant-wide values, and (slack, shadow price) per constraint."""

    quantities: dict[str, Any]
    terms: dict[str, Any]
    values: dict[str, Any] = field(default_factory=dict)
    constraints: dict[str, tuple[Any, Any]] = field(default_factory=dict)


@dataclass(frozen=True)
class Outlook:
    """The quantities that the answer is `likely` to have, and those at which the solver will `start`.

    It may lie `anywhere` once users add to the program, and even the data may change if they are `mutable`.
    """

    likely: Data
    start: Data
    anywhere: bool
    mutable: bool = False


@dataclass(frozen=True)
class Numerics:
    """`columns` gives the programs further Params. They may branch on the whole numbers named in `switches`.

    Where a decided parameter moves such a column, its largest value is taken, so larger must mean safer.
    """

    columns: Callable[[Data, Outlook], Columns] = _nothing
    switches: tuple[str, ...] = ()


@dataclass(frozen=True)
class ClosedForm:
    """The answer without a solver. `best` gives the decisions, as 0 or inf where no optimum is attained.

    `evaluate` turns decisions into a Plan, and `guess` gives rough ones for a cold start. Where it
    leaves some of the model's limits out, it is a bound, and the optimum only if its plan `is_attainable`.
    """

    best: Callable[[Data], Columns]
    evaluate: Callable[[Data, Columns], Plan]
    guess: Callable[[Data], Columns] | None = None
    method: str = "closed form"
    is_attainable: Callable[[Data, Plan], bool] = lambda p, plan: True


@dataclass(frozen=True)
class Simulation:
    """`cycle` costs a plan from its flows, and `lot` does so for given defect fractions.

    `service` gets standard normal draws of demand, cycles by products. It says which cycles run short, and what
    share of each one's demand has to wait.
    """

    cycle: Callable[[Data, Columns], Cycle]
    lot: Callable[[Data, Columns, Array], Cycle] | None = None
    service: Callable[[Data, Columns, Array], tuple[Array, Array]] | None = None


@dataclass(frozen=True)
class Option:
    """Optional parameters, and the parts that they add to a model once a problem gives any of them.

    While the option is off, neither the Data nor the block has its parameters, so the model's own code asks
    `hasattr`. Or else `fill` adds to the program, and `amend` to the rest. `brings` names options that come
    with it. One that is not `convex` takes that promise from every formulation.
    """

    name: str
    parameters: tuple[Parameter, ...]
    quantities: tuple[Quantity, ...] = ()
    terms: tuple[str, ...] = ()
    constraints: Mapping[str, str] = field(default_factory=dict)
    decisions: tuple[tuple[str, ...], ...] = ()
    assumptions: tuple[Assumption, ...] = ()
    prepare: Callable[[Data], Columns] = _nothing
    numerics: Numerics = Numerics()
    brings: tuple[str, ...] = ()
    convex: bool = True
    fill: Callable[[pyo.Block], None] | None = None
    amend: Callable[[Model], Model] | None = None


@dataclass(frozen=True)
class Trial:
    """A checked plan within a search: its quantities and details."""

    objective: float
    is_optimal: bool
    plan: Columns


class Trials(Protocol):
    """What a model that searches may ask for. `columns` are added to the data that the program reads."""

    best: Trial | None
    is_constrained: bool

    def must_stop(self) -> bool:
        """Whether the time for heuristics is over."""

    def rule_out(self, cause: str, is_proof: bool) -> None:
        """Say why there is nothing to attempt. A proof holds for the formulation that was asked for."""

    def relax(self, formulation: Formulation, columns: Columns) -> Columns | None:
        """The quantities of a relaxation of every plan. If it is infeasible, so is the problem."""

    def attempt(
        self,
        formulation: Formulation,
        columns: Columns,
        nodes: int | None = None,
        competes: bool = True,
        whatever_the_time: bool = False,
    ) -> Trial | None:
        """One that `competes` may become `best`; one that is cut off at `nodes` does not."""


@dataclass(frozen=True, eq=False)
class Model:
    """Programs, a closed form and a simulation, which share data but no cost algebra.

    The first formulation is the default. `prepare` derives columns from the data, such as moments, and
    `advise` gives (product, warning) pairs. A model with a `search(p, formulation, sequence, trials)` proposes
    its own programs and returns values to report; its closed form is only a bound. Where `lots_vary` from run to
    run, the programs themselves see to min_lot, max_lot and lot_multiple. A model that `shares_machine` is written
    for one machine; core/machines.py makes a model of several from it, which keeps it as `one_machine`.
    A Problem's model has only the `options` that are on, and keeps the `declaration` that has them all.
    """

    name: str
    own_parameters: tuple[Parameter, ...]
    formulations: tuple[Formulation, ...]
    objective: Objective = Objective()
    outputs: Outputs = Outputs()
    title: str = ""
    source: str = ""
    published_fault: str = ""
    assumptions: tuple[Assumption, ...] = ()
    shares_machine: bool = False
    lots_vary: bool = False
    one_machine: Model | None = None
    # Of a model that plans period by period. Its objective is the total over them, and no rate.
    periods: Periods | None = None
    prepare: Callable[[Data], Columns] = _nothing
    numerics: Numerics = Numerics()
    closed_form: ClosedForm | None = None
    simulation: Simulation | None = None
    advise: Callable[[Data, Columns], list[tuple[int | None, str]]] | None = None
    search: Callable[[Data, str, Array | None, Trials], Mapping[str, float]] | None = None
    options: tuple[Option, ...] = ()
    declaration: Model | None = None
    # What a user declares of their own model, such as convexity, is their word and no proof of ours.
    is_built_in: ClassVar[bool] = True

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        declared = {parameter.name: parameter for parameter in (*self.own_parameters, *COMMON_PARAMETERS)}
        if {"unit_cost", "holding_cost"} <= declared.keys():
            declared[CARRYING_RATE.name] = CARRYING_RATE
        declared |= {parameter.name: parameter for option in self.options for parameter in option.parameters}
        # A user's own model may mean something else by these names.
        taken = {*declared, *self.quantities, *self.terms, *self.outputs.constraints}
        shared = (*LOT_LIMITS, MACHINE) if self.shares_machine else LOT_LIMITS
        return declared | {parameter.name: parameter for parameter in shared if parameter.name not in taken}

    def has(self, parameter: Parameter) -> bool:
        """Whether the model takes this shared declaration, and not one of its own by that name."""
        own = self.parameters.get(parameter.name)
        return own is not None and own.meaning == parameter.meaning

    def lot_rules(self, data: Data) -> dict[str, Array]:
        """Which products get a row for lot_multiple, min_lot and max_lot, on top of the model's own program."""
        rules = (*COMMON_PARAMETERS, *LOT_LIMITS) if not self.lots_vary else ()
        return {rule.name: data.columns[rule.name] != rule.default for rule in rules if self.has(rule)}

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        optional = (quantity for option in self.options for quantity in option.quantities)
        return {quantity.name: quantity for quantity in (*self.outputs.quantities, *optional)}

    @cached_property
    def declared(self) -> dict[str, Parameter | Quantity]:
        return {**self.parameters, **self.quantities}

    @cached_property
    def terms(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.objective.terms, *(term for own in self.options for term in own.terms)]))

    @property
    def with_every_option(self) -> Model:
        return self.declaration or self

    @property
    def direction(self) -> int:
        return self.objective.direction

    def formulation(self, name: str | None) -> Formulation:
        by_name = {formulation.name: formulation for formulation in self.formulations}
        if name is None:
            return self.formulations[0]
        if name not in by_name:
            raise InputError(f"{self.name} has no formulation {name!r}{suggest(name, by_name)}")
        return by_name[name]
