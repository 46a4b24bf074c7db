"""The bundled data files: inside the package when it is installed, and beside it in a clone."""

from pathlib import Path


def data_folder() -> Path:
    package = Path(__file__).resolve().parent.parent
    return package / "data" if (package / "data").is_dir() else package.parent / "data"


def example_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(data_folder().glob("*.toml"))}
