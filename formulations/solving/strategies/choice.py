"""Which strategy gets a problem, and which gets each of its independent parts."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from formulations.core.errors import InputError, Unsuitable
from formulations.core.progress import progress_bar
from formulations.programs.scaled import Scaled
from formulations.solvers.isolation import Clock
from formulations.solvers.outcome import Outcome, has_plan
from formulations.solvers.table import find_solver
from formulations.solving.batching import Job, Key, Share, gather, second_starts, shares_of, split_only_if_sound
from formulations.solving.executors import Lost, run_tasks
from formulations.solving.machines import solve_by_machine
from formulations.solving.merging import Merger
from formulations.solving.options import CLOSED_FORM, DECOMPOSITION, FIX_AND_OPTIMISE, SEARCH, Options
from formulations.solving.preparation import Case
from formulations.solving.reading import Answers
from formulations.solving.results import Found
from formulations.solving.stopping import OutOfTime, Stopped, within, without_collection
from formulations.solving.strategies.closed_form import solve_by_closed_form
from formulations.solving.strategies.decomposition.separation import separate
from formulations.solving.strategies.one_program import solve_as_one_program
from formulations.solving.strategies.rounding import solve_by_rounding
from formulations.solving.strategies.search import solve_by_search
from formulations.solving.strategies.second_opinion import better, with_second_opinion
from formulations.solving.strategies.template import solve_from_template

# Fewer parts than this are solved sooner than workers are started.
FEW_PARTS = 20
# Bonmin takes one part at a time, which is too slow for this many.
MANY_PARTS = 50
# Bonmin proves a convex program with up to this many in a moment.
FEW_WHOLE_NUMBERS = 3


def find_plans(cases: Sequence[Case], clock: Clock) -> list[Found]:
    """The cases share a model and their options."""
    options, model = cases[0].options, cases[0].problem.model
    if CLOSED_FORM in (options.solver, options.strategy):
        if not {options.solver, options.strategy} <= {"auto", CLOSED_FORM}:
            raise InputError("the closed form needs neither a solver nor another strategy; ask for one of them")
        return [solve_by_closed_form(case) for case in cases]
    find_solver("ipopt" if options.solver == "auto" else options.solver)
    if model.periods:
        from formulations.solving.strategies.horizon.choice import solve_over_periods  # and with it SciPy and HiGHS

        return [solve_over_periods(solve_parts, case, clock) for case in cases]
    if options.strategy == FIX_AND_OPTIMISE or (
        options.strategy != "auto" and (options.strategy == SEARCH) != bool(model.search)
    ):
        raise Unsuitable(f"the strategy {options.strategy} does not suit {model.name}; leave it to auto")
    if model.search:
        return solve_by_machine(partial(solve_by_search, solve_parts), cases, clock)
    return [_never_empty(found, clock) for found in solve_by_machine(solve_parts, cases, clock)]


def _never_empty(found: Found, clock: Clock) -> Found:
    """Where time ran out on a problem that the closed form can answer, it does."""
    case = found.case
    is_plain = case.problem.model.closed_form and not case.partition.is_extended.any()
    if not (found.failures and clock.left() < 0.15 * clock.seconds and case.options.is_automatic and is_plain):
        return found
    warning = f"{found.solver} did not finish within the time limit, so this is the closed form's plan."
    return replace(solve_by_closed_form(case), warnings=(warning,))


def solve_parts(cases: Sequence[Case], clock: Clock) -> list[Found]:
    """Split the cases into jobs, run those on as many cores as there are, and merge the answers."""
    for case in cases:
        split_only_if_sound(case)
    options, mergers = cases[0].options, {id(case): Merger(case) for case in cases if len(case.active)}
    interrupted = _solve_shares([own for merger in mergers.values() for own in shares_of(merger.case)], mergers, clock)
    # A local solver's plan for a program that may not be convex gets a rival from a cold start.
    doubtful = [own for merger in mergers.values() for own in second_starts(merger.case, merger.unproven())]
    if doubtful and not interrupted and clock.left() > 0:
        interrupted = _solve_shares(doubtful, mergers, clock)
    found = [mergers[id(case)].found() if id(case) in mergers else Found(case, "", options.solver) for case in cases]
    if interrupted:
        raise Stopped(found)
    return found


def _solve_shares(keyed: list[tuple[Key, Share]], mergers: dict[int, Merger], clock: Clock) -> bool:
    """Returns whether Ctrl-C came."""
    batches = gather(keyed, clock)
    answered, interrupted = _run_jobs([job for job, _ in batches], keyed[0][1].case.options) if keyed else ({}, False)
    for index, (job, shares) in enumerate(batches):
        answers = answered.get(index) or _unanswered(job, Outcome("limit", "was interrupted"))
        offsets = np.cumsum([0, *(len(share.products) for share in shares)]).tolist()
        for share, offset in zip(shares, offsets, strict=False):
            mergers[id(share.case)].add(share, answers, offset)
    return interrupted


def _unanswered(job: Job, outcome: Outcome) -> Answers:
    return Answers("", job.options.solver, [outcome] * job.recipe.instances)


def _run_jobs(jobs: list[Job], options: Options) -> tuple[dict[int, Answers], bool]:
    """The answers by position, and whether Ctrl-C cut them short."""
    answered, total = dict[int, Answers](), sum(job.recipe.instances for job in jobs)
    workers = options.workers or (1 if total < FEW_PARTS else None)
    try:
        with progress_bar(total, "products", options.progress and len(jobs) > 1) as advance:
            for index, answers in run_tasks(run_job, jobs, workers, options.executor):
                if isinstance(answers, Lost):
                    answers = _unanswered(jobs[index], Outcome("failed", f"lost its worker ({answers.cause})"))
                answered[index] = answers
                advance(jobs[index].recipe.instances)
                if answers.interrupted:
                    return answered, True
    except KeyboardInterrupt:
        return answered, True
    return answered, False


def _needs_decomposition(job: Job, scaled: Scaled) -> bool:
    """Ipopt and Bonmin serve where the cross-check or convexity will prove their plan, and branching is short."""
    options, count = job.options, int(scaled.program.integers().sum())
    if not options.is_automatic or options.relax or job.recipe.model.search or scaled.is_linear:
        return False
    if job.is_settled:
        return job.recipe.instances >= MANY_PARTS and count == len(scaled.is_whole)
    # No bound prunes the branches under an equation that whole numbers cannot meet.
    has_equation = any(limit.relation == "==" and limit.aggregates for limit in job.recipe.limits)
    is_short = count <= FEW_WHOLE_NUMBERS and job.recipe.instances <= FEW_PARTS and not has_equation
    return not scaled.is_convex or (count > 0 and not is_short)


def _solve_part(job: Job, scaled: Scaled) -> Answers:
    is_asked = job.options.strategy == DECOMPOSITION
    if is_asked and (job.options.solver not in ("auto", "ipopt") or job.options.relax):
        raise Unsuitable(
            "the decomposition brings its own solvers and keeps whole numbers; leave out --solver and --relax"
        )
    if not (is_asked or _needs_decomposition(job, scaled)):
        if job.is_settled and job.warm and job.options.is_automatic and job.recipe.instances >= MANY_PARTS:
            # The cross-check has tried every whole number. With those held, Ipopt takes hundreds of parts at once.
            scaled.start = scaled.start.pinned(scaled.program.integers())
        return solve_as_one_program(job, scaled)
    try:
        separated = separate(scaled)
    except Unsuitable as cause:
        if is_asked:
            raise Unsuitable(f"the decomposition cannot take this program: {cause}") from None
        return with_second_opinion(job, scaled, partial(_after_rounding, solve_as_one_program, scaled))
    from formulations.solving.strategies.decomposition.strategy import solve_by_decomposition  # and with it HiGHS

    decompose = partial(solve_by_decomposition, separated=separated)
    if is_asked:
        return decompose(job, scaled)
    # Prices lead to a plan within a limit, but may never hit an equation, or a window between shared variables.
    is_narrow = separated.has_equation or len(separated.shared) > 1
    solve = partial(_after_rounding, decompose, scaled) if is_narrow else partial(decompose, scaled=scaled)
    # Boxes are no match for branching on an equation in whole numbers, or on a user's own choices.
    is_for_scip = scaled.changes.adds_choices or (separated.has_equation and scaled.is_whole.any())
    return with_second_opinion(job, scaled, partial(_or_as_one_program, solve, scaled), scip_first=bool(is_for_scip))


def _or_as_one_program(solve: Callable[[Job], Answers], scaled: Scaled, job: Job) -> Answers:
    """A search without a plan cannot tell that there is none. A local solver gives up sooner, and is diagnosed."""
    answers = solve(job)
    has_failed = any(own.termination in ("limit", "failed") and not has_plan(own) for own in answers.outcomes)
    if has_failed and not answers.interrupted and job.clock.left() > 0.5:
        return solve_as_one_program(job, scaled)
    return answers


def _after_rounding(solve: Callable[[Job, Scaled], Answers], scaled: Scaled, job: Job) -> Answers:
    is_hard = job.recipe.instances == 1 and scaled.program.integers().sum() > FEW_WHOLE_NUMBERS
    rounded = solve_by_rounding(job, scaled) if is_hard else None
    return better(scaled, solve(job, scaled), rounded)


@np.errstate(all="ignore")
@without_collection()
def run_job(job: Job) -> Answers:
    started = time.perf_counter()
    try:
        if job.clock.left() <= 0:
            raise OutOfTime
        if answers := solve_from_template(job):
            return answers
        with within(job.clock.deadline and job.clock.left()):
            scaled = Scaled.of(job.recipe, job.options.relax)
    except OutOfTime:
        return _unanswered(job, Outcome("limit", f"was not started within the time limit of {job.clock.seconds:g} s"))
    built = time.perf_counter()
    answers = _solve_part(job, scaled)
    count, whole = job.recipe.instances, scaled.program.integers()
    answers.statistics |= {
        "variables": len(whole),
        "integers": int(whole.sum()),
        "relaxed": bool((scaled.is_whole & ~whole).any()),
        "constraints": len(scaled.program.bodies),
        "build_seconds": (built - started) / count,
        "solve_seconds": (time.perf_counter() - built) / count,
    }
    return answers
