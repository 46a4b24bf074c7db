"""Two programs for Jawla and Singh (2016). They differ only in how they sum over the n runs.

The paper discounts each phase from its own start. Corrected, a phase is also discounted for starting late.
"""

from collections.abc import Sequence

import numpy as np
import pyomo.core as pyo

from formulations.core.data import Data
from formulations.core.model import SEARCH_RANGE, Hint
from formulations.models.integrals import convolved, decay
from formulations.programs.evaluation import Condition, Expression
from formulations.programs.kinks import larger


def closed_sums(m: pyo.Block) -> None:
    """The sums over runs in closed form: smooth in n, and exact at every whole n."""
    phases(m)

    def over_runs(j: str, rates: Sequence[Expression], delay: Expression, *shorter: Expression) -> Expression:
        """The sum of exp(-delay * a run's start) * convolved(rates, the time from it to the last run).

        One more convolution over the whole span falls into n pieces, and `shorter` holds the same sum
        for the first one, two, ... of the rates.
        """
        whole = integral(m, j, [*rates, delay], m.setups[j] * m.spacing[j])
        pieces = sum(own * integral(m, j, [*rates[k:], delay], m.spacing[j]) for k, own in enumerate(shorter))
        return (whole - pieces) / integral(m, j, [rates[-1], delay], m.spacing[j])

    @m.Expression(m.products, doc="The runs, each discounted to the start of the cycle")
    def runs(m: pyo.Block, j: str) -> Expression:
        return m.setups[j] if m.published else over_runs(j, [0], m.discount_rate[j])

    @m.Expression(m.products, doc="The runs' batches of defects, as far as they last until the final run ends")
    def batches(m: pyo.Block, j: str) -> Expression:
        return over_runs(j, [defective_decay(m, j)], 0)

    @m.Expression(m.products, [0, 1], doc="Eq. 22 per unit of a batch, and the same weighted by t")
    def waiting(m: pyo.Block, j: str, power: int) -> Expression:
        if power and not m.holding_grows[j]:
            return 0.0
        delay, rate = 0 if m.published else m.discount_rate[j], defective_decay(m, j) + m.discount_rate[j]
        rest, last = rate - delay, late(m, j, (m.setups[j] - 1) * m.spacing[j])
        faded = over_runs(j, [rest], 0) if m.published else m.batches[j]
        between = over_runs(j, [rate, 0], delay, last * faded)
        if power:
            timed = last * over_runs(j, [rest, rest], 0, faded)
            between = over_runs(j, [rate, rate, 0], delay, last * faded, timed) + between * m.idle_time[j]
        pause = integral(m, j, [0, *[rate] * (power + 1)], m.idle_time[j])
        return m.runs[j] * pause + decay(rate, m.idle_time[j]) * between

    stock_balances(m)
    profit(m)


def disjunctive(m: pyo.Block) -> None:
    """One of the disjuncts n = 1, ..., max_setups holds, and each possible run has its own term."""
    phases(m)
    counts = {j: range(1, int(m.max_setups[j]) + 1) for j in m.products}
    m.chosen = pyo.Var([(j, n) for j in m.products for n in counts[j]], domain=pyo.Binary)

    @m.Constraint(m.products, doc="One disjunct holds")
    def one_choice(m: pyo.Block, j: str) -> Condition:
        return sum(m.chosen[j, n] for n in counts[j]) == 1

    @m.Constraint(m.products, doc="It sets n")
    def counted(m: pyo.Block, j: str) -> Condition:
        return sum(n * m.chosen[j, n] for n in counts[j]) == m.setups[j]

    @m.Expression(m.chosen.index_set(), doc="Whether there is a k-th run")
    def exists(m: pyo.Block, j: str, k: int) -> Expression:
        return sum(m.chosen[j, n] for n in counts[j][k - 1 :]) if k > 1 else 1.0

    @m.Expression(m.products, doc="The runs, each discounted to the start of the cycle")
    def runs(m: pyo.Block, j: str) -> Expression:
        return sum(m.exists[j, k] * late(m, j, (k - 1) * m.spacing[j]) for k in counts[j])

    @m.Expression(m.products, doc="The runs' batches of defects, as far as they last until the final run ends")
    def batches(m: pyo.Block, j: str) -> Expression:
        return sum(m.exists[j, k] * decay(defective_decay(m, j), (k - 1) * m.spacing[j]) for k in counts[j])

    @m.Expression(m.products, [0, 1], doc="Eq. 22 per unit of a batch, and the same weighted by t")
    def waiting(m: pyo.Block, j: str, power: int) -> Expression:
        rates = [0, *[defective_decay(m, j) + m.discount_rate[j]] * (power + 1)]
        return sum(
            m.exists[j, k]
            * late(m, j, (m.setups[j] - k) * m.spacing[j])
            * integral(m, j, rates, (k - 1) * m.spacing[j] + m.idle_time[j])
            for k in (counts[j] if m.holding_grows[j] or not power else ())
        )

    stock_balances(m)
    profit(m)


