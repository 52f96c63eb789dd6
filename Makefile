# MXNet needs Python 3.11 or 3.12. Choose another interpreter with: make test PYTHON=...
PYTHON ?= $(shell for name in python3.11 python3.12 python3; do \
	$$name -c '' 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin
EXTRAS := auto,mxnet,torch,baselines,dask,demo,dev

.PHONY: demo test floors lint bench tables

# Pass flags like this: make demo ARGS="--members local"
demo: .venv-demo/installed
	.venv-demo/bin/ptse demo $(ARGS)

test: .venv/installed
	$(BIN)/pytest -q -n 2 --dist loadfile $(ARGS)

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

# The demo has an environment of its own, so that it doesn't wait for PyTorch.
.venv-demo/installed: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install -q -e ".[demo]"
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q torch==2.13.0
	$(BIN)/pip install -q -e ".[$(EXTRAS)]"
	touch $@
