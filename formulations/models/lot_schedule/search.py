"""Choose what the programs are given: a user's sequence, the multiples on offer, or the search's candidates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from formulations.core.data import Array, Columns, Data
from formulations.core.model import Trials
from formulations.models.lot_schedule import bound, programs, sequences
from formulations.models.lot_schedule.cycle import Timetable
from formulations.models.lot_schedule.timing import MOST_RUNS_ESTIMATED, Plant, Timed, estimate, roughly

MOST_PERIODS = 8
MOST_PRODUCTS_FOR_THE_MINLP, MINLP_NODES = 12, 60
MOST_RUNS_ANNEALED = 160
# Annealing steps in all, for a short sequence. A long one gets fewer, since each costs more, and a small
# plant needs fewer.
EFFORT = 36_000
# A longer schedule must save this share of the cost to be worth the trouble.
WORTH_A_RUN = 2e-6


def _objects(values: Sequence[Any]) -> Array:
    column = np.empty(len(values), dtype=object)
    for position, own in enumerate(values):
        column[position] = tuple(own)
    return column


def _sequence_columns(p: Data, timed: Timed) -> Columns:
    slots = np.split(np.argsort(timed.order, kind="stable"), np.cumsum(np.bincount(timed.order))[:-1])
    return {
        "slots": _objects([own.tolist() for own in slots]),
        "slot_starts": _objects([timed.starts[own].tolist() for own in slots]),
        "slot_covers": _objects([timed.covers[own].tolist() for own in slots]),
        "start_repeat": timed.length,
        "holding_is_charged": p.holding_cost > 0,
    }


def _multiples_columns(plant: Plant, cycles: Array) -> Columns:
    """The range of the basic period, and the multiples worth offering. The common cycle is always among them."""
    common = plant.evenly(np.ones(len(cycles)))[1]
    shortest = max(min(cycles.min(), common) / 1.5, common / (2 * MOST_PERIODS))
    most = int(min(MOST_PERIODS, 2 ** np.ceil(np.log2(max(cycles.max() / shortest, 2)))))
    offered = [
        [own for own in (1, 2, 4, 8) if own == 1 or (own <= most and own * shortest < 2 * cycle)] for cycle in cycles
    ]
    return {
        "multiples": _objects(offered),
        "most_periods": most,
        "shortest_period": shortest,
        "longest_period": 1.25 * common,
        "start_period": common,
        "is_heaviest": np.arange(len(cycles)) == np.argmax(plant.load * cycles),
    }


def _merit(timed: Timed) -> float:
    return timed.cost * (1 + WORTH_A_RUN * len(timed.order))


def _steps(runs: int, share: float) -> int:
    return int(min(share * EFFORT / (1 + (runs / 45) ** 2.3), 12 * runs**2))


def _candidates(plant: Plant, cycles: Array, given: list[Array], trials: Trials) -> list[Timed]:
    """Sequences worth timing, the most promising first."""
    count = len(cycles)
    doubling = sequences.powers_of_two(plant, cycles)
    # The best frequencies overall, and the best of the short schedules, which are easier to fit together.
    short = [next((runs for runs in doubling if runs.sum() <= limit * count), doubling[0]) for limit in (2, 3, 4, 6)]
    chosen = {runs.tobytes(): runs for runs in [*doubling[: 24 if count <= 30 else 3], *short]}
    orders = [*given, *(sequences.packed(plant, runs) for runs in chosen.values())]
    for limit in (2, 3, 4, 6) if count <= 30 else ():
        orders += [sequences.interleaved(runs) for runs in sequences.whole_numbers(plant, cycles, limit * count)[:2]]
    found = [estimate(plant, order) if not trials.must_stop() else roughly(plant, order) for order in orders]
    found = sorted({timed.order.tobytes(): timed for timed in found}.values(), key=_merit)

    def anneal(starts: list[Timed], share: float) -> list[Timed]:
        shares = [
            (start, _steps(len(start.order), share * min(1, (count / 8) ** 1.5) / len(starts))) for start in starts
        ]
        return [
            sequences.annealed(plant, start, steps, seed, trials.must_stop)
            for seed, (start, steps) in enumerate(shares)
        ]

    small = [timed for timed in found if len(timed.order) <= MOST_RUNS_ANNEALED]
    if small and count > 1:
        others = [timed for timed in small[4:] if np.any(np.bincount(timed.order) % 2 * (np.bincount(timed.order) > 1))]
        tried = sorted(anneal(small[:4] + others[:4], 0.5), key=_merit)
        found += tried + anneal(tried[:2], 0.5)
    return sorted({f"{timed.cost:.9g} {len(timed.order)}": timed for timed in found}.values(), key=_merit)


def _search(p: Data, plant: Plant, cycles: Array, runs: Array | None, trials: Trials) -> None:
    if trials.is_constrained:
        # Setup costs under which the cycles that the constraints leave would be the best ones.
        plant = replace(plant, setup_cost=plant.slope * cycles**2)
    given = [] if runs is None else [sequences.interleaved(runs)]
    for order in given:
        trials.attempt(programs.SEQUENCE, _sequence_columns(p, estimate(plant, order)))
    if 1 < p.count <= MOST_PRODUCTS_FOR_THE_MINLP:
        chosen = trials.attempt(programs.POWER_OF_TWO, _multiples_columns(plant, cycles), nodes=MINLP_NODES)
        given += [Timetable.of(chosen.plan).product] if chosen else []
    candidates, budget = _candidates(plant, cycles, given, trials), 4000
    for rank, timed in enumerate(candidates[: 12 if trials.is_constrained else 6]):
        budget -= len(timed.order)
        if rank < 2 or budget > 0:
            trials.attempt(programs.SEQUENCE, _sequence_columns(p, timed))
    # Long sequences have only a rough estimate, which flatters them; the best of the others gets its turn too.
    estimated = [timed for timed in candidates if len(timed.order) <= MOST_RUNS_ESTIMATED]
    if estimated and not any(estimated[0] is timed for timed in candidates[:2]):
        trials.attempt(programs.SEQUENCE, _sequence_columns(p, estimated[0]))


def search(p: Data, formulation: str, sequence: Array | None, trials: Trials) -> dict[str, float]:
    """Returns what the best schedule saves over the common cycle."""
    cycles, runs = bound.usable_cycles(bound.best(p)["cycle_time"], p), None
    if trials.is_constrained and (relaxed := trials.relax(programs.INDEPENDENT, {"usual_cycle": cycles})):
        p = p.with_columns({name: own for name, own in relaxed.items() if name in p.columns})
        cycles = bound.usable_cycles(relaxed["cycle_time"], p)
        if (wanted := np.maximum(np.round(relaxed["runs"]), 1)).sum() <= sequences.most_runs(p.count):
            runs = wanted.astype(int)
    plant = Plant.of(p)
    if not (plant.slope.any() and (plant.setup_cost + plant.setup_time).any()):
        # Only the user's constraints give such a plant a best cycle.
        plant = replace(plant, slope=np.ones(p.count), setup_cost=cycles**2)
    once_each = _sequence_columns(p, roughly(plant, np.arange(p.count)))
    is_wanted = sequence is None and formulation != programs.POWER_OF_TWO.name
    common = trials.attempt(programs.SEQUENCE, once_each, competes=is_wanted, whatever_the_time=True)
    if sequence is not None:
        trials.attempt(programs.SEQUENCE, _sequence_columns(p, estimate(plant, sequence)))
    elif formulation == programs.POWER_OF_TWO.name:
        trials.attempt(programs.POWER_OF_TWO, _multiples_columns(plant, cycles))
    elif formulation == programs.SEARCH.name and not (common and common.is_optimal):
        _search(p, plant, cycles, runs, trials)
    if not (trials.best and common):
        return {}
    saving = common.objective - trials.best.objective
    return {"common_cycle_objective": common.objective, "saving_over_common_cycle": saving}
