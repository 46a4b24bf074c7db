"""One cycle, integrated numerically from Eqs. 1-4 and 13-15, with every cash flow discounted to its start."""

from collections import defaultdict

import numpy as np

from formulations.core.data import Amount, Array, Columns, Data
from formulations.core.stock import Cycle, Stock, Stretch


def _with_rates(p: Data) -> Data:
    """Section 2's definitions, stated again so that an error in those of the closed form would show."""
    learned = np.exp(-p.learning_exponent * np.log(p.cycle_number))
    return p.with_columns(
        {
            "demand": p.demand_scale / p.price**p.price_elasticity,
            "good_decay": p.deterioration_rate - p.preservation_spend * p.preservation_effect,
            "defective_decay": p.deterioration_rate - p.rework_preservation_spend * p.preservation_effect,
            "cost_of_setup": p.setup_cost + learned * p.setup_learning_cost,
            "cost_of_rework_setup": p.rework_setup_cost + learned * p.rework_setup_learning_cost,
            "cost_of_decay": p.deterioration_cost + learned * p.deterioration_learning_cost,
        }
    )


class _Books:
    """Moves the stocks and books what each phase earns and costs."""

    def __init__(self, p: Data) -> None:
        self.p = p
        self.amounts: dict[str, Amount] = defaultdict(float)
        self.good = Stock(time=np.zeros(p.count))
        self.machine: list[tuple[str, Amount, Amount]] = []

    def book(self, term: str, phase: Stretch, rate: Amount) -> None:
        self.amounts[term] += phase.integral(rate, self.p.discount_rate)

    def hold(self, stock: Stock, duration: Array, inflow: Array, decay: Array, holding_cost: Array) -> Stretch:
        p = self.p
        phase = stock.evolve(duration, lambda _: inflow[:, None], decay, p.discount_rate)
        self.book(
            "holding", phase, (holding_cost[:, None] + p.holding_cost_growth[:, None] * phase.clock) * phase.level
        )
        self.book("deterioration", phase, (p.cost_of_decay * decay)[:, None] * phase.level)
        return phase

    def hold_defective(self, stock: Stock, duration: Array, inflow: Array) -> None:
        self.hold(stock, duration, inflow, self.p.defective_decay, self.p.rework_holding_cost)

    def sell(self, duration: Array, output: Array) -> Stretch:
        p, demand = self.p, self.p.demand
        phase = self.hold(self.good, duration, output - demand, p.good_decay, p.holding_cost)
        self.book("sales", phase, (p.price * demand)[:, None])
        self.book("preservation", phase, (p.preservation_spend + p.rework_preservation_spend)[:, None])
        return phase

    def run(self, activity: str, setup_cost: Array, duration: Array, rate: Array, output: Array) -> None:
        p, start = self.p, self.good.time
        spending = p.material_cost * rate + p.labour_cost + p.tooling_cost * rate**2
        self.amounts["setup"] += setup_cost * np.exp(-p.discount_rate * start)
        self.book("production", self.sell(duration, output), spending[:, None])
        self.machine.append((activity, start, self.good.time))


def simulate(p: Data, plan: Columns) -> Cycle:
    p, setups, nothing = _with_rates(p), plan["setups"], np.zeros(p.count)
    spoil_rate, defective_decay = p.production_rate * p.defect_fraction, p.defective_decay
    rework_start = setups * (plan["run_time"] + plan["idle_time"])
    books, defective = _Books(p), Stock()
    left_over = nothing
    for run in range(int(setups.max())):
        exists = run < setups
        run_time, idle_time = exists * plan["run_time"], exists * plan["idle_time"]
        # Each run's defective batch is costed on its own, since the clock of γ·t restarts for it.
        batch = Stock(time=books.good.time)
        books.hold_defective(batch, run_time, spoil_rate)
        books.hold_defective(batch, exists * (rework_start - batch.time), nothing)
        books.run("run", exists * p.cost_of_setup, run_time, p.production_rate, p.production_rate - spoil_rate)
        books.sell(idle_time, nothing)
        left_over = np.maximum(left_over, np.abs(books.good.level))
        defective.evolve(run_time, lambda _: spoil_rate[:, None], defective_decay)
        defective.evolve(idle_time, lambda _: 0.0, defective_decay)
    books.hold_defective(defective, plan["rework_time"], -p.rework_rate)
    books.run("rework", p.cost_of_rework_setup, plan["rework_time"], p.rework_rate, p.rework_rate)
    books.sell(plan["rework_idle_time"], nothing)
    good = books.good
    return Cycle(
        length=good.time,
        amounts=dict(books.amounts),
        measured={
            "lot_size": p.production_rate * plan["run_time"],
            "cycle_time": good.time,
            "peak_inventory": good.peak,
        },
        faults={
            "good stock is not used up when the next run starts": np.maximum(left_over, np.abs(good.level)),
            "defective stock is not used up by rework": defective.level / setups,
            "good stock runs out": good.lowest,
        },
        stocks={"good": good, "defective": defective},
        machine=books.machine,
    )
