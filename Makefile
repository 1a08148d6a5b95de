# Every target sets up what it needs in .venv, with the MPICH wheel. On a cluster, see docs/cluster.md.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test lint validate bench soak test-cluster clean

run: $(VENV)/has-mpich
	$(BIN)/mpirun -n 3 $(BIN)/python -m flockhpc inputs/quick.yaml
	$(BIN)/python -m flockhpc report runs/quick

test: $(VENV)/has-test
	$(BIN)/python -m pytest -n auto --maxprocesses 8 --dist worksteal
	MPIEXEC_TIMEOUT=300 $(BIN)/mpirun -n 3 $(BIN)/python -m pytest -q --with-mpi -m mpi tests/sweep/test_mpi.py

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

validate: $(VENV)/has-test
	$(BIN)/python -m pytest -n auto --maxprocesses 8 -m validate
	$(BIN)/python -m validation

bench: $(VENV)/has-bench
	$(BIN)/python -m benchmarks

soak: $(VENV)/has-test
	$(BIN)/python -m tests.soak --kills 100

test-cluster: $(VENV)/has-test
	tests/cluster/run.sh $(VENV)

clean:
	rm -rf $(VENV) .venv-openmpi build dist *.egg-info

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[mpich,$*]'
	touch $@
