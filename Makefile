PYTHON ?= python3
VENV ?= .venv
JOBS ?= -1
BIN := $(VENV)/bin
READY := $(VENV)/.ready
MNE_PSI_TEST_DATA ?= ../shared/data

# micromamba installs the newest Python there, unless you name your own.
OWN_NEWEST := build/python-3.14/bin/python
NEWEST_PYTHON ?= $(OWN_NEWEST)

# Each worker has one core, so more threads of BLAS would only compete.
ONE_THREAD := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
WORKERS := -n auto --maxprocesses 4

.PHONY: demo test test-oldest test-newest test-wheel lint doc reproduce benchmark

demo: $(READY)
	$(BIN)/mne-psi demo demo-output --overwrite

test: $(READY)
	$(ONE_THREAD) $(BIN)/pytest $(WORKERS)

# The tests, on the lowest versions that pyproject.toml declares.
test-oldest:
	$(PYTHON) -m venv build/oldest
	build/oldest/bin/python -m pip install --quiet --editable ".[test]" \
		$$(grep -oE '"[a-z0-9-]+(\[[a-z]+\])?>=[0-9.]+' pyproject.toml | tr -d '"' \
		| grep -v hatchling | sed 's/>=/==/')
	$(ONE_THREAD) build/oldest/bin/pytest $(WORKERS)

# The tests, on the newest Python with the newest dependencies.
test-newest: $(filter $(OWN_NEWEST),$(NEWEST_PYTHON))
	$(NEWEST_PYTHON) -m venv build/newest
	build/newest/bin/python -m pip install --quiet --upgrade --upgrade-strategy eager \
		--editable ".[test]"
	$(ONE_THREAD) build/newest/bin/pytest $(WORKERS)

# What a new user does: install a wheel without extras there, and follow the README.
test-wheel: $(filter $(OWN_NEWEST),$(NEWEST_PYTHON))
	$(NEWEST_PYTHON) -m venv --clear build/wheel
	build/wheel/bin/python -m pip wheel --quiet --no-deps --wheel-dir build/wheel .
	build/wheel/bin/python -m pip install --quiet build/wheel/mne_psi-*.whl
	build/wheel/bin/python .ci/try_readme.py "$(MNE_PSI_TEST_DATA)"/recordings/HS2EC.edf \
		"$(MNE_PSI_TEST_DATA)"/bids-eegmat/sub-0[0-7]/eeg/*.edf

build/python-%/bin/python:
	micromamba create --quiet --yes --prefix "$(CURDIR)/build/python-$*" \
		--channel conda-forge python=$*

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

doc: $(READY)
	$(BIN)/sphinx-build -W --keep-going -b html doc doc/_build/html

benchmark: $(READY)
	$(BIN)/python -m benchmarks $(WHICH)

reproduce: $(READY)
	$(BIN)/python -m experiments --n-jobs $(JOBS) $(WHICH)

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
