"""Programs for the lot schedule: the times of a given sequence, power-of-two multiples, and a relaxation."""

import math

import pyomo.core as pyo

from formulations.core.data import Data
from formulations.core.model import Formulation, Hint
from formulations.models.lot_schedule.cycle import DETAILS
from formulations.models.parts import positive
from formulations.models.scrap_capacity.programs import load
from formulations.programs.evaluation import Condition, Expression
from formulations.programs.kinks import largest


def sequence(m: pyo.Block) -> None:
    """Each run has a start, the span of demand that it covers, and a lead on the need for it.

    With every lead at 0, each run starts just as its stock ends, and the program is convex. A lead
    pays where it lets a product that is cheap to hold get out of the way of a dear one.
    """
    product = {slot: j for j in m.products for slot in m.slots[j]}
    m.places = pyo.RangeSet(0, len(product) - 1)
    m.repeat_length = pyo.Var(domain=pyo.PositiveReals)
    m.start, m.cover, m.lead = (pyo.Var(m.places, domain=pyo.NonNegativeReals) for _ in range(3))
    m.start[0].fix(0)  # `start` is that of the setup; the run follows it at once
    for slot, j in product.items():
        if len(m.slots[j]) == 1 or not (m.holding_is_charged[j] or m.min_lot[j] > 0 or m.max_lot[j] < math.inf):
            m.lead[slot].fix(0)
    # The last run of a repeat precedes the first.
    setups = {slot: changeover(m, product[(slot - 1) % len(product)], j) for slot, j in product.items()}

    @m.Expression(m.places, doc="When a run starts")
    def run_start(m: pyo.Block, slot: int) -> Expression:
        return m.start[slot] + setups[slot][0]

    @m.Expression(m.places, doc="When a run ends")
    def run_end(m: pyo.Block, slot: int) -> Expression:
        return m.run_start[slot] + load(m, product[slot]) * m.cover[slot]

    @m.Constraint(m.places, doc="A run covers demand until its product's next run is needed")
    def stock_lasts(m: pyo.Block, slot: int) -> Condition:
        own = m.slots[product[slot]]
        following = own[(own.index(slot) + 1) % len(own)]
        needed = m.run_start[following] + m.lead[following] + (m.repeat_length if following <= slot else 0)
        return m.run_start[slot] + m.lead[slot] + m.cover[slot] == needed

    @m.Constraint(m.places, doc="A run ends before the next setup starts")
    def one_at_a_time(m: pyo.Block, slot: int) -> Condition:
        return m.run_end[slot] <= (m.start[slot + 1] if slot + 1 in m.places else m.repeat_length)

    @m.Constraint([slot for slot, j in product.items() if m.min_lot[j] > 0], doc="Each lot is min_lot or more")
    def run_at_least(m: pyo.Block, slot: int) -> Condition:
        return started(m, product[slot]) * m.cover[slot] >= m.min_lot[product[slot]]

    @m.Constraint([slot for slot, j in product.items() if m.max_lot[j] < math.inf], doc="And max_lot or less")
    def run_at_most(m: pyo.Block, slot: int) -> Condition:
        return started(m, product[slot]) * m.cover[slot] <= m.max_lot[product[slot]]

    @m.Constraint(m.places, doc="Stock that costs nothing would otherwise be made ever earlier")
    def lead_within_repeat(m: pyo.Block, slot: int) -> Condition:
        is_bounded = m.lead[slot].fixed or m.holding_is_charged[product[slot]]
        return pyo.Constraint.Skip if is_bounded else m.lead[slot] <= m.repeat_length

    @m.Expression(m.products, doc="Cost of the setups")
    def setup(m: pyo.Block, j: str) -> Expression:
        return sum(setups[slot][1] for slot in m.slots[j]) / m.repeat_length

    @m.Expression(m.products, doc="Runs per repeat")
    def runs(m: pyo.Block, j: str) -> Expression:
        return float(len(m.slots[j]))

    @m.Expression(m.products, doc="Mean time between two runs")
    def cycle_time(m: pyo.Block, j: str) -> Expression:
        return m.repeat_length / len(m.slots[j])

    @m.Expression(m.products, doc="Most good units in stock")
    def peak_inventory(m: pyo.Block, j: str) -> Expression:
        return largest([m.demand_rate[j] * (m.lead[slot] + (1 - load(m, j)) * m.cover[slot]) for slot in m.slots[j]])

    @m.Expression(m.products, doc="Cost of each run's stock, and of what waits because the run is early")
    def holding(m: pyo.Block, j: str) -> Expression:
        own = m.slots[j]
        waiting = sum(m.lead[slot] * m.cover[slot] / m.repeat_length for slot in own) if len(own) > 1 else 0.0
        teeth = sum(m.cover[slot] ** 2 / m.repeat_length for slot in own)
        return holding_slope(m, j) * teeth + m.holding_cost[j] * m.demand_rate[j] * waiting

    mean_lots(m)
    timetable(
        m,
        [
            (j, 1, m.start[slot], m.run_start[slot], m.run_end[slot], m.demand_rate[j] * m.lead[slot])
            for slot, j in sorted(product.items())
        ],
    )


