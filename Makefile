PYTHON ?= python3
VENV ?= .venv
LOWEST ?= build/lowest
RUN = $(VENV)/bin/python
INSTALL = $(RUN) -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test lowest lint wheel bench stress

demo: $(VENV)/.installed
	$(RUN) solve.py data/taleizadeh-uniform.toml

test: $(VENV)/.installed-dev
	$(RUN) -m pytest --quiet --numprocesses auto --maxprocesses 4

lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) .ci/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt --editable ".[dev]"
	$(LOWEST)/bin/python -m pytest --quiet $(TESTS)

lint: $(VENV)/.installed-dev
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy
	$(VENV)/bin/lint-imports --no-cache

wheel: $(VENV)/.installed-dev
	$(RUN) .ci/check_install.py

# stockpyl pins an old Sphinx, so it comes without its dependencies.
bench: $(VENV)/.installed-dev
	$(INSTALL) --no-deps stockpyl
	$(RUN) benchmarks/schedules.py
	$(RUN) benchmarks/discounts.py
	$(RUN) benchmarks/speed.py
	$(RUN) benchmarks/master_plan.py

stress: $(VENV)/.installed-dev
	$(RUN) benchmarks/stress.py
	$(RUN) benchmarks/stress.py --limits --count 300

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(INSTALL) --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(INSTALL) --editable ".[dev]"
	touch $@ $(VENV)/.installed
