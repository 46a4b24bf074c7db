import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json  # noqa: E402
from types import SimpleNamespace  # noqa: E402

import pytest  # noqa: E402

from formulations import models  # noqa: E402
from formulations.cli import run  # noqa: E402


@pytest.fixture(autouse=True)
def registry(monkeypatch):
    """A model that one test registers is unknown to the next."""
    monkeypatch.setattr(models, "_REGISTRY", dict(models._REGISTRY))


@pytest.fixture
def epq(capfd, monkeypatch):
    """Run the command in this process. An internal error fails the test with its traceback."""
    monkeypatch.setenv("EPQ_TRACEBACK", "1")

    def call(*arguments):
        code = run([str(argument) for argument in arguments])
        out, err = capfd.readouterr()
        return SimpleNamespace(code=code, out=out, err=err, json=lambda: json.loads(out))

    return call