def demand(m: pyo.Block, j: str) -> Expression:
    return m.demand_scale[j] / m.price[j] ** m.price_elasticity[j]


def good_decay(m: pyo.Block, j: str) -> Expression:
    """θ_s."""
    return m.deterioration_rate[j] - m.preservation_effect[j] * m.preservation_spend[j]


def defective_decay(m: pyo.Block, j: str) -> Expression:
    """θ_R."""
    return m.deterioration_rate[j] - m.preservation_effect[j] * m.rework_preservation_spend[j]


def late(m: pyo.Block, j: str, start: Expression) -> Expression:
    """The discount for starting late."""
    return 1.0 if m.published else decay(m.discount_rate[j], start)


def integral(m: pyo.Block, j: str, rates: Sequence[Expression], time: Expression) -> Expression:
    """The doublings reach over a whole cycle, and one run of many needs fewer."""
    is_of_one_run = any(time is own[j] for own in (m.run_time, m.idle_time, m.spacing))
    return convolved(rates, time, max(m.doublings[j] - is_of_one_run * int(np.log2(m.max_setups[j])), 0))


def phases(m: pyo.Block) -> None:
    """The number of runs n, and the times T_1 to T_4 and T."""
    m.setups = pyo.Var(m.products, domain=pyo.Integers, bounds=lambda m, j: (1, m.max_setups[j]))
    m.run_time = pyo.Var(m.products, domain=pyo.PositiveReals)
    m.idle_time, m.rework_time, m.rework_idle_time, m.cycle_time = (pyo.Var(m.products) for _ in range(4))

    @m.Expression(m.products, doc="Time from the start of one run to that of the next")
    def spacing(m: pyo.Block, j: str) -> Expression:
        return m.run_time[j] + m.idle_time[j]

    @m.Expression(m.products, doc="Units started per run")
    def lot_size(m: pyo.Block, j: str) -> Expression:
        return m.production_rate[j] * m.run_time[j]


def stock_balances(m: pyo.Block) -> None:
    """Each phase lasts until a stock is used up."""

    def time_to_empty(j: str, stock: Expression, outflow: Expression, rate: Expression) -> Expression:
        """ln(1 + rate * stock / outflow) / rate, in a form that does not divide by the rate."""
        exponent = pyo.log(1 + rate * (stock / outflow))
        return stock / outflow / convolved([0, -exponent], 1.0, min(m.doublings[j], 7))

    @m.Expression(m.products, doc="Good stock when a run ends (Eq. 5)")
    def run_peak(m: pyo.Block, j: str) -> Expression:
        rise = m.production_rate[j] * (1 - m.defect_fraction[j]) - demand(m, j)
        return rise * integral(m, j, [0, good_decay(m, j)], m.run_time[j])

    @m.Expression(m.products, doc="Good stock when rework ends (Eq. 9)")
    def rework_peak(m: pyo.Block, j: str) -> Expression:
        return (m.rework_rate[j] - demand(m, j)) * integral(m, j, [0, good_decay(m, j)], m.rework_time[j])

    @m.Expression(m.products, doc="Most good units in stock")
    def peak_inventory(m: pyo.Block, j: str) -> Expression:
        return larger(m.run_peak[j], m.rework_peak[j])

    @m.Expression(m.products, doc="Defective stock when a run ends (Eq. 19)")
    def batch(m: pyo.Block, j: str) -> Expression:
        return m.production_rate[j] * m.defect_fraction[j] * integral(m, j, [0, defective_decay(m, j)], m.run_time[j])

    @m.Constraint(m.products, doc="Eq. 28")
    def run_is_sold(m: pyo.Block, j: str) -> Condition:
        return m.idle_time[j] == time_to_empty(j, m.run_peak[j], demand(m, j), good_decay(m, j))

    @m.Constraint(m.products, doc="Eq. 30, with Eq. 23")
    def all_is_reworked(m: pyo.Block, j: str) -> Condition:
        collected = m.batch[j] * decay(defective_decay(m, j), m.idle_time[j]) * m.batches[j]
        return m.rework_time[j] == time_to_empty(j, collected, m.rework_rate[j], defective_decay(m, j))

    @m.Constraint(m.products, doc="Eq. 29")
    def rework_is_sold(m: pyo.Block, j: str) -> Condition:
        return m.rework_idle_time[j] == time_to_empty(j, m.rework_peak[j], demand(m, j), good_decay(m, j))

    @m.Constraint(m.products, doc="The phases add up to T")
    def phases_fill_cycle(m: pyo.Block, j: str) -> Condition:
        return m.cycle_time[j] == m.setups[j] * m.spacing[j] + m.rework_time[j] + m.rework_idle_time[j]


