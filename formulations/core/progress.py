"""Progress on a terminal, and none in a pipe."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

QUIET_SECONDS = 0.5


@contextmanager
def progress_bar(total: int, unit: str, wanted: bool) -> Iterator[Callable[[int], object]]:
    """Yields a function that advances the bar. Short work shows none."""
    if not (wanted and sys.stderr.isatty()):
        yield lambda _: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=f" {unit}", delay=QUIET_SECONDS, leave=False, dynamic_ncols=True) as bar:
        yield bar.update


@contextmanager
def standing(wanted: bool) -> Iterator[Callable[[float | None, float | None], None]]:
    """Yields a function that shows the best plan's objective and the bound, on one line that is cleared at the end."""
    started, shown = time.monotonic(), ""

    def show(best: float | None, bound: float | None) -> None:
        nonlocal shown
        if not (wanted and sys.stderr.isatty()) or (seconds := time.monotonic() - started) < QUIET_SECONDS:
            return
        line = f"{seconds:.0f} s: " + ("no plan yet" if best is None else f"best plan {best:.9g}")
        line += "" if bound is None else f", bound {bound:.9g}"
        line += f", gap {100 * abs(best / bound - 1):.2g}%. Ctrl-C takes it" if best and bound else ""
        print(f"\r{line:<{len(shown)}}", end="", file=sys.stderr, flush=True)
        shown = line

    try:
        yield show
    finally:
        if shown:
            print(f"\r{'':<{len(shown)}}\r", end="", file=sys.stderr, flush=True)
