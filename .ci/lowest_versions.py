"""Print pip's constraints that hold each dependency at the lowest version that pyproject.toml states."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in (*project["dependencies"], *project["optional-dependencies"]["dask"]):
    print(requirement.replace(">=", "=="))
