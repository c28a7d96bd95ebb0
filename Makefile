PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint peer

demo: .venv/.installed
	$(BIN)/fleetsim run

test: .venv/.installed-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

peer: .venv/.installed .venv-ridepy/.installed
	$(BIN)/python -m benchmarks.peer

# RidePy compiles against Boost (Debian's libboost-dev), and imports pkg_resources.
.venv-ridepy/.installed:
	$(PYTHON) -m venv .venv-ridepy
	.venv-ridepy/bin/pip install --quiet ridepy==2.10.1 'setuptools<80' pyarrow
	touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "fleetsim needs Python 3.11 or later: try make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/.installed
