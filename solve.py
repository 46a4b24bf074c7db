"""Solve a data file: `python solve.py data/taleizadeh-uniform.toml`."""

from formulations.cli import main

if __name__ == "__main__":
    main()
