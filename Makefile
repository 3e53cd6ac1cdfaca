PYTHON ?= python3
BIN := .venv/bin
# One worker a core, plus the master, which mostly sleeps.
RANKS ?= $(shell $(BIN)/python -c "from parsel.host import cores; print(min(cores.count(), 8) + 1)")

.PHONY: run test test-long test-windows wheels installs lint docs install clean

run: install
	$(BIN)/mpirun -n $(RANKS) $(BIN)/python -m parsel select flowline:R=20,B=20 --delta 0.1

test: .venv/.dev
	$(BIN)/python -m compileall -q parsel
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

test-long: .venv/.dev
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -m long

test-windows: .venv/.installed
	PYTHON=$(BIN)/python scripts/wine-python.sh -m pytest -q

wheels: .venv/.dev
	$(BIN)/python scripts/check_wheels.py

installs: .venv/.dev
	$(BIN)/python scripts/check_installs.py $(OLD_PYTHON)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/.dev
	$(BIN)/mkdocs build --strict

install: .venv/.installed

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[mpi,numba]"
	@touch $@

.venv/.dev: .venv/.installed
	$(BIN)/python -m pip install --quiet --editable ".[mpi,dev,examples]"
	@touch $@

clean:
	rm -rf .venv benchmarks/out build/windows site
