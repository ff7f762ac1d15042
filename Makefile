PYTHON ?= python3
BIN := .venv/bin
ENV := .venv/.installed
JOBS ?= 2
PYTEST := $(BIN)/pytest -q --numprocesses $(JOBS)
# The cells of one notebook must go to one worker.
NBVAL := $(PYTEST) --dist loadfile --nbval --nbval-current-env
# Keeps each target's output in one piece, where make is new enough.
TOGETHER := $(if $(filter output-sync,$(.FEATURES)),--output-sync=target)
SOLVED := build/with-solutions
PAPER := $(wildcard $(foreach n,00 01 05 06,notebooks/$(n)_*.ipynb))
FRESH := $(CURDIR)/build/fresh-figures
LOWEST := build/lowest
CONDA_ENV := $(CURDIR)/build/conda/env
CONDA ?= $(firstword $(foreach c,micromamba mamba conda,$(shell command -v $(c))))

# The matrices here have a few rows: more threads only get in each other's way.
export OPENBLAS_NUM_THREADS ?= 1
unexport MPLBACKEND

.PHONY: figures test test-long lint nbval nbval-plain regression pytest plain lowest conda site lab \
	refresh bench pins clean help

figures: $(ENV) ## run the series into build/, print the table of claims, update figures/
	$(BIN)/sparsectl reproduce --out build
	cp build/figures/* figures/

test: $(ENV) ## lint, then plain, regression, lowest and pytest side by side; JOBS=4 on more cores
	$(MAKE) --no-print-directory lint
	$(MAKE) --no-print-directory --jobs=$(JOBS) $(TOGETHER) plain regression lowest pytest

test-long: $(ENV) ## the long tests: many starts, live IPOPT, thousands of steps, full sweeps
	$(PYTEST) --dist worksteal -m benchmark

lint: $(ENV) ## ruff, mypy and import-linter
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

nbval: $(ENV) ## run each notebook and its solutions, and compare with the stored outputs
	rm -rf "$(FRESH)" $(SOLVED)
	$(BIN)/python -m tests.exercises $(SOLVED)
	SPARSECTL_FIGURES="$(FRESH)" $(NBVAL) $(SOLVED)

nbval-plain: $(ENV) ## compare the paper's notebooks with their stored outputs, with CasADi hidden
	PYTHONPATH="$(CURDIR)/tests/without_casadi" $(NBVAL) $(PAPER)

regression: nbval ## nbval, then compare figures/ with the figures that it drew
	SPARSECTL_FRESH_FIGURES="$(FRESH)" $(BIN)/pytest -q -m series tests/test_regression.py

pytest: site ## the tests, but for those of regression and test-long
	SPARSECTL_SITE_IS_FRESH=1 $(PYTEST) --dist worksteal -m "not benchmark and not series"

plain: $(ENV) ## run the series from a wheel with no extras, outside the checkout; or FROM=a git URL
	$(BIN)/python .ci/plain.py $(if $(FROM),"$(FROM)")

lowest: $(LOWEST)/.installed ## quick solves and one notebook on the floors of pyproject.toml
	$(LOWEST)/bin/pytest -q --disable-warnings tests/test_dependencies.py
	$(LOWEST)/bin/sparsectl reproduce 05 --out $(LOWEST)/out

conda: ## build environment.yml afresh, and run the series and nbval in it
	@test -n "$(CONDA)" || { echo "make conda needs micromamba, mamba or conda"; exit 1; }
	rm -rf build/conda
	CONDA_ALWAYS_YES=true MAMBA_ALWAYS_YES=true \
		"$(CONDA)" env create --quiet --prefix "$(CONDA_ENV)" --file environment.yml
	"$(CONDA)" run --prefix "$(CONDA_ENV)" sparsectl reproduce --out build/conda/out
	"$(CONDA)" run --prefix "$(CONDA_ENV)" pytest -q --nbval --nbval-current-env notebooks

site: $(ENV) ## build the web site into build/site, from the stored outputs
	$(BIN)/python site/build.py

# The server's root is the whole project, so that links to ../docs work.
lab: $(ENV) ## open the series in JupyterLab
	$(BIN)/jupyter lab --ServerApp.root_dir="$(CURDIR)" notebooks/00_start_here.ipynb

refresh: $(ENV) ## rewrite the stored outputs and figures; NB=05 for one notebook
	$(BIN)/python -m sparsectl_lib.runner._refresh $(NB)

bench: $(ENV) ## time the solver against IPOPT and fatrop; PARTS=scaling for one table
	$(BIN)/python -m benchmarks $(PARTS)

pins: | $(BIN)/uv ## bring requirements.txt into line with pyproject.toml
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --extra test --no-annotate \
		--custom-compile-command "make pins" --output-file requirements.txt pyproject.toml

clean: ## remove build output and caches, but not .venv
	rm -rf build dist .mypy_cache .pytest_cache .ruff_cache

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "%-12s %s\n", $$1, $$2}' Makefile

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "sparsectl needs Python 3.11 or later: try make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv .venv || { rm -f $@; exit 1; }

# Not through $(ENV), so that `make pins` can repair pins that no longer install.
$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv

$(ENV): requirements.txt pyproject.toml | $(BIN)/python
	@echo "Installing the pinned versions into .venv; the first time takes a few minutes."
	$(BIN)/python -m pip install --quiet --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@

$(LOWEST)/.installed: pyproject.toml .ci/floors.py | $(ENV)
	rm -rf $(LOWEST)
	$(BIN)/uv venv --quiet --python $(BIN)/python $(LOWEST)
	$(BIN)/python .ci/floors.py > $(LOWEST)/floors.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --only-binary :all: \
		--requirement $(LOWEST)/floors.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) --no-deps --no-build-isolation --editable .
	touch $@
