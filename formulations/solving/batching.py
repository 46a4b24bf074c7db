"""Gather parts that share a program into jobs, so that it is built once and only its parameters change."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from formulations.core.data import Array
from formulations.core.model import Model
from formulations.programs.fingerprints import say_the_same
from formulations.programs.recipes import Recipe, Tables
from formulations.solvers.isolation import Clock
from formulations.solving.options import Options
from formulations.solving.preparation import Case

# The sizes are fixed, so that the answers do not depend on the number of workers.
CONTINUOUS_JOB, INTEGER_JOB, MOST_PRODUCTS_IN_A_JOB = 500, 50, 2500
# What makes programs the same, and last the most parts that a job may hold.
Key = tuple[Any, ...]


@dataclass
class Share:
    """Parts of one case within a job. `products` has one row per part, of positions among the active ones."""

    case: Case
    products: Array
    tables: Tables
    targets: Array
    warm: bool
    is_settled: bool


@dataclass(frozen=True)
class Job:
    """`targets` are the optima that the instances should reach, or NaN.

    They are settled if the cross-check will prove their plans, or [fix] leaves them no choice.
    """

    recipe: Recipe
    options: Options
    clock: Clock
    warm: bool
    targets: Array
    is_settled: bool


def signatures(model: Model, tables: Tables) -> Array:
    """A row per product. Where two are the same, the products' programs differ only in their Params."""
    data, additions = tables.data, (*tables.fixed.columns.values(), *tables.low.columns.values())
    marks = [*(data.columns[name] for name in (*model.numerics.switches, "has_packs")), *model.lot_rules(data).values()]
    return np.array([*marks, *(np.isnan(own).reshape(data.count, -1).all(axis=1) for own in additions)], dtype=float).T


def _parts_by_structure(case: Case, tables: Tables) -> Iterator[tuple[Key, Array]]:
    """(what makes their program the same, product positions) for each set of like parts."""
    problem, model, data = case.problem, case.problem.model, tables.data
    signature = signatures(model, tables)
    labels = case.partition.labels[case.active]
    named = np.isin(case.active, [product for limit in problem.limits for product in case.partition.named_by(limit)])
    _, inverse, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    alone = (sizes[inverse] == 1) & ~named & (not case.options.extend)
    common = model, case.formulation, data.variant, (*data.columns, *data.own), tuple(map(id, problem.limits))
    for label in np.unique(labels[~alone]):
        members = np.flatnonzero(labels == label)
        names = tuple(problem.names[product] for product in case.active[members].tolist())
        yield (*common, names, signature[members].tobytes()), members[None]
    if alone.any():
        kinds, kind = np.unique(signature[alone], axis=0, return_inverse=True)
        for index, own in enumerate(kinds):
            yield (*common, None, own.tobytes()), np.flatnonzero(alone)[kind.ravel() == index][:, None]


def shares_of(case: Case, wanted: Array | None = None, warm: bool = True) -> Iterator[tuple[Key, Share]]:
    """All the case's parts, or those of the `wanted` products, keyed by what makes their program the same."""
    model, options, partition = case.problem.model, case.options, case.partition
    is_plain = ~partition.is_extended[case.active] & bool(model.closed_form)
    is_exact = case.formulation.exact and not (options.relax or options.cold_start or model.search or model.periods)
    known = np.where(is_plain & is_exact, model.objective(case.reference.terms), np.nan)
    is_settled, warm = is_plain | partition.is_fully_fixed[case.active], warm and not options.cold_start
    whole = case.problem.has_packs or any(quantity.whole for quantity in model.quantities.values())
    tables = case.tables(warm)
    for key, products in _parts_by_structure(case, tables):
        products = products if wanted is None else products[wanted[products[:, 0]]]
        size = int(np.clip(len(case.active) // 8, INTEGER_JOB, CONTINUOUS_JOB)) if whole else CONTINUOUS_JOB
        size = min(size, max(1, MOST_PRODUCTS_IN_A_JOB // products.shape[1]))
        size = 1 if options.extend or case.formulation.tabulates else size
        for chunk in (products[start : start + size] for start in range(0, len(products), size)):
            share = Share(
                case, chunk, tables.take(chunk.ravel()), known[chunk].sum(axis=1), warm, bool(is_settled[chunk].all())
            )
            yield (*key, warm, size), share


def split_only_if_sound(case: Case) -> None:
    """A user's own program is solved part by part only if those parts say what the whole does."""
    if case.problem.model.is_built_in or len(np.unique(case.partition.labels[case.active])) < 2:
        return
    jobs = gather(list(shares_of(case)), Clock())
    parts = [(job.recipe, np.vstack([share.products for share in shares])) for job, shares in jobs]
    names = [case.problem.names[product] for product in case.active.tolist()]
    whole = replace(parts[0][0], names=names, tables=case.tables(warm=not case.options.cold_start))
    if say_the_same([(whole, np.arange(len(names))[None])], parts) is False:
        case.partition = replace(case.partition, is_one_part=True)


def second_starts(case: Case, unproven: Array) -> Iterator[tuple[Key, Share]]:
    """An extended program that may not be convex is also started cold, and the better plan is kept."""
    model, partition = case.problem.model, case.partition
    doubtful = partition.is_decided | (partition.is_constrained & (not case.formulation.convex))
    wanted = unproven & (doubtful & ~partition.is_fully_fixed)[case.active]
    if wanted.any() and model.closed_form and not (case.options.cold_start or model.search):
        yield from shares_of(case, wanted, warm=False)


def gather(keyed: Sequence[tuple[Key, Share]], clock: Clock) -> list[tuple[Job, list[Share]]]:
    batches: list[list[Share]] = []
    filling: dict[Key, tuple[list[Share], int]] = {}
    for key, share in keyed:
        batch, count = filling.get(key, ([], key[-1]))
        if count + len(share.products) > key[-1]:
            batches.append(batch := [])
            count = 0
        batch.append(share)
        filling[key] = batch, count + len(share.products)
    return [(_job(batch, clock), batch) for batch in batches]


def _job(shares: list[Share], clock: Clock) -> Job:
    first = shares[0]
    case, problem = first.case, first.case.problem
    names = [problem.names[product] for product in case.active[first.products[0]].tolist()]
    present = set(names) if any(limit.products for limit in problem.limits) else set()
    limits = tuple(limit for limit in problem.limits if limit.products <= present)
    tables = Tables.join([share.tables for share in shares])
    recipe = Recipe(problem.model, case.formulation, names, tables, limits, case.options.extend, problem.shared)
    targets = np.concatenate([share.targets for share in shares])
    return Job(
        recipe, replace(case.options, executor=None), clock, first.warm, targets, all(own.is_settled for own in shares)
    )
