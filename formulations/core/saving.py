"""Write a file whole or not at all, and never over an input."""

import os
from collections.abc import Sequence
from pathlib import Path

from formulations.core.errors import InputError

REPORT_SUFFIXES = (".json", ".csv", ".xlsx", ".html", ".htm")


def check_target(path: Path, sources: Sequence[Path], suffixes: Sequence[str] = REPORT_SUFFIXES) -> None:
    """Called before the work too, so that a bad name does not waste it."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}")
    try:
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is no plain file")
        if path.exists() and any(source.exists() and path.samefile(source) for source in sources):
            raise InputError(f"{path}: is an input of this problem and will not be overwritten; choose another name")
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None


def write_atomically(path: Path, content: bytes) -> None:
    target = path.resolve()
    partial = target.with_name(f".epq-{os.urandom(6).hex()}.tmp")
    try:
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    except OSError as error:
        hint = "; close it if another program has it open" if isinstance(error, PermissionError) else ""
        raise InputError(f"{path}: cannot be written ({error.strerror}){hint}") from None
    finally:
        if os.path.lexists(partial):
            partial.unlink()
