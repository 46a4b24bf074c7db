"""Users' Python files, which only a command's option or a function's argument can name."""

from __future__ import annotations

import ast
import contextlib
import dis
import inspect
import os
import sys
import threading
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import partial
from importlib import import_module, invalidate_caches
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle
import pyomo.core as pyo

from formulations.core.errors import InputError, describe_failure
from formulations.core.model import Model
from formulations.inputs.files.text import MOST_PROBLEM_BYTES, decode, read_bytes
from formulations.models import find_model, model_names, register
from formulations.programs.recipes import Extension

MODULE = "epq_extension"
# Modules are known to the whole process, and a Dask worker runs tasks in several threads.
_IMPORTING = threading.RLock()


@dataclass(eq=False)
class _WithSiblings:
    """An extension that finds the files beside its own wherever it runs, even if it imports them only then."""

    function: Extension
    siblings: dict[str, ModuleType]

    def __post_init__(self) -> None:
        self.__wrapped__ = self.function

    def __call__(self, block: pyo.Block) -> Any:
        with _IMPORTING:
            lent = {name: module for name, module in self.siblings.items() if name not in sys.modules}
            sys.modules.update(lent)
            try:
                return self.function(block)
            finally:
                for name in lent:
                    del sys.modules[name]


@dataclass(eq=False)
class WithOwnNames:
    """An extension that finds the user's columns under their `names`, although the model has taken those."""

    function: Extension
    names: Collection[str]

    def __post_init__(self) -> None:
        self.__wrapped__ = self.function

    def _swap(self, block: pyo.Block) -> None:
        for name in self.names:
            pair = {f"{name}_": block.component(name), name: block.component(f"{name}_")}
            found = {new: component for new, component in pair.items() if component is not None}
            for component in found.values():
                block.del_component(component)
            for new, component in found.items():
                block.add_component(new, component)

    def __call__(self, block: pyo.Block) -> Any:
        self._swap(block)
        try:
            return self.function(block)
        finally:
            self._swap(block)


def attributes_read(extensions: Iterable[Extension]) -> set[str]:
    """The attributes that extensions read, in their own code or in the functions beside them that they call."""
    found: set[str] = set()
    seen: set[int] = set()

    def scan(code: CodeType, scope: dict[str, Any]) -> None:
        found.update(step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_ATTR", "LOAD_METHOD"))
        if not {"getattr", "component", "find_component"}.isdisjoint(code.co_names):
            found.update(own for own in code.co_consts if isinstance(own, str))
        for inner in (own for own in code.co_consts if isinstance(own, CodeType)):
            scan(inner, scope)
        folder = Path(code.co_filename).parent
        for named in map(scope.get, code.co_names):
            is_module = isinstance(named, ModuleType)
            for called in map(vars(named).get, code.co_names) if is_module else [named]:
                if inspect.isfunction(called) and Path(called.__code__.co_filename).parent == folder:
                    visit(called)

    def visit(function: Any) -> None:
        function = inspect.unwrap(function)
        if id(function) in seen:
            return
        seen.add(id(function))
        if isinstance(function, partial):
            visit(function.func)
        elif inspect.ismethod(function):
            visit(function.__func__)
        elif inspect.isfunction(function):
            scan(function.__code__, function.__globals__)
            for cell in function.__closure__ or ():
                with contextlib.suppress(ValueError):  # the cell is empty
                    if inspect.isfunction(cell.cell_contents):
                        visit(cell.cell_contents)
        elif inspect.isfunction(type(function).__call__):
            visit(type(function).__call__)

    for extension in extensions:
        visit(extension)
    return found


def _is_sibling(name: str, folder: Path) -> bool:
    first = name.partition(".")[0]
    try:
        spec = find_spec(first) if first and first != __name__.partition(".")[0] else None
    except (ImportError, ValueError):
        return False
    if spec is None:
        return False
    places = [Path(place).resolve() for place in spec.submodule_search_locations or [spec.origin or ""]]
    return places[0] in (folder / first, folder / f"{first}.py")


def _import_siblings(source: str | bytes, folder: Path, found: dict[str, ModuleType]) -> None:
    """Each file beside the extension that it imports anywhere, or that those do in turn."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names = [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        else:
            continue
        for name in (own for own in names if own not in found and _is_sibling(own, folder)):
            with contextlib.suppress(ImportError):  # it is no module; or, if it matters, this comes again
                found[name] = import_module(name)
                if file := getattr(found[name], "__file__", None):
                    _import_siblings(Path(file).read_bytes(), folder, found)


def _run(path: Path) -> tuple[dict[str, Any], dict[str, ModuleType]]:
    """The names that a file defines, and the modules beside it that it uses."""
    source, folder = decode(read_bytes(path, MOST_PROBLEM_BYTES), str(path), None, []), path.resolve().parent
    before = set(sys.modules)
    module = sys.modules[MODULE] = ModuleType(MODULE)
    module.__file__ = str(path)
    sys.path.append(str(folder))  # last, so that no file there shadows a library
    invalidate_caches()
    siblings: dict[str, ModuleType] = {}
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
        _import_siblings(source, folder, siblings)
    except (Exception, SystemExit) as error:
        raise InputError(f"extension {describe_failure(error, str(path))}") from error
    finally:
        # Workers cannot import these files. Once they are no modules, their functions travel to them whole.
        del sys.modules[MODULE]
        new = [name for name in sys.modules.keys() - before if _is_sibling(name, folder)]
        siblings |= {name: sys.modules.pop(name) for name in new}
        del sys.path[len(sys.path) - 1 - sys.path[::-1].index(str(folder))]
    for name in siblings.keys() & before:  # the host program has imported it too
        cloudpickle.register_pickle_by_value(siblings[name])
    return vars(module), siblings


def read_extensions(extend: Any) -> tuple[tuple[Extension, ...], list[Path]]:
    """The functions to run on the built model, and the files read. Models found in them are registered."""
    functions, files = [], []
    for entry in extend if isinstance(extend, list | tuple) else [] if extend is None else [extend]:
        if callable(entry):
            functions.append(entry)
            continue
        if not isinstance(entry, str | os.PathLike):
            raise InputError(f"extend takes a function or a file's path, not {type(entry).__name__}")
        files.append(Path(entry))
        with _IMPORTING:
            names, siblings = _run(files[-1])
        models = [own for own in names.values() if isinstance(own, Model)]
        for model in models:
            if model.name not in model_names() or find_model(model.name) is not model:
                register(model)
        if callable(names.get("extend")):
            functions.append(_WithSiblings(names["extend"], siblings) if siblings else names["extend"])
        elif not models:
            raise InputError(f"{entry}: defines neither a function extend(model) nor a Model")
    return tuple(functions), files
