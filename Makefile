# MXNet needs Python 3.11 or 3.12. Choose another interpreter with: make test PYTHON=...
PYTHON ?= $(shell for name in python3.11 python3.12 python3; do \
	$$name -c '' 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin
EXTRAS := auto,mxnet,torch,baselines,dask,demo,docs,fev,dev
TORCH ?= torch==2.13.0
INSTALL := -m pip install -q
PYTEST := -m pytest -q -n 2 --dist loadfile

.PHONY: demo test check test-latest test-latest-python test-latest-torch floors lint docs bench tables

# Pass flags like this: make demo ARGS="--members local"
demo: .venv-demo/installed
	.venv-demo/bin/ptse demo $(ARGS)

test: .venv/installed
	$(BIN)/python $(PYTEST) $(ARGS)

check: lint
	$(BIN)/python $(PYTEST) -m "not slow" $(ARGS)

# The tests without MXNet, on the newest libraries that resolve. All run on the newest Python.
# Those that need PyTorch skip there, and run on PYTHON, so that one download of it serves.
test-latest: test-latest-python test-latest-torch

UPGRADE := --upgrade --upgrade-strategy eager
LATEST := .venv-latest/bin/python
test-latest-python:
	[ -x $(LATEST) ] || "$$(.ci/newest-python)" -m venv .venv-latest
	$(LATEST) $(INSTALL) $(UPGRADE) -e ".[trees,statistical,baselines,dask,dev]"
	$(LATEST) .ci/versions.py
	$(LATEST) $(PYTEST) $(ARGS)

LATEST_TORCH := .venv-latest-torch/bin/python
FILES ?= $(shell grep -rlE --include='test_*.py' 'torch|chronos|tiny_bolt' tests)
test-latest-torch:
	[ -x $(LATEST_TORCH) ] || $(PYTHON) -m venv .venv-latest-torch
	$(LATEST_TORCH) $(INSTALL) $(TORCH)
	$(LATEST_TORCH) $(INSTALL) $(UPGRADE) $(TORCH) -e ".[auto,torch,dask,dev]"
	$(LATEST_TORCH) .ci/versions.py
	$(LATEST_TORCH) $(PYTEST) $(ARGS) $(FILES) || [ $$? = 5 ]  # 5: ARGS picked none

# The tests, with each dependency at the oldest version that pyproject.toml allows.
FLOORS ?= .venv-floors
floors:
	[ -x $(FLOORS)/bin/python ] || $(PYTHON) -m venv $(FLOORS)
	sed -n '/^dependencies/,/^.project.scripts/p' pyproject.toml | grep -oE '"[][a-z0-9,-]+>=[0-9.]+' \
		| sed 's/"//; s/\[.*\]//; s/>=/==/' | sort -rV | sort -sut= -k1,1 > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip install -q -c $(FLOORS)/floors.txt -e ".[$(EXTRAS)]"
	$(FLOORS)/bin/python -m pytest -q $(ARGS)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv-docs/installed
	.venv-docs/bin/mkdocs build --strict
	@echo "Open build/site/index.html. To search it, run: .venv-docs/bin/mkdocs serve"

bench: .venv/installed
	$(BIN)/python benchmarks/panels/accuracy.py
	$(BIN)/python benchmarks/fit_speed.py
	$(BIN)/python benchmarks/read_speed.py
	$(BIN)/python benchmarks/parse_speed.py
	$(BIN)/python benchmarks/qualities.py speed
	$(BIN)/python benchmarks/totals.py speed
	$(BIN)/python benchmarks/day_ahead.py covariates
	$(BIN)/python benchmarks/scale.py ptse
	$(BIN)/python benchmarks/scale.py backtest
	$(BIN)/python benchmarks/paper/speed.py

# The paper's tables. Finished runs are skipped, and a stopped one resumes from its cache.
# For a short training, in a folder of its own: make tables EPOCHS=10
# For the MXNet members, likewise: make tables MEMBERS=paper
PTSE_SHARED ?= ../shared
TABLES ?= runs/tables$(if $(MEMBERS),-$(MEMBERS))$(if $(EPOCHS),-$(EPOCHS)-epochs)
tables: .venv/installed
	grep -v '^#' configs/tables/weeks.txt | while read data seed end; do \
		run="$(TABLES)/$$data-$$end-$$seed"; \
		[ "$$run/run.json" -nt configs/tables/$$data.toml ] || \
		$(BIN)/ptse backtest "$(PTSE_SHARED)/data/$$data.csv" --config configs/tables/$$data.toml \
			--seed $$seed --end $$end --output "$$run" \
			$(if $(MEMBERS),--members $(MEMBERS)) $(if $(EPOCHS),--epochs $(EPOCHS)) $(ARGS) || exit; \
	done
	$(BIN)/ptse report --output "$(TABLES)" \
		$$(awk '!/^#/ {print "$(TABLES)/" $$1 "-" $$3 "-" $$2}' configs/tables/weeks.txt)

# The demo and the site have environments of their own, so that they don't wait for PyTorch.
.venv-demo/installed .venv-docs/installed: .venv-%/installed: pyproject.toml
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/pip install -q -e ".[$*]"
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python $(INSTALL) $(TORCH)
	$(BIN)/python $(INSTALL) -e ".[$(EXTRAS)]"
	touch $@
