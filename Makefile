PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin

.PHONY: demo quick test test-commercial lint clean

demo: $(VENV)/installed
	$(BIN)/pegsc tree six-day-grown
	$(BIN)/pegsc solve six-day-grown --method ef
	$(BIN)/pegsc write six-day-grown --format smps --out out
	$(BIN)/pegsc write thirty-days --format dimacs --out out
	$(BIN)/pegsc check six-day-grown
	$(BIN)/pegsc check thirty-days

# Many tests start a process, which would otherwise compile the source anew.
test: $(VENV)/installed
	PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest -n auto --dist worksteal -q -rs

quick: $(VENV)/installed
	PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest -n auto --dist worksteal -q -m "not slow"

# The vendors' packages have licences of their own, so they stay out of the environment that users get.
test-commercial: $(VENV)/commercial/installed
	PYTHONDONTWRITEBYTECODE= PYTHONPATH=$(abspath $(VENV))/commercial $(BIN)/python -m pytest -n auto -q -rs \
	tests/solvers/checking -k "gurobi or cplex or xpress"

# mypy needs the package under its real name, so it runs beside a link called pegsc.
lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	links=$$(mktemp -d) && ln -s "$(CURDIR)" $$links/pegsc && cd $$links && \
	$(BIN)/mypy --config-file pegsc/setup.cfg --cache-dir "$(CURDIR)/.mypy_cache" \
	$(patsubst %/py.typed,-p pegsc.%,$(wildcard */py.typed)); status=$$?; rm -r $$links; exit $$status

$(VENV)/installed: setup.cfg constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[check,mpi,test,lint]"
	touch $@

$(VENV)/commercial/installed: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --upgrade --constraint constraints.txt --target $(@D) cplex gurobipy xpress
	touch $@

clean:
	rm -rf $(VENV) out build *.egg-info