def stock_areas(m: pyo.Block) -> None:
    """The discounted integrals over a cycle of I, and of t·I where the holding cost grows."""

    def rising(j: str, rate: Expression, time: Expression, power: int) -> Expression:
        """Per unit of net flow, for a stock that rises from zero as in Eqs. 5, 9 and 16."""
        discount, both = m.discount_rate[j], m.discount_rate[j] + rate
        repeats = [[discount], [both]] if power else [[]]
        return sum(integral(m, j, [0, discount, both, *repeat], time) for repeat in repeats)

    def falling(j: str, rate: Expression, time: Expression, power: int) -> Expression:
        """The same for one that falls to zero, as in Eqs. 7, 11 and 24."""
        return integral(m, j, [0, -rate, *[m.discount_rate[j]] * (power + 1)], time)

    @m.Expression(m.products, [0, 1], doc="Of good stock")
    def good_area(m: pyo.Block, j: str, power: int) -> Expression:
        if power and not m.holding_grows[j]:
            return 0.0

        def tooth(output: Expression, up: Expression, down: Expression) -> Expression:
            built = (output - demand(m, j)) * rising(j, good_decay(m, j), up, power)
            return built + late(m, j, up) * demand(m, j) * falling(j, good_decay(m, j), down, power)

        of_run = tooth(m.production_rate[j] * (1 - m.defect_fraction[j]), m.run_time[j], m.idle_time[j])
        return m.runs[j] * of_run + m.at_rework[j] * tooth(m.rework_rate[j], m.rework_time[j], m.rework_idle_time[j])

    @m.Expression(m.products, [0, 1], doc="Of defective stock")
    def defective_area(m: pyo.Block, j: str, power: int) -> Expression:
        if power and not m.holding_grows[j]:
            return 0.0
        spoil_rate, rate = m.production_rate[j] * m.defect_fraction[j], defective_decay(m, j)
        return (
            m.runs[j] * spoil_rate * rising(j, rate, m.run_time[j], power)
            + late(m, j, m.run_time[j]) * m.batch[j] * m.waiting[j, power]
            + m.at_rework[j] * m.rework_rate[j] * falling(j, rate, m.rework_time[j], power)
        )


