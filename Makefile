# MXNet needs Python 3.11 or 3.12. Choose another interpreter with: make test PYTHON=...
PYTHON ?= $(shell for name in python3.11 python3.12 python3; do \
	$$name -c '' 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin

.PHONY: demo test lint bench

# Pass flags like this: make demo ARGS="--members local"
demo: .venv-demo/installed
	.venv-demo/bin/ptse demo $(ARGS)

test: .venv/installed
	$(BIN)/pytest -q -n 2 --dist loadfile $(ARGS)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/installed
	$(BIN)/python benchmarks/accuracy.py
	$(BIN)/python benchmarks/fit_speed.py
	$(BIN)/python benchmarks/adaptive_speed.py
	$(BIN)/python benchmarks/read_speed.py
	$(BIN)/python benchmarks/overhead.py
	$(BIN)/python benchmarks/scale.py

# The demo has an environment of its own, so that it doesn't wait for PyTorch.
.venv-demo/installed: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install -q -e ".[demo]"
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q torch==2.13.0
	$(BIN)/pip install -q -e ".[mxnet,torch,baselines,dask,demo,dev]"
	touch $@
