"""The one error that users are meant to see."""

import traceback
from collections.abc import Iterable
from difflib import get_close_matches

SHOWN_FAULTS = 40


class InputError(ValueError):
    """Bad input. `faults` holds every fault found, each with its place and cause."""

    def __init__(self, faults: str | Iterable[str]) -> None:
        self.faults = [faults] if isinstance(faults, str) else list(dict.fromkeys(faults))
        super().__init__(self.faults)

    def __str__(self) -> str:
        lines = self.faults[:SHOWN_FAULTS]
        if len(self.faults) > SHOWN_FAULTS:
            lines.append(f"... and {len(self.faults) - SHOWN_FAULTS} more")
        return "\n".join(lines)


class Unsuitable(InputError):
    """The problem is fine, but this formulation or this solver cannot take it."""


def describe_failure(error: BaseException, filename: str) -> str:
    """An error in the user's code, at its last line in their file."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == filename]
    line = lines[-1] if lines else getattr(error, "lineno", None)
    return f"{filename}{f', line {line}' if line else ''}: {type(error).__name__}: {error}"


def near_miss(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that `word` most likely stands for."""
    by_lower_case = {name.lower(): name for name in known}
    matches = get_close_matches(word.lower()[:100], by_lower_case, n=1, cutoff=cutoff)
    return by_lower_case[matches[0]] if matches else None


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: a near miss, or the choices when they are few."""
    names = list(known)
    if match := near_miss(word, names):
        return f"; did you mean {match}?"
    return f"; choose from {', '.join(names)}" if 0 < len(names) <= 12 else ""
