"""Users' Python files, which only a command's option or a function's argument can name."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from formulations.core.errors import InputError, describe_failure
from formulations.core.model import Model
from formulations.inputs.text import MOST_PROBLEM_BYTES, decode, read_bytes
from formulations.models import find_model, model_names, register

MODULE = "epq_extension"


def _run(path: Path) -> dict[str, Any]:
    source = decode(read_bytes(path, MOST_PROBLEM_BYTES), str(path), None, [])
    module = sys.modules[MODULE] = ModuleType(MODULE)
    module.__file__ = str(path)
    sys.path.insert(0, str(path.resolve().parent))
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"extension {describe_failure(error, str(path))}") from error
    finally:
        # Workers cannot import the file. Once it is no module, its functions travel to them whole.
        del sys.modules[MODULE]
        sys.path.remove(str(path.resolve().parent))
    return vars(module)


def read_extensions(extend: Any) -> tuple[tuple[Callable[[Any], Any], ...], list[Path]]:
    """The functions to run on the built model, and the files read. Models found in them are registered."""
    functions, files = [], []
    for entry in extend if isinstance(extend, list | tuple) else [] if extend is None else [extend]:
        if callable(entry):
            functions.append(entry)
            continue
        if not isinstance(entry, str | os.PathLike):
            raise InputError(f"extend takes a function or a file's path, not {type(entry).__name__}")
        files.append(Path(entry))
        names = _run(files[-1])
        models = [own for own in names.values() if isinstance(own, Model)]
        for model in models:
            if model.name not in model_names() or find_model(model.name) is not model:
                register(model)
        if callable(names.get("extend")):
            functions.append(names["extend"])
        elif not models:
            raise InputError(f"{entry}: defines neither a function extend(model) nor a Model")
    return tuple(functions), files
