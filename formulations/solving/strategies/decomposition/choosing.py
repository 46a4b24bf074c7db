"""Choose one candidate per block, exactly.

A candidate is a block's cells that have the same whole numbers and lie in one region. Only those within `depth` of
their block's bound take part: any plan with another costs more than the Lagrangian bound plus `depth`. For a given
choice, each set of prices gives a bound of its own (a Benders cut), and a MILP finds the choice whose best bound is
lowest. Where candidates are single points, that is the plain knapsack problem.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import highspy
import numpy as np

from formulations.core.data import Array
from formulations.solvers.stopping import Watch
from formulations.solving.strategies.decomposition.cells import Cover, least
from formulations.solving.strategies.decomposition.pricing import Blocks


@dataclass
class Candidates:
    """Those of one cover. Its cells carry their candidate's number as their key, or -1."""

    cover: Cover
    block: Array
    region: Array
    wholes: Array
    point: Array
    reaches: Array

    def floors(self, weights: Array) -> Array:
        cells = self.cover.cells.take(self.reaches)
        return least(cells.key, self.cover.bounds(cells, weights), len(self.block))[0]

    def members(self, candidate: int) -> Array:
        """All the cells that it may use, however deep they lie."""
        cells, wholes = self.cover.cells, self.wholes[:, [candidate]]
        inside = ((cells.low[self.cover.is_whole] <= wholes) & (wholes <= cells.high[self.cover.is_whole])).all(axis=0)
        return inside & (cells.block == self.block[candidate]) & (cells.region == self.region[candidate])


def _candidates(
    cover: Cover, prices: Sequence[Array], cutoff: Array, depth: float, blocks: Blocks, tolerance: float
) -> Candidates | None:
    if (reaches := cover.settle_wholes(prices[0], cutoff, depth, blocks.must_stop)) is None:
        return None
    cells = cover.cells.take(reaches)
    names = np.vstack([cells.block, cells.region, cells.low[cover.is_whole]])
    names, first, numbers = np.unique(names, axis=1, return_index=True, return_inverse=True)
    block, keys = names[0].astype(int), np.full(len(reaches), -1)
    keys[reaches], point = numbers.ravel(), (cells.low + cells.high)[:, first] / 2
    cover.cells = cover.cells._replace(key=keys)
    for turn, weights in enumerate(prices if not cover.is_whole.all() else ()):
        known = cutoff[block] if turn == 0 else np.full(len(block), np.inf)
        found = cover.refine(weights, cover.cells.key, known, tolerance, blocks.must_stop)[1]
        point = np.where(np.isnan(found), point, found)
        reaches = (cover.cells.key >= 0) & (cover.bounds(cover.cells, prices[0]) <= cutoff[cover.cells.block])
        cover.cells = cover.cells._replace(key=np.where(reaches, cover.cells.key, -1))
    return Candidates(cover, block, names[1].astype(int), names[2:], point, reaches)


def list_candidates(
    blocks: Blocks, prices: Sequence[Array], floors: list[Array], depth: float, tolerance: float
) -> list[Candidates] | None:
    """`floors` belong to the first `prices`; candidates are bounded closely at all. None if there are too many."""
    found = []
    for cover, floor in zip(blocks.covers, floors, strict=True):
        if (own := _candidates(cover, prices, floor + depth, depth, blocks, tolerance / blocks.count)) is None:
            return None
        found.append(own)
    return found


class Choice(NamedTuple):
    """`bound` holds for every choice among the candidates. `chosen` has each block's, if one was found."""

    bound: float
    chosen: list[Array] | None
    is_finished: bool


