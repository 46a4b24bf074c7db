"""Choose what the programs are given: a user's sequence, the multiples on offer, or the search's candidates.

The table may hold several machines that users' constraints tie together. Each then has its own candidates,
and one program times a sequence of each.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from formulations.core.data import Array, Columns, Data
from formulations.core.errors import Unsuitable
from formulations.core.machines import by_machine, gathered
from formulations.core.model import Trial, Trials
from formulations.models.lot_schedule import programs, sequences
from formulations.models.lot_schedule.candidates import MOST_RUNS_FOR_LIMITS, candidates, one_round, shortest_allowed
from formulations.models.lot_schedule.cycle import Timetable
from formulations.models.lot_schedule.setups import Setups, has_changeovers, matrices
from formulations.models.lot_schedule.timing import Plant, Timed, estimate, roughly

MOST_PERIODS = 8
MOST_PRODUCTS_FOR_THE_MINLP, MINLP_NODES = 12, 60
# The solver times further candidates while they have no more runs than this in all.
MOST_RUNS_TIMED, MOST_RUNS_TIMED_UNDER_CONSTRAINTS = 300, 4000


def _objects(values: Sequence[Any]) -> Array:
    column = np.empty(len(values), dtype=object)
    for position, own in enumerate(values):
        column[position] = tuple(own)
    return column


def _sequence_columns(timed: Timed) -> Columns:
    slots = np.split(np.argsort(timed.order, kind="stable"), np.cumsum(np.bincount(timed.order))[:-1])
    return {
        "slots": _objects([own.tolist() for own in slots]),
        "slot_starts": _objects([timed.starts[own].tolist() for own in slots]),
        "slot_covers": _objects([timed.covers[own].tolist() for own in slots]),
        "start_repeat": timed.length,
    }


def _multiples_columns(plant: Plant, cycles: Array) -> Columns | None:
    """The range of the basic period, and the multiples worth offering, first those of the shortest schedule."""
    allowed = [runs for runs in sequences.powers_of_two(plant, cycles) if runs.max() <= MOST_PERIODS]
    if not allowed:
        return None
    fewest = min(allowed, key=np.sum)
    sure, period = (fewest.max() // fewest).tolist(), plant.evenly(fewest)[1] / fewest.max()
    shortest = max(min(cycles.min(), period) / 1.5, period / (2 * MOST_PERIODS))
    most = int(min(MOST_PERIODS, max(2 ** np.ceil(np.log2(max(cycles.max() / shortest, 2))), *sure)))
    offered = [
        [
            first,
            *(
                own
                for own in (1, 2, 4, 8)
                if own != first and (own == 1 or (own <= most and own * shortest < 2 * cycle))
            ),
        ]
        for first, cycle in zip(sure, cycles, strict=True)
    ]
    return {
        "multiples": _objects(offered),
        "most_periods": most,
        "shortest_period": shortest,
        "longest_period": 1.25 * period,
        "start_period": period,
        "is_heaviest": np.arange(len(cycles)) == np.argmax(plant.load * cycles),
    }


def _wanted_cycles(plant: Plant, relaxed: Array) -> Array:
    """The relaxation knows only the cheapest changeovers, so it is followed just where a constraint moves it."""
    if not plant.changeovers:
        return relaxed
    free = replace(plant, usual=Setups(*(table.min(axis=0) for table in plant.changeovers))).cycles
    return np.where(relaxed < 0.99 * free, relaxed, np.maximum(relaxed, plant.cycles))


class _Search:
    """`plants`, `cycles` and `wanted` have an entry per machine. `wanted` are runs that constraints call for."""

    def __init__(self, p: Data, trials: Trials) -> None:
        self.p, self.trials, self.machines = p, trials, by_machine(p)
        self.plants = [Plant.of(p.take(rows)) for rows in self.machines.values()]
        self.cycles = [plant.cycles for plant in self.plants]
        self.wanted: list[Array | None] = [None] * len(self.plants)
        if trials.is_constrained:
            self._heed_constraints()
        for position, plant in enumerate(self.plants):
            if not (plant.slope.any() and (plant.usual.cost + plant.usual.time).any()):
                # Only limits or constraints give such a plant a best cycle.
                self.plants[position] = plant.steered_to(self.cycles[position])

    def _heed_constraints(self) -> None:
        p, pairs = self.p, zip(self.plants, self.cycles, strict=True)
        usual = [
            {"usual_cycle": own, "usual_setup": plant.usual.cost / own + plant.slope * own} for plant, own in pairs
        ]
        if not (relaxed := self.trials.relax(programs.INDEPENDENT, gathered(self.machines, usual))):
            return
        self.p = p.with_columns({name: own for name, own in relaxed.items() if name in p.columns})
        for position, rows in enumerate(self.machines.values()):
            plant = self.plants[position] = Plant.of(self.p.take(rows))
            self.cycles[position] = _wanted_cycles(plant, plant.near_the_rest(relaxed["cycle_time"][rows]))
            if (runs := np.maximum(np.round(relaxed["runs"][rows]), 1)).sum() <= sequences.most_runs(len(rows)):
                self.wanted[position] = runs.astype(int)

    def _rule_out(self, position: int, cause: str, is_proof: bool) -> None:
        place = f"machine {list(self.machines)[position]}: " if len(self.machines) > 1 else ""
        self.trials.rule_out(place + cause, is_proof)

    def time(self, orders: Sequence[Timed], **how: bool) -> Trial | None:
        columns = gathered(self.machines, [_sequence_columns(timed) for timed in orders])
        return self.trials.attempt(programs.SEQUENCE, {**columns, "holding_is_charged": self.p.holding_cost > 0}, **how)

    def given(self, sequence: Array) -> None:
        orders = [rows.searchsorted(sequence[np.isin(sequence, rows)]) for rows in self.machines.values()]
        plants = [
            replace(plant, changeovers=matrices(self.p.take(rows))) if plant.changeovers else plant
            for plant, rows in zip(self.plants, self.machines.values(), strict=True)
        ]
        for position, (plant, order) in enumerate(zip(plants, orders, strict=True)):
            shortest, longest = plant.lengths(np.bincount(order), plant.setups(order).time.sum())
            # With a decided parameter the figures may yet change, so then the solver has the word.
            if shortest > longest * (1 + 1e-9) and not self.trials.is_constrained:
                cause = (
                    f"the setups and min_lot need a repeat of at least {shortest:.6g}, and max_lot allows at most "
                    f"{longest:.6g}; let the products with the tightest max_lot run more often"
                )
                self._rule_out(position, cause, is_proof=True)
                return
        pairs = zip(plants, orders, strict=True)
        self.time([estimate(plant, order) or roughly(plant, order) for plant, order in pairs])

    def power_of_two(self) -> None:
        if has_changeovers(self.p):
            raise Unsuitable("the formulation power-of-two knows no changeovers; use search or sequence")
        offers = [_multiples_columns(plant, own) for plant, own in zip(self.plants, self.cycles, strict=True)]
        if None in offers:
            cause = f"no multiples of up to {MOST_PERIODS} were found that min_lot and max_lot allow"
            self._rule_out(offers.index(None), cause, is_proof=False)
            return
        self.trials.attempt(programs.POWER_OF_TWO, gathered(self.machines, [own for own in offers if own]))

    def something(self, rounds: list[Timed]) -> list[Timed]:
        """Where lot limits rule out the common cycle, another plan must be there whatever the time."""
        pairs = zip(self.plants, rounds, strict=True)
        found = [own if own.cost < np.inf else shortest_allowed(plant) for plant, own in pairs]
        if None not in found:
            return [own for own in found if own]
        cause = (
            f"no frequencies were found, up to {MOST_RUNS_FOR_LIMITS} runs in a repeat, that keep every lot between "
            "its min_lot and max_lot; widen those that are closest together"
        )
        self._rule_out(found.index(None), cause, is_proof=False)
        return []

    def _from_the_minlp(self, plant: Plant) -> list[Array]:
        """Of all the heuristics, only this one sees users' constraints."""
        is_worth_it = self.trials.is_constrained and len(self.plants) == 1 and not has_changeovers(self.p)
        if not (is_worth_it and 1 < self.p.count <= MOST_PRODUCTS_FOR_THE_MINLP):
            return []
        offer = _multiples_columns(plant, self.cycles[0])
        chosen = offer and self.trials.attempt(programs.POWER_OF_TWO, offer, nodes=MINLP_NODES)
        return [Timetable.of(chosen.plan).product] if chosen else []

    def anything(self, sure: list[Timed]) -> None:
        trials, pairs = self.trials, zip(self.plants, self.cycles, strict=True)
        plants = [plant.steered_to(own) if trials.is_constrained else plant for plant, own in pairs]
        orders = [[] if runs is None else [sequences.interleaved(runs)] for runs in self.wanted]
        if any(orders):
            starts = zip(plants, orders, sure, strict=True)
            self.time([(own and estimate(plant, own[0])) or other for plant, own, other in starts])
        orders[0] += self._from_the_minlp(plants[0])
        found = [
            candidates(plant, cycles, [*given, other.order], trials.must_stop) or [other]
            for plant, cycles, given, other in zip(plants, self.cycles, orders, sure, strict=True)
        ]
        budget = MOST_RUNS_TIMED_UNDER_CONSTRAINTS if trials.is_constrained else MOST_RUNS_TIMED
        for rank in range(min(12 if trials.is_constrained else 6, max(map(len, found)))):
            chosen = [own[min(rank, len(own) - 1)] for own in found]
            budget -= sum(len(timed.order) for timed in chosen)
            if rank < 1 + any(plant.has_limits for plant in plants) or budget > 0:
                self.time(chosen)


def search(p: Data, formulation: str, sequence: Array | None, trials: Trials) -> dict[str, float]:
    """Returns what the best schedule saves over the common cycle."""
    work, is_free = _Search(p, trials), formulation == programs.SEARCH.name
    rounds, common = [one_round(plant, trials.must_stop) for plant in work.plants], None
    if all(timed.cost < np.inf for timed in rounds):
        common = work.time(rounds, competes=is_free, whatever_the_time=True)
    if formulation == programs.POWER_OF_TWO.name:
        work.power_of_two()
    elif not is_free:
        work.given(np.arange(p.count) if sequence is None else sequence)
    elif not (common and common.is_optimal) and (sure := work.something(rounds)):
        if any(timed.cost == np.inf for timed in rounds):
            work.time(sure, whatever_the_time=True)
        work.anything(sure)
    if not (trials.best and common):
        return {}
    saving = common.objective - trials.best.objective
    return {"common_cycle_objective": common.objective, "saving_over_common_cycle": saving}
