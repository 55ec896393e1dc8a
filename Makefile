# Needs only python3 (3.11 or later) and make. Each target installs what it needs into .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e

.PHONY: demo serve install test lint bench peers generated constraints

demo: install
	$(BIN)/statecast demo

serve: install
	exec $(BIN)/statecast serve $(ARGS)

install: $(VENV)/.installed

# The kernels are compiled first, so that the parallel test processes do not each do it.
test: $(VENV)/.installed-test
	$(BIN)/statecast compile
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.installed-bench
	$(BIN)/statecast compile
	$(BIN)/python -m benchmarks $(ARGS)

# dynamax and `particles` need NumPy 1, so they get an environment of their own, outside the project.
STATECAST_PEERS ?= $(HOME)/.cache/statecast-peers
peers:
	$(PYTHON) -m venv $(STATECAST_PEERS)
	$(STATECAST_PEERS)/bin/python -m pip install --quiet --requirement benchmarks/outside/requirements.txt

# Rewrites the files that follow from the schemas. A test fails while one is out of date.
generated: $(VENV)/.installed-lint
	$(BIN)/statecast openapi --output openapi/openapi.json
	$(BIN)/python -m tools.write_fields

# Pins whatever is installed. To upgrade a package, install the new version first.
constraints: $(VENV)/.installed-test $(VENV)/.installed-lint $(VENV)/.installed-bench
	$(BIN)/python -m pip list --format freeze --exclude statecast --exclude pip --exclude setuptools > constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "statecast needs Python 3.11 or later")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing statecast into $(VENV)"
	@$(INSTALL) .
	@touch $@

$(VENV)/.installed-%: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing statecast[$*] into $(VENV)"
	@$(INSTALL) '.[$*]'
	@touch $@ $(VENV)/.installed