def changeover(m: pyo.Block, before: str, j: str) -> tuple[Expression, Expression]:
    """The time and the cost of a setup. What is not listed takes the values of the product that comes next."""
    time, cost = (m.changeovers[j] or {}).get(before, (math.nan, math.nan))
    return m.setup_time[j] if math.isnan(time) else time, m.setup_cost[j] if math.isnan(cost) else cost


def started(m: pyo.Block, j: str) -> Expression:
    """Units started per unit of time."""
    return m.demand_rate[j] / (1 - m.defect_fraction[j])


def holding_slope(m: pyo.Block, j: str) -> Expression:
    """Cost per unit of time of holding good stock and scrap, per unit of cycle."""
    scrap = m.production_rate[j] * m.defect_fraction[j] * load(m, j) ** 2
    return m.holding_cost[j] * (m.demand_rate[j] * (1 - load(m, j)) + scrap) / 2


def mean_lots(m: pyo.Block) -> None:
    """What follows from a product's mean cycle."""
    m.utilisation = pyo.Expression(expr=sum(load(m, j) for j in m.products))

    @m.Expression(m.products, doc="Mean units started per run")
    def lot_size(m: pyo.Block, j: str) -> Expression:
        return started(m, j) * m.cycle_time[j]

    @m.Expression(m.products, doc="Mean length of a run")
    def run_time(m: pyo.Block, j: str) -> Expression:
        return load(m, j) * m.cycle_time[j]

    @m.Expression(m.products, doc="Cost of the units made")
    def production(m: pyo.Block, j: str) -> Expression:
        return m.unit_cost[j] * started(m, j)

    @m.Expression(m.products, doc="Cost of the units scrapped")
    def disposal(m: pyo.Block, j: str) -> Expression:
        return m.disposal_cost[j] * m.defect_fraction[j] * started(m, j)


def mean_lot_limits(m: pyo.Block) -> None:
    """The limits on each lot hold for their mean too."""

    @m.Constraint([j for j in m.products if m.min_lot[j] > 0], doc="The mean lot is min_lot or more")
    def lot_at_least(m: pyo.Block, j: str) -> Condition:
        return m.lot_size[j] >= m.min_lot[j]

    @m.Constraint([j for j in m.products if m.max_lot[j] < math.inf], doc="And max_lot or less")
    def lot_at_most(m: pyo.Block, j: str) -> Condition:
        return m.lot_size[j] <= m.max_lot[j]


def timetable(m: pyo.Block, rows: list[tuple[Expression, ...]]) -> None:
    """The columns that the simulation replays, from a row per place in the sequence."""
    numbered = [(m.products.ord(j) - 1, *rest) for j, *rest in rows]
    for name, values in zip(DETAILS, zip(*numbered, strict=True), strict=True):
        m.add_component(name, pyo.Expression(range(len(rows)), initialize=dict(enumerate(values))))


def sequence_hints(m: pyo.Block, p: Data, start: Data) -> dict[str, Hint]:
    def by_slot(values: Expression) -> dict[int, float]:
        return {
            slot: own for slots, row in zip(p.slots, values, strict=True) for slot, own in zip(slots, row, strict=True)
        }

    typical = by_slot([[p.start_repeat[0] / len(slots)] * len(slots) for slots in p.slots])
    return {
        "repeat_length": positive(p.start_repeat),
        "start": Hint(by_slot(p.slot_starts), size=p.start_repeat),
        "cover": Hint(by_slot(p.slot_covers), size=typical),
        "lead": Hint(0.0, size=typical),
    }


