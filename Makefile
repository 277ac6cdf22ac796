PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PACKAGES := core balancer anonymity graphlearn cli

# The editable install calls meson, ninja and cython by name, as the tests call mpiexec.
export PATH := $(BIN):$(PATH)

.PHONY: demo test lint bench dist-check clean

demo: $(VENV)/.installed
	$(BIN)/python examples/demo.py

test: $(VENV)/.installed $(VENV)/.test
	$(BIN)/python -m pytest $(ARGS)

# mypy reads the folders under their installed names through a link called bmatch.
lint: $(VENV)/.installed $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $$(find $(PACKAGES) -name '*.pyx' -o -name '*.pxd')
	mkdir -p build/mypy && ln -sfn ../.. build/mypy/bmatch
	cd build/mypy && $(BIN)/mypy --config-file ../../pyproject.toml --explicit-package-bases \
		$(PACKAGES:%=-p bmatch.%)

bench: $(VENV)/.installed $(VENV)/.test $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ARGS)

dist-check:
	PYTHON=$(PYTHON) .ci/check-dist

clean:
	rm -rf build dist $(VENV)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.%: requirements/%.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -r $<
	touch $@

$(VENV)/.test: requirements/test.txt requirements/no-deps.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -r requirements/test.txt
	$(BIN)/python -m pip install --quiet --no-deps -r requirements/no-deps.txt
	touch $@

$(VENV)/.installed: pyproject.toml $(VENV)/.build
	$(BIN)/python -m pip install --quiet --no-build-isolation --editable . $(SETUP)
	touch $@

.PRECIOUS: $(VENV)/.%
