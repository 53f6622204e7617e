# Each target installs what it needs into .venv, at the versions in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: figures test lint bench scale problems suite

figures: .venv/.core
	$(BIN)/certirom figures $(ARGS)

test: .venv/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal -p no:benchmark $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.dev
	$(BIN)/pytest tests/benchmarks --benchmark-columns=median,iqr,rounds $(ARGS)

# most_steps gives longer steps to the four problems whose own runs have thousands, and spacing
# gives the package a coarser mesh. Most of the work would otherwise go into these few.
suite: .venv/.core
	$(INSTALL) -e '.[bench]'
	$(BIN)/certirom bench all --method all --set most_steps=600 --set spacing=4 \
		--set time_limit=300 --out figures/suite $(ARGS)

scale: .venv/.core
	$(INSTALL) -e '.[large]'
	$(BIN)/python -m experiments.scale docs/scale.png $(ARGS)

problems: .venv/.core
	$(BIN)/python -m experiments.problems docs/problems.png

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "certirom needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	@touch $@ .venv/.core
