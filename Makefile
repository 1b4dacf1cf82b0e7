# `make help` lists the targets, and docs/development.md explains them.

PYTHON ?= python3

# Taken as typed and passed through the environment, so that neither make nor the shell reads a
# $, a quote or a bracket in them. PWD is where make was typed, even with -C.
override PARAMS := $(value PARAMS)
override ROM := $(value ROM)
override TYPED_IN := $(value PWD)
export PARAMS ROM TYPED_IN
ASSIGNED := $(foreach name,$(.VARIABLES),$(if $(filter command,$(origin $(name))),$(name)))

ifeq ($(ACTIVE_ENV),1)
PY := $(PYTHON)
INSTALLED :=
else
PY := .venv/bin/python
INSTALLED := .venv/installed
endif

RUNNER := $(PY) -m tools.runner
INSTALL := $(PY) -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
REQUIRE_PYTHON := $(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
	echo "qbstab needs Python 3.11 or newer, but $(PYTHON) is: $$($(PYTHON) -V 2>&1)." \
	"Name another, as in: make PYTHON=python3.12 $(MAKECMDGOALS)" >&2; exit 1; }

NOTEBOOKS := $(wildcard notebooks/[0-9][0-9]_*.py notebooks/[0-9][0-9]_*.ipynb)
STAMPS := $(patsubst notebooks/%,build/stamps/%.done,$(sort $(basename $(NOTEBOOKS))))
# The slowest first, so that the other two run beside it.
PAPER := $(foreach number,06 05 04,$(filter build/stamps/$(number)_%,$(STAMPS)))
PARALLEL = --no-print-directory $(if $(filter -j% --job%,$(MAKEFLAGS)),,-j2)
# Every module; a file with cell markers is a notebook.
SOURCES := $(shell find lib notebooks tools/runner -name '.?*' -prune -o -name '*.py' -exec grep -L '^. %%' {} +)

MAKEFLAGS += --no-builtin-rules
.PHONY: help paper paper-figures figures all-figures notebook rom test book wheel lab bench pins clean environment

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "make %-9s %s\n", $$1, $$2 }' Makefile
	@echo "Add ACTIVE_ENV=1 to use the active (conda) environment instead of .venv."

paper: environment ## Redraw only the paper's Figures 1 to 3, from notebooks 4 to 6
	@$(MAKE) $(PARALLEL) paper-figures

paper-figures: figures/overview.png
	@echo "Figures 1 to 3 are up to date: see figures/overview.png and figures/fig[123]_*."

figures: environment ## Run the notebooks that are out of date, two at a time, and write figures/
	@$(MAKE) $(PARALLEL) all-figures

# The short chapters come last, so that no core waits for a long one.
all-figures: $(shell printf '%s\n' $(STAMPS) | sort -r) $(if $(wildcard notebooks/overview.py),figures/overview.png figures/idea.png)
	@echo "The notebooks and figures/ are up to date."

notebook: environment ## Run one into build/: NB=04_burgers_lqg PARAMS='name=value ...'
	@test -n "$(NB)" || { echo "Name a notebook, as in: make notebook NB=04_burgers_lqg" >&2; exit 1; }
	@$(RUNNER) run "$(NB)" "$$PARAMS"

rom: environment ## Report on your model, into build/rom/: ROM=path PARAMS='name=value ...'
	@$(RUNNER) rom --start="$$TYPED_IN" --strays='$(filter-out ACTIVE_ENV PYTHON,$(ASSIGNED))' \
		-- "$$ROM" "$$PARAMS"

test: environment ## Check style and types, and run the tests
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy
	$(PY) -c "from importlinter.cli import lint_imports_command as lint; lint()"
	$(PY) -m pytest --numprocesses=2 --dist=loadfile

book: environment ## Build the site build/book/ from the executed notebooks and docs/
	rm -rf build/book build/sphinx build/jupyter_execute
	$(PY) -m sphinx --quiet --fail-on-warning --conf-dir book --doctree-dir build/sphinx . build/book
	@echo "Open build/book/index.html"

wheel: environment ## Build the wheel into dist/, and try it in a fresh environment
	rm -rf dist
	$(PY) -m build --wheel --outdir dist .
	PYTHON=$(PY) .ci/check-install dist/*.whl

lab: environment ## Open the notebooks in JupyterLab
	$(PY) -m jupyterlab --LabApp.default_url=/lab/tree/notebooks

bench: environment ## Install Drake and codac, and run notebooks/benchmark.py into build/
	$(INSTALL) --editable '.[bench]'
	@$(RUNNER) run benchmark "$$PARAMS" --html

pins: ## Move constraints.txt to the newest versions
	@$(REQUIRE_PYTHON)
	$(PYTHON) -m venv build/uv
	build/uv/bin/python -m pip install --quiet --upgrade uv
	build/uv/bin/uv pip compile pyproject.toml --quiet --upgrade --all-extras --universal \
		--python-version 3.11 --fork-strategy fewest --no-annotate \
		--custom-compile-command 'make pins' --output-file constraints.txt

clean: ## Remove build/ and the caches; keep .venv, the notebooks and the figures
	rm -rf build notebooks/build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache
	find book lib notebooks tests tools -name __pycache__ -prune -exec rm -rf {} +

environment: $(INSTALLED)
ifeq ($(ACTIVE_ENV),1)
	@$(REQUIRE_PYTHON)
	@$(PY) -c 'import qbstab' || { \
		echo "Install qbstab in the active environment: pip install -e '.[dev]'" >&2; exit 1; }
endif

.venv/installed: pyproject.toml constraints.txt
	@test -x .venv/bin/pip || { $(REQUIRE_PYTHON); $(PYTHON) -m venv .venv; }
	@echo "Installing the pinned packages into .venv"
	@$(INSTALL) --editable '.[dev]'
	@touch $@

$(STAMPS): build/stamps/%.done: $(SOURCES) $(INSTALLED) | environment
	@rm -f $@
	@$(RUNNER) refresh $*

figures/overview.png: $(PAPER)
	@$(PY) notebooks/overview.py

# Notebook 2's model, so it is redrawn with that notebook.
figures/idea.png: $(filter build/stamps/02_%,$(STAMPS))
	@$(PY) notebooks/idea.py

# Each run lists its notebook's two halves and its figures as further prerequisites.
-include $(wildcard $(STAMPS:.done=.mk))