def choose(
    blocks: Blocks,
    candidates: list[Candidates],
    prices: Sequence[Array],
    worth: tuple[float, float],
    tolerance: float,
    limits: tuple[float, int],
) -> Choice:
    """A choice is only `worth` finding if it is below the second figure, and ends the search if below the first.

    `limits` are seconds and nodes.
    """
    links, offsets = len(prices[0]) - 1, np.cumsum([0, *(own.cover.count for own in candidates)])
    # Rows with no weight on the cost say that the links can hold at all.
    weights = np.array([*prices, np.eye(links + 1)[0], *np.eye(links + 1)[1:]])
    floors = np.hstack([[own.floors(row) for row in weights] for own in candidates])
    owner = np.concatenate([own.block + offset for own, offset in zip(candidates, offsets, strict=False)])
    usual = least(owner, floors[0], offsets[-1])[1]
    if (usual < 0).any() or not np.isfinite(floors[0, usual]).all():
        return Choice(np.inf, None, True)
    # Each block has its usual candidate, unless a binary swaps that for another.
    others = np.setdiff1d(np.flatnonzero(np.isfinite(floors[0])), usual)
    base, swaps = (
        weights @ blocks.constants[:, 0] + floors[:, usual].sum(axis=1),
        floors[:, others] - floors[:, usual[owner[others]]],
    )
    is_usable = (np.abs(swaps).max(axis=1, initial=0) < 1e12) & (base > -1e12)
    is_cut, unit = weights[:, 0] > 0, 1e3 * tolerance
    rows = np.where(is_cut[:, None], (swaps - swaps[0]) / unit, swaps * 1e3)[is_usable]
    room = np.where(is_cut, (base[0] - base) / unit, 1e-7 - base * 1e3)[is_usable]

    highs, count = highspy.Highs(), len(others)
    highs.silent()
    settings = {
        "mip_rel_gap": 0.0,
        "mip_abs_gap": tolerance / unit,
        "time_limit": max(limits[0], 1e-3),
        "mip_max_nodes": limits[1],
    }
    settings |= {"objective_target": (worth[0] - base[0]) / unit, "objective_bound": (worth[1] - base[0]) / unit}
    for name, value in settings.items():
        highs.setOptionValue(name, value)
    highs.addVars(count + 1, np.zeros(count + 1), np.append(np.ones(count), np.inf))
    highs.changeColsCost(count + 1, np.arange(count + 1), np.append(swaps[0] / unit, 1.0))
    highs.changeColsIntegrality(count, np.arange(count), np.ones(count, dtype=np.uint8))
    for row, most, has_excess in zip(rows[1:], room[1:], is_cut[is_usable][1:], strict=True):
        highs.addRow(-np.inf, most, count + 1, np.arange(count + 1), np.append(row, -1.0 * has_excess))
    starts = np.unique(owner[others], return_index=True)[1]
    highs.addRows(
        len(starts),
        np.full(len(starts), -np.inf),
        np.ones(len(starts)),
        count,
        starts,
        np.arange(count),
        np.ones(count),
    )
    highs.HandleUserInterrupt = True
    with Watch(limits[0], highs.cancelSolve):
        highs.run()

    status, report = highs.getModelStatus(), highs.getInfo()
    if status in (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kObjectiveBound):
        return Choice(worth[1], None, True)
    is_finished = status == highspy.HighsModelStatus.kOptimal
    excess = report.mip_dual_bound if count else report.objective_function_value if is_finished else 0.0
    bound = min(base[0] + unit * max(excess, 0.0), worth[1])
    if report.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Choice(bound, None, is_finished)
    taken = others[np.array(highs.getSolution().col_value[:count]) > 0.5]
    usual[owner[taken]] = taken
    firsts = np.cumsum([0, *(len(own.block) for own in candidates)])
    return Choice(
        bound, [own - first for own, first in zip(np.split(usual, offsets[1:-1]), firsts, strict=False)], is_finished
    )


def divide_worst(candidates: list[Candidates], chosen: list[Array], polished: tuple[Array, Array] | None) -> bool:
    """The same choice again means that a candidate is not convex. Cut the one that is furthest above its bound.

    `polished` is Ipopt's plan for the choice and its prices. Without that, cut the widest. False if all are points.
    """
    found = []
    for own, picks in zip(candidates, chosen, strict=True):
        cover, cells = own.cover, own.cover.cells.take(own.reaches)
        low = np.array([least(cells.key, row, len(own.block))[0][picks] for row in cells.low])
        high = np.array([-least(cells.key, -row, len(own.block))[0][picks] for row in cells.high])
        at, widths = cover.between(np.arange(cover.count), low, high)
        gaps = widths.max(axis=0)
        if polished:
            at, weights = polished[0][cover.variables], polished[1]
            gaps = weights @ cover.at_points(np.arange(cover.count), at)[: cover.totals] - own.floors(weights)[picks]
        block = int(np.where(widths.max(axis=0) > 1e-12, np.nan_to_num(gaps), -np.inf).argmax())
        if widths[:, block].max() > 1e-12:
            variable = int(widths[:, block].argmax())
            first, last = low[variable, block], high[variable, block]
            cut = float(np.clip(at[variable, block], 0.8 * first + 0.2 * last, 0.2 * first + 0.8 * last))
            found.append((gaps[block], own, picks[block], variable, cut))
    if found:
        _, own, candidate, variable, cut = max(found, key=lambda entry: entry[0])
        own.cover.divide(own.members(candidate), variable, cut)
    return bool(found)