def profit(m: pyo.Block) -> None:
    """The terms of Eq. 27, per unit of time."""

    def present(j: str, time: Expression) -> Expression:
        return integral(m, j, [0, m.discount_rate[j]], time)

    def learned(j: str, cost: pyo.Param, removable: pyo.Param) -> Expression:
        return cost[j] + removable[j] / m.cycle_number[j] ** m.learning_exponent[j]

    @m.Expression(m.products, doc="The discount when rework starts")
    def at_rework(m: pyo.Block, j: str) -> Expression:
        return late(m, j, m.setups[j] * m.spacing[j])

    stock_areas(m)

    @m.Expression(m.products, doc="The cycle's length, discounted")
    def selling_time(m: pyo.Block, j: str) -> Expression:
        if not m.published:
            return present(j, m.cycle_time[j])
        each_run = present(j, m.run_time[j]) + present(j, m.idle_time[j])
        return m.runs[j] * each_run + present(j, m.rework_time[j]) + present(j, m.rework_idle_time[j])

    @m.Expression(m.products, doc="Income from demand")
    def sales(m: pyo.Block, j: str) -> Expression:
        return m.price[j] * demand(m, j) * (m.selling_time[j] / m.cycle_time[j])

    @m.Expression(m.products, doc="Cost of the setups, after learning")
    def setup(m: pyo.Block, j: str) -> Expression:
        of_runs = m.runs[j] * learned(j, m.setup_cost, m.setup_learning_cost)
        return (
            of_runs + m.at_rework[j] * learned(j, m.rework_setup_cost, m.rework_setup_learning_cost)
        ) / m.cycle_time[j]

    @m.Expression(m.products, doc="Cost of both stocks, at h + γ·t")
    def holding(m: pyo.Block, j: str) -> Expression:
        steady = m.holding_cost[j] * m.good_area[j, 0] + m.rework_holding_cost[j] * m.defective_area[j, 0]
        return (steady + m.holding_cost_growth[j] * (m.good_area[j, 1] + m.defective_area[j, 1])) / m.cycle_time[j]

    @m.Expression(m.products, doc="At η per unit. As published, only for the share α of one run and of rework")
    def production(m: pyo.Block, j: str) -> Expression:
        def cost(rate: Expression, time: Expression) -> Expression:
            return (m.material_cost[j] * rate + m.labour_cost[j] + m.tooling_cost[j] * rate**2) * present(j, time)

        making, reworking = cost(m.production_rate[j], m.run_time[j]), cost(m.rework_rate[j], m.rework_time[j])
        if m.published:
            return (1 - m.defect_fraction[j]) * (making + reworking) / m.cycle_time[j]
        return (m.runs[j] * making + m.at_rework[j] * reworking) / m.cycle_time[j]

    @m.Expression(m.products, doc="Cost of what decays. As published, of good output less demand")
    def deterioration(m: pyo.Block, j: str) -> Expression:
        lost = good_decay(m, j) * m.good_area[j, 0] + defective_decay(m, j) * m.defective_area[j, 0]
        if m.published:
            made = m.runs[j] * m.production_rate[j] * (1 - m.defect_fraction[j]) * present(j, m.run_time[j])
            lost = made + m.rework_rate[j] * present(j, m.rework_time[j]) - demand(m, j) * m.selling_time[j]
        return learned(j, m.deterioration_cost, m.deterioration_learning_cost) * (lost / m.cycle_time[j])

    @m.Expression(m.products, doc="ξ_s + ξ_R, which the paper leaves out")
    def preservation(m: pyo.Block, j: str) -> Expression:
        spend = m.preservation_spend[j] + m.rework_preservation_spend[j]
        return 0.0 if m.published else spend * (m.selling_time[j] / m.cycle_time[j])


def hints(m: pyo.Block, p: Data, start: Data) -> dict[str, Hint]:
    shortest, longest = p.max_run_time / p.max_run_ratio, p.max_run_time * p.max_run_spacing * p.max_setups
    # Eqs. 29 and 30 keep these at 0 or more. A bound at exactly 0 would leave Ipopt no interior.
    of_rework = start.run_time, -1e-2 * start.run_time, longest * p.max_rework_share, SEARCH_RANGE
    return {
        "setups": Hint(start.setups, name="max_setups"),
        "chosen": Hint(np.arange(p.max_setups.max() + 1) == start.setups[:, None]),
        "run_time": Hint(start.run_time, None, shortest, p.max_run_time, SEARCH_RANGE),
        "idle_time": Hint(start.idle_time, None, 1e-7 * start.idle_time, longest / p.max_setups, SEARCH_RANGE),
        "cycle_time": Hint(start.cycle_time, None, shortest, longest, SEARCH_RANGE),
        "rework_time": Hint(start.rework_time, *of_rework),
        "rework_idle_time": Hint(start.rework_idle_time, *of_rework),
    }