def power_of_two(m: pyo.Block) -> None:
    """Each product runs every 1, 2, 4, ... basic periods, from an offset, and each period's work fits it.

    `share` is the basic period under the chosen option and 0 under the others, which keeps the program convex.
    """
    first = m.products.first()
    periods, low, high = int(m.most_periods[first]), m.shortest_period[first], m.longest_period[first]
    # Renumbering the periods changes nothing, so the heaviest product may as well start in the first.
    options = {
        j: [
            (j, multiple, offset)
            for multiple in m.multiples[j]
            for offset in range(1 if m.is_heaviest[j] else multiple)
        ]
        for j in m.products
    }
    m.options = pyo.Set(initialize=[option for j in m.products for option in options[j]], dimen=3)
    m.basic_period = pyo.Var(bounds=(low, high))
    m.cycle_time = pyo.Var(m.products, bounds=(low, high * periods))
    m.chosen, m.share = pyo.Var(m.options, domain=pyo.Binary), pyo.Var(m.options, bounds=(0, high))
    m.repeat_length = pyo.Expression(expr=periods * m.basic_period)

    @m.Constraint(m.options, doc="An option that is not chosen has no share")
    def share_at_most(m: pyo.Block, *option: str | int) -> Condition:
        return m.share[option] <= high * m.chosen[option]

    @m.Constraint(m.options, doc="A chosen one has a whole period")
    def share_at_least(m: pyo.Block, *option: str | int) -> Condition:
        return m.share[option] >= low * m.chosen[option]

    @m.Constraint(m.products, doc="One option is chosen")
    def one_choice(m: pyo.Block, j: str) -> Condition:
        return sum(m.chosen[option] for option in options[j]) == 1

    @m.Constraint(m.products, doc="Its share is the basic period")
    def shares_add_up(m: pyo.Block, j: str) -> Condition:
        return sum(m.share[option] for option in options[j]) == m.basic_period

    @m.Constraint(m.products, doc="The cycle is its multiple of that")
    def cycle_is_multiple(m: pyo.Block, j: str) -> Condition:
        return sum(option[1] * m.share[option] for option in options[j]) == m.cycle_time[j]

    def work(period: int) -> list[tuple[Expression, Expression, Expression]]:
        """With the most frequent products first in every period, each product's runs are evenly spaced."""
        due = sorted((option for option in m.options if period % option[1] == option[2]), key=lambda option: option[1])
        return [(own, m.setup_time[own[0]] * m.chosen[own], load(m, own[0]) * own[1] * m.share[own]) for own in due]

    @m.Constraint(range(periods), doc="A period's setups and runs fit into it")
    def period_fits(m: pyo.Block, period: int) -> Condition:
        return sum(setup + run for _, setup, run in work(period)) <= m.basic_period

    @m.Expression(m.products, doc="Runs per repeat")
    def runs(m: pyo.Block, j: str) -> Expression:
        return sum(periods // option[1] * m.chosen[option] for option in options[j])

    @m.Expression(m.products, doc="Most good units in stock")
    def peak_inventory(m: pyo.Block, j: str) -> Expression:
        return m.demand_rate[j] * (1 - load(m, j)) * m.cycle_time[j]

    @m.Expression(m.products, doc="Cost of the mean stock")
    def holding(m: pyo.Block, j: str) -> Expression:
        return holding_slope(m, j) * m.cycle_time[j]

    @m.Expression(m.products, doc="Cost of the setups")
    def setup(m: pyo.Block, j: str) -> Expression:
        return m.setup_cost[j] / m.cycle_time[j]

    mean_lots(m)
    mean_lot_limits(m)
    rows = []
    for period in range(periods):
        now = period * m.basic_period
        for option, setup, run in work(period):
            rows.append((option[0], m.chosen[option], now, now + setup, now := now + setup + run, 0.0))
    timetable(m, rows)


def power_of_two_hints(m: pyo.Block, p: Data, start: Data) -> dict[str, Hint]:
    """The smallest multiples on offer, which without lot limits are the common cycle."""
    is_common = {
        (j, multiple, offset): float((multiple, offset) == (m.multiples[j][0], 0)) for j, multiple, offset in m.options
    }
    return {
        "basic_period": Hint(p.start_period, name="basic_period"),
        "cycle_time": Hint(p.start_period * [multiples[0] for multiples in p.multiples]),
        "chosen": Hint(is_common),
        "share": Hint({option: own * p.start_period[0] for option, own in is_common.items()}, size=p.start_period),
    }


def independent(m: pyo.Block) -> None:
    """A relaxation of every schedule. The excesses stand for what uneven lots and dearer changeovers may add."""
    m.cycle_time = pyo.Var(m.products, domain=pyo.PositiveReals)
    m.repeat_length = pyo.Var(domain=pyo.NonNegativeReals)
    m.excess_peak, m.excess_holding = (pyo.Var(m.products, domain=pyo.NonNegativeReals) for _ in range(2))
    m.excess_setup = pyo.Var([j for j in m.products if m.changeovers[j]], domain=pyo.NonNegativeReals)

    def least(j: str, figure: int) -> Expression:
        """Of a product's setup times or costs. Its own counts at its lowest, if it is a decision."""
        entries = [changeover(m, before, j)[figure] for before in (m.products if m.changeovers[j] else [j])]
        if len(entries) == 1:
            return entries[0]
        return min(pyo.value(own) if pyo.is_fixed(own) else own.lb for own in entries)

    @m.Expression(m.products, doc="Cost of the setups")
    def setup(m: pyo.Block, j: str) -> Expression:
        return least(j, 1) / m.cycle_time[j] + (m.excess_setup[j] if m.changeovers[j] else 0.0)

    @m.Constraint(m.products, doc="Each product runs at least once")
    def within_repeat(m: pyo.Block, j: str) -> Condition:
        return m.cycle_time[j] <= m.repeat_length

    @m.Expression(m.products, doc="Runs per repeat")
    def runs(m: pyo.Block, j: str) -> Expression:
        return m.repeat_length / m.cycle_time[j]

    @m.Expression(m.products, doc="Most good units in stock")
    def peak_inventory(m: pyo.Block, j: str) -> Expression:
        return m.demand_rate[j] * (1 - load(m, j)) * (m.cycle_time[j] + m.excess_peak[j])

    @m.Expression(m.products, doc="Cost of the mean stock")
    def holding(m: pyo.Block, j: str) -> Expression:
        return holding_slope(m, j) * (m.cycle_time[j] + m.excess_holding[j])

    mean_lots(m)
    mean_lot_limits(m)
    setups = sum(least(j, 0) / m.cycle_time[j] for j in m.products)
    m.capacity = pyo.Constraint(expr=m.utilisation + setups <= 1, doc="Runs and setups fit the machine's time")
    timetable(m, [(m.products.first(), *[0] * (len(DETAILS) - 1))])


def independent_hints(m: pyo.Block, p: Data, start: Data) -> dict[str, Hint]:
    longest, excess = p.usual_cycle.max(), Hint(0.0, size=100 * p.usual_cycle, high=1e3 * p.usual_cycle)
    return {
        "cycle_time": positive(p.usual_cycle),
        "repeat_length": Hint(2 * longest, size=1e3 * longest, high=1e4 * longest),
        "excess_peak": excess,
        "excess_holding": excess,
        "excess_setup": Hint(0.0, size=100 * p.usual_setup),
    }


SEARCH = Formulation("search", "A search over frequencies and sequences, with the two below", sequence,
                     tabulates=True, hints=sequence_hints)  # fmt: skip
SEQUENCE = Formulation("sequence", "NLP in the run and idle times of a given sequence", sequence,
                       tabulates=True, hints=sequence_hints)  # fmt: skip
POWER_OF_TWO = Formulation("power-of-two", "MINLP in a basic period, power-of-two multiples and offsets", power_of_two,
                           tabulates=True, hints=power_of_two_hints)  # fmt: skip
INDEPENDENT = Formulation("independent", "Each product on its own cycle", independent,
                          convex=True, tabulates=True, hints=independent_hints)  # fmt: skip
