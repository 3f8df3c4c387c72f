# Every target sets up its own environment in $(ENV); delete that folder to start afresh.

ENV ?= .env
SCALE ?= reduced
SCHEDULER ?=
# The program that creates the environment. Empty means venv and pip, which leaves out Stan.
CONDA ?= $(firstword $(foreach name,micromamba mamba conda,$(shell command -v $(name))))
PYTHON ?= python3

BIN := $(abspath $(ENV))/bin
READY := $(ENV)/.installed
# As activation would: the environment's compiler and Jupyter kernel come first.
RUN := PATH="$(BIN):$$PATH" JUPYTER_PREFER_ENV_PATH=1 "$(BIN)/python" -m

# Notebooks run in their own folder, so a relative path would not reach them.
ifneq ($(LSM_DATA_DIR),)
override LSM_DATA_DIR := $(shell cd "$(LSM_DATA_DIR)" 2>/dev/null && pwd || echo "$(LSM_DATA_DIR)")
export LSM_DATA_DIR
endif

.PHONY: help env test paper figures bench lab lint

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "  make %-8s %s\n", $$1, $$2}' Makefile
	@echo
	@echo "  SCALE=test|reduced|full    size of the runs of paper and bench (now $(SCALE))"
	@echo "  SCHEDULER=tcp://host:8786  run the paper's replicates on a Dask cluster"
	@echo "  LSM_DATA_DIR=folder        where the public networks are (see data/README.md)"
	@echo "  ENV=folder                 where the environment is (now $(ENV))"
	@echo "  CONDA=                     set it up with venv and pip even if conda exists"

env: $(READY) ## Set up the environment, as every other target does

test: $(READY) ## Run the tests, and the notebooks at a small size
	LSM_SCALE=test $(RUN) pytest --numprocesses auto --maxprocesses 4 --dist loadscope \
		--nbval-lax --nbval-current-env tests notebooks \
		$(if $(LSM_DATA_DIR),,--ignore notebooks/case_studies.ipynb)

paper: $(READY) ## Recompute the paper's figures and tables
	$(RUN) lsm.paper paper --scale $(SCALE) $(if $(SCHEDULER),--scheduler $(SCHEDULER))

figures: $(READY) ## Redraw the figures from the tables in data/results
	$(RUN) lsm.paper figures

bench: $(READY) ## Measure speed beside other packages
	$(RUN) lsm.paper.bench --scale $(SCALE)

lab: $(READY) ## Open the notebooks in JupyterLab
	$(RUN) jupyterlab notebooks

lint: $(READY) ## Check style, types, imports, and that notebooks are paired and executed
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	"$(BIN)/lint-imports" --no-cache
	"$(BIN)/python" .ci/check_notebooks.py notebooks

$(READY): pyproject.toml | $(ENV)/bin/python
	$(RUN) pip install --quiet --editable ".[dev]"
	@touch $@

$(ENV)/bin/python:
ifneq ($(CONDA),)
	"$(CONDA)" env create --quiet --yes --prefix "$(abspath $(ENV))" --file environment.yml
else
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Python 3.11 or later is needed: make PYTHON=python3.12 ..."; exit 1; }
	$(PYTHON) -m venv "$(ENV)" || { rm -f $@; exit 1; }
endif
