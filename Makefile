# Each target makes the virtual environment if it is missing. Python 3.11 or later is all that is needed.
PYTHON ?= $(if $(filter Windows_NT,$(OS)),python,python3)
VENV ?= .venv
SCRIPTS := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
BIN := $(VENV)/$(SCRIPTS)

.PHONY: demo test lint docs tutorials bench lowest

demo: $(VENV)/.installed
	$(BIN)/echorbit run

# The tests start many processes, which share their bytecode, and free many large arrays, whose pages glibc keeps.
TESTING := OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= MALLOC_TOP_PAD_=268435456 MALLOC_MMAP_THRESHOLD_=33554432

test: $(VENV)/.installed-dev
	$(TESTING) $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m docs.check_docstrings
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks $(ONLY)

# The manual as a site, in build/site. It needs no network once installed, and a broken link fails it.
docs: $(VENV)/.installed-docs
	$(BIN)/python -m docs.scenario_page
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

# Runs the tutorials, and writes their pictures and their output into them.
tutorials: $(VENV)/.installed-dev
	$(BIN)/python -m docs.examples

# The tests, with each dependency at the lowest version that pyproject.toml allows.
lowest: | $(VENV)/pyvenv.cfg
	$(BIN)/pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip compile --quiet --resolution lowest-direct --extra cluster pyproject.toml -o .venv-lowest/pins.txt
	$(BIN)/uv pip install --quiet --python .venv-lowest --constraint .venv-lowest/pins.txt --editable '.[dev]'
	$(TESTING) .venv-lowest/$(SCRIPTS)/pytest --numprocesses 2 --dist loadfile tests

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed

$(VENV)/.installed-docs: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/pip install --quiet --editable '.[docs]'
	touch $@ $(VENV)/.installed
