"""Share the time among the parts: first a bound and a plan for each, then better ones for those with most to gain."""

from __future__ import annotations

import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from formulations.core.data import Array
from formulations.evidence.status import USUAL_GAP
from formulations.solvers.isolation import report, stop_requested
from formulations.solvers.outcome import SolverOptions
from formulations.solvers.sparse import Listener, Sparse
from formulations.solving.strategies.horizon.beginning import THREADS, begin
from formulations.solving.strategies.horizon.neighbourhoods import Neighbourhoods
from formulations.solving.strategies.horizon.part import Part, stacked

FIRST_SHARE, GRACE_SECONDS = 0.7, 0.2
# Up to this many products times periods, one thread gives each part to the solver whole, for a proof.
MOST_LOTS_TO_PROVE = 12_000
# For this long a proof runs undisturbed, so that a problem which it settles gives the same plan every time.
UNDISTURBED_SECONDS = 8.0
# Many small problems are proven before the other thread would have found anything.
HEAD_START = 0.5
REPORT_SECONDS = 1.0


class Standing(NamedTuple):
    """Where a part stands. `point` is None without a plan, and then `verdict` is a status if one is proven."""

    point: Array | None
    cost: float
    bound: float
    verdict: str
    is_closed: bool
    programs: int
    nodes: int

    @staticmethod
    def of(part: Part) -> Standing:
        with part.lock:
            verdict = "infeasible" if part.is_infeasible else "unbounded" if part.is_unbounded else ""
            point = part.point if part.has_plan and not verdict else None
            return Standing(point, part.merit, part.bound, verdict, part.is_closed, part.programs, part.nodes)


class Schedule:
    """Runs inside an isolated child. With `wants_proof`, only the solver's own plan ends the work on a small part."""

    def __init__(self, parts: Sequence[Part], wants_proof: bool, solver_options: SolverOptions) -> None:
        self.parts, self.wants_proof, self.solver_options = parts, wants_proof, solver_options
        self.searches = {part: Neighbourhoods(part) for part in parts}
        self.spent = dict.fromkeys(parts, 0.0)
        self.is_small = sum(part.products * part.periods for part in parts) <= MOST_LOTS_TO_PROVE
        self.starts: dict[Part, tuple[Array | None, float]] = {}
        self.busy: set[Part] = set()
        self.deadline, self.is_stopped, self.reported = 0.0, False, 0.0

    def run(self, seconds: float) -> list[Standing]:
        self.deadline, end = time.time() + seconds, time.time() + FIRST_SHARE * seconds
        pool = ThreadPoolExecutor(THREADS)
        self._await([pool.submit(self._begin, position, end) for position in range(len(self.parts))])
        for part in sorted(self.parts, key=lambda part: part.products):
            if not part.is_closed:
                self.starts[part] = (
                    (part.point, min(part.allowed, USUAL_GAP * abs(part.merit)) / 10) if part.has_plan else (None, 0.0)
                )
        self._await([pool.submit(self._prove_all), pool.submit(self._improve, HEAD_START * self.is_small)])
        return [Standing.of(part) for part in self.parts]

    def _await(self, tasks: Sequence[Future[None]]) -> None:
        """A solver that is slow to stop is not waited for. It ends with this process."""
        running = set(tasks)
        while running and not self.is_stopped and time.time() < self.deadline + GRACE_SECONDS:
            done, running = wait(running, 0.05)
            self._tell()
            for task in done:
                task.result()

    def _tell(self) -> None:
        self.is_stopped |= stop_requested()
        if time.time() > self.reported + REPORT_SECONDS:
            report([Standing.of(part) for part in self.parts])
            self.reported = time.time()

    def _goes_on(self) -> bool:
        return not self.is_stopped and time.time() < self.deadline

    def _begin(self, position: int, end: float) -> None:
        """A part's share of the time is by its size, among those that have not begun."""
        part, now = self.parts[position], time.time()
        share = max(end - now, 0.0) * min(
            THREADS * part.products / sum(own.products for own in self.parts[position:]), 1
        )
        # Where no plan comes, a solver needs time left to show that there is none.
        begin(part, share, min(self.deadline, now + max(share / 2, 3.0)) if self.is_small else self.deadline)

    @np.errstate(all="ignore")
    def _prove_all(self) -> None:
        """Without a plan even a large part is worth it, since its relaxation may show that there is none."""
        waiting = [
            (part, 0.0)
            for part in self.starts
            if self.is_small or (not part.has_plan and part.products * part.periods <= 2 * MOST_LOTS_TO_PROVE)
        ]
        while waiting and self._goes_on():
            part, before = waiting.pop(0)
            seconds = (self.deadline - time.time()) / (1 + sum(bool(had) == bool(before) for _, had in waiting))
            # A second try starts from nothing, so it is only worth it with more time than the first had.
            if seconds > 1.5 * before and not (before and part.is_closed):
                self._prove(part, seconds)
                waiting += [(part, seconds)] * (self.is_small and not before)
        self._improve()

    def _prove(self, part: Part, seconds: float) -> None:
        started, offered = time.time(), part.merit
        linear = replace(part.linear, rows=stacked(part.linear.rows, part.cuts))
        start, gap = self.starts[part]
        start = part.point if start is not None and part.nodes else start

        def goes_on(bound: float) -> bool:
            part.bound = max(part.bound, bound)
            is_patient = self.wants_proof and time.time() < started + UNDISTURBED_SECONDS
            return self._goes_on() and (is_patient or not part.is_closed) and (self.is_small or not part.has_plan)

        def offer() -> Array | None:
            nonlocal offered
            if not part.has_plan or part.merit == offered or time.time() < started + UNDISTURBED_SECONDS:
                return None
            offered = part.merit
            return part.point

        outcome = Sparse(linear, gap, self.solver_options).solve(seconds, start, Listener(goes_on, part.offer, offer))
        part.programs, part.nodes = part.programs + 1, part.nodes + (outcome.nodes or 0)
        part.is_infeasible = outcome.termination == "infeasible" and not part.has_plan
        part.is_unbounded = outcome.termination == "unbounded"
        if outcome.point is not None:
            # The solver's own point may lean on its tolerances, so the quantities are solved for once more.
            settled = part.settle(outcome.point, 1.0)
            part.offer(outcome.point if settled is None else settled, wins_ties=True)
        part.bound = max(part.bound, -np.inf if outcome.bound is None else outcome.bound)
        part.is_solved = outcome.termination == "converged"

    @np.errstate(all="ignore")
    def _improve(self, pause: float = 0.0) -> None:
        """Each step goes to the part with the most gap for the time that it has had. One without a plan is first."""
        start = time.time() + pause
        while self._goes_on():
            waiting = [part for part in self.parts if not part.is_closed and part not in self.busy]
            if not waiting:
                return
            if time.time() < start:
                time.sleep(0.02)
                continue
            part = min(
                waiting,
                key=lambda own: (own.has_plan, (self.spent[own] + 0.1) / np.clip(own.merit - own.bound, 1e-300, 1e300)),
            )
            started = time.time()
            self.busy.add(part)
            self.searches[part].step(self.deadline, lambda: self._goes_on() and not part.is_closed)  # noqa: B023
            self.busy.discard(part)
            self.spent[part] += time.time() - started
