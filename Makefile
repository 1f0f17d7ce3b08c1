PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: help setup demo demo-kafka test test-containers test-lowest lint bench calibrate error-rates soak schemas lock

help: ## List the targets
	@awk -F':.*## ' '/^[a-z-]+:.*## /{printf "%-16s %s\n", $$1, $$2}' Makefile

setup: $(READY) ## Make .venv, with qpd and the pinned dependencies

$(READY): pyproject.toml requirements/dev.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "qpd needs Python 3.11 or later: try make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --requirement requirements/dev.txt --editable .
	touch $@

demo: $(READY) ## Play a consortium on simulated data, and leave its ledger in qpd-demo
	@$(BIN)/qpd demo

demo-kafka: $(READY) ## The same through a real local broker (needs Java 17 and Maven)
	@$(BIN)/qpd demo-kafka

# Kafka tests often wait, so three workers fill two cores. In file order the quick tests come last.
test: $(READY) ## Run the tests. Those that lack a broker, Docker or a browser say so
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

test-containers: $(READY) ## Run the container tests, as root on a private engine if none runs
	.ci/containers

test-lowest: $(READY) ## Test the wheel with the lowest versions that pyproject.toml allows
	.ci/lowest

lint: $(READY) ## Check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY) ## Run the benchmarks, or one with ONLY=name
	@missed=0; for file in tests/benchmarks/bench_$(or $(ONLY),*).py; do \
		$(BIN)/python -m tests.benchmarks.$$(basename $$file .py) $(ARGS) || missed=1; echo; \
	done; exit $$missed

calibrate: $(READY) ## Simulate every test family's false-positive rate and power
	$(BIN)/python -m tests.calibration.run $(ARGS)

error-rates: $(READY) ## Measure the ledger's error rates on rows, against members who game it
	$(BIN)/python -m tests.error_rates.run $(ARGS)

soak: $(READY) ## Run Kafka under load through 200 seeded faults
	$(BIN)/python -m tests.soak.run $(ARGS)

schemas: $(READY) ## Write schemas/ from the message models
	$(BIN)/python -m tests.support.schemas

lock: ## Pin the dependencies again (needs uv)
	uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml --extra dev --output-file requirements/dev.txt
	uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml --constraint requirements/dev.txt --output-file requirements/runtime.txt
	uv pip compile --quiet --python-version 3.11 --python-platform x86_64-manylinux_2_36 --no-header --no-annotate pyproject.toml --extra testing --resolution lowest-direct --only-binary :all: --upgrade --output-file requirements/lowest.txt
