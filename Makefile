PYTHON ?= python3
BIN := .venv/bin
FOLDERS := web pipelines assets audit solvers formats market
TREE := build/lint
FLOORS := build/floors

.PHONY: demo test test-slow test-long floors test-floors soak mistakes kills lint docs bench

demo: .venv/installed
	$(BIN)/bidtobill demo

test: .venv/installed
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

test-slow: .venv/installed
	$(BIN)/pytest -m "slow and not floors and not long" -n 3 --dist worksteal

test-long: .venv/installed
	$(BIN)/pytest -m long -n 3 --dist worksteal

# The wheel, with the oldest release of each dependency that pyproject.toml allows.
floors: .venv/installed
	rm -rf $(FLOORS) && $(PYTHON) -m venv $(FLOORS)
	$(BIN)/python .ci/floors.py > $(FLOORS)/constraints.txt
	$(FLOORS)/bin/python -m pip install --quiet --no-compile --constraint $(FLOORS)/constraints.txt \
		".[cluster,web]" hypothesis pytest pytest-xdist

test-floors: floors
	env -u PYTHONDONTWRITEBYTECODE $(FLOORS)/bin/pytest -m "" -n 2 --dist worksteal \
		tests/test_installed.py tests/pipelines/test_graph.py tests/formats/test_reading.py \
		tests/market/test_skipped_sql.py \
		tests/solvers/test_decomposition.py::test_passes_1_and_2_of_a_fleet_are_decomposed \
		tests/web/test_served.py::test_the_commands_serve_a_bid_and_every_file_that_the_pages_load

FIRST ?= 0
COUNT ?= 300
soak: .venv/installed
	$(BIN)/python -m tests.laws.soak --first $(FIRST) --count $(COUNT)

KILLS ?= 200
kills: .venv/installed
	$(BIN)/python -m tests.pipelines.kills $(KILLS)

# Some only: make mistakes NUMBERS="3 21"
mistakes: .venv/installed
	$(BIN)/python -m tests.laws.planting $(NUMBERS)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	# These two read files, not imports, so they are shown the folders as a wheel has them.
	rm -rf $(TREE)/bidtobill && mkdir -p $(TREE)/bidtobill
	ln -s $(addprefix $(CURDIR)/,$(wildcard bidtobill/*) $(FOLDERS)) $(TREE)/bidtobill
	cd $(TREE) && $(CURDIR)/$(BIN)/mypy --config-file $(CURDIR)/pyproject.toml
	cd $(TREE) && $(CURDIR)/$(BIN)/lint-imports --config $(CURDIR)/pyproject.toml

# One part alone: make bench SECTIONS=day
bench: .venv/installed .peers/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.run $(SECTIONS)

.peers/installed:
	$(PYTHON) -m venv .peers
	.peers/bin/python -m pip install --quiet gridx-prescient==2.2.3 gridx-egret==0.6.2 highspy
	touch $@

docs: .venv/installed
	$(BIN)/python docs/reference.py
	$(BIN)/python docs/lineage.py

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev,cluster,web]"
	touch $@
