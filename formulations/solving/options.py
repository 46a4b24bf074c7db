"""How a problem is to be solved."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from dataclasses import dataclass, field

from formulations.core.errors import InputError, suggest
from formulations.evidence.status import USUAL_GAP
from formulations.programs.recipes import Extension
from formulations.solvers.outcome import SolverOptions

CLOSED_FORM, ONE_PROGRAM, DECOMPOSITION, SEARCH = "closed-form", "one-program", "decomposition", "search"
FIX_AND_OPTIMISE = "fix-and-optimise"
STRATEGIES = (CLOSED_FORM, ONE_PROGRAM, DECOMPOSITION, SEARCH, FIX_AND_OPTIMISE)
# With up to this many variables, a program is worth giving to SCIP.
SMALL_PROGRAM = 200


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `solve`, which documents them. Without `explain`, a failure is not looked into."""

    formulation: str | None = None
    solver: str = "auto"
    strategy: str = "auto"
    extend: tuple[Extension, ...] = ()
    time_limit: float | None = None
    solver_options: SolverOptions = field(default_factory=dict)
    relax: bool = False
    cold_start: bool = False
    log: bool = False
    workers: int | None = None
    executor: Executor | None = None
    progress: bool = False
    gap: float = USUAL_GAP
    explain: bool = True

    @property
    def aim(self) -> float:
        """The gap at which a search stops. The usual one is beaten tenfold, since a flat objective hides the plan."""
        return self.gap * (0.1 if self.gap == USUAL_GAP else 0.9)

    @property
    def is_automatic(self) -> bool:
        """Whether the user has left the choice of a solver to us."""
        return self.solver == self.strategy == "auto" and not self.solver_options

    def __post_init__(self) -> None:
        if self.time_limit is not None and not 0 < self.time_limit < math.inf:
            raise InputError(f"the time limit must be a number of seconds above 0, not {self.time_limit}")
        if not 0 <= self.gap < 1:
            raise InputError(f"the gap must be a share from 0 to below 1, such as 1e-4, not {self.gap}")
        if self.strategy not in ("auto", *STRATEGIES):
            raise InputError(f"unknown strategy {self.strategy!r}{suggest(self.strategy, ('auto', *STRATEGIES))}")
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers must be 1 or more, not {self.workers}")
