"""Install from a built wheel and from a git URL, and use `epq` far from this folder.

Each install gets an environment of its own, which borrows only the dependencies from this one.
"""

import json
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def run(*command: object, folder: Path) -> str:
    return subprocess.run(
        list(map(str, command)), cwd=folder, check=True, stdout=subprocess.PIPE, encoding="utf-8"
    ).stdout


def install(source: str, folder: Path) -> Path:
    venv.create(folder)
    python = folder / "bin" / "python"
    packages = run(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))", folder=folder).strip()
    Path(packages, "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    run(
        python,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--disable-pip-version-check",
        "--no-deps",
        "--no-build-isolation",
        "--ignore-installed",
        source,
        folder=folder,
    )
    assert run(python, "-c", "import formulations; print(formulations.__file__)", folder=folder).startswith(packages)
    return folder / "bin" / "epq"


with tempfile.TemporaryDirectory() as name:
    work = Path(name)
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", work, ROOT, folder=work)
    for label, source in {"wheel": str(next(work.glob("*.whl"))), "git": f"git+{ROOT.as_uri()}"}.items():
        epq = install(source, work / label)
        run(epq, "examples", "--copy", f"{label}-examples", folder=work)
        assert "Moulding press" in run(epq, f"{label}-examples/sample-plant.toml", "--output", "plan.html", folder=work)
        assert json.loads(run(epq, "sadeghi", "--format", "json", folder=work))["products"][0]["periods"] == 7
        assert "reproduced" in run(epq, "reproduce", *["ozturk"] * (label == "git"), folder=work)
        print(f"Installed from {label}: works")
