"""The command line. Nothing heavy is imported before a command needs it."""

from __future__ import annotations

import contextlib
import gc
import io
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from formulations.cli.commands import epq
from formulations.cli.printing import complain
from formulations.core.errors import InputError

INTERRUPTED = 130


def run(arguments: Sequence[str] | None = None) -> int:
    try:
        return epq.main(arguments, standalone_mode=False) or 0
    except InputError as error:
        count = len(error.faults)
        complain(
            str(error),
            "Error: " if count == 1 else "- ",
            heading="" if count == 1 else f"The input has {count} faults:",
        )
        return 2
    except click.ClickException as error:
        error.show()
        return 2
    except (click.Abort, KeyboardInterrupt):
        complain("Interrupted.")
        return INTERRUPTED
    except MemoryError:
        complain("there is not enough memory for this problem", "Error: ")
        return 4
    except Exception as error:
        if os.environ.get("EPQ_TRACEBACK"):
            raise
        complain(f"{type(error).__name__}: {error}\nSet EPQ_TRACEBACK=1 to see where it happened.", "Internal error: ")
        return 4


def main() -> NoReturn:
    # The algebra here is small, and work is spread over processes; threads would only compete with them.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    gc.set_threshold(500_000)  # imports and Pyomo's models make many objects, and next to no garbage
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace", encoding=None if stream.isatty() else "utf-8")
    code = run()
    with contextlib.suppress(BrokenPipeError):
        sys.stdout.flush()
    gc.freeze()  # or the interpreter would walk a large Pyomo model once more, only to exit
    sys.exit(code)
