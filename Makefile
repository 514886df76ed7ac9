PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test faults lint compatibility soak

demo: .venv/.demo
	$(BIN)/galecast demo

test: .venv/.dev .venv/.kerberos
	$(BIN)/pytest -m "not faults and not soak" -n 2 --dist loadfile

faults: .venv/.dev
	$(BIN)/pytest -m "faults and not soak" -n 2 --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

compatibility: .venv/.dev
	tools/compatibility.sh

soak: .venv/.dev
	$(BIN)/pytest -m soak tests/stream/service

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "galecast needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.demo: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing galecast into .venv"
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e .
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing galecast and its development tools into .venv"
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev,bench]'
	@touch $@

# gssapi is compiled against the system's Kerberos. Without it the Kerberos tests skip, and the next run tries again.
.venv/.kerberos: .venv/.dev
	@if command -v krb5-config >/dev/null && $(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt gssapi; \
	then touch $@; else echo "Going on without gssapi, which needs a C compiler and the headers of Kerberos and Python"; fi
