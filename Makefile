PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PACKAGES := core io balancer anonymity graphlearn cli

# The editable install calls meson, ninja and cython by name, as the tests call mpiexec.
export PATH := $(BIN):$(PATH)

.PHONY: demo test sanitize oldest lint docs wheel bench dist-check cluster-check clean

demo: $(VENV)/.installed
	$(BIN)/python examples/demo.py

# Test processes share the cores, so waiting threads must sleep.
PYTEST := OMP_WAIT_POLICY=passive python -m pytest -n auto --maxprocesses 4 --dist worksteal
test: $(VENV)/.installed $(VENV)/.test
	$(PYTEST) $(ARGS)

# The tests on kernels with bounds checks and GCC's address and undefined-behaviour sanitisers.
# Python itself has no sanitiser, so the library is preloaded, with the C++ one for its exceptions.
# LDFLAGS is for the tests that link the C library.
SANITIZED := .venv-sanitize
SANITIZER_OPTIONS := boundscheck=true b_sanitize=address,undefined b_lundef=false optimization=1 \
	c_args=-g1
sanitize:
	$(MAKE) $(SANITIZED)/.installed $(SANITIZED)/.test VENV=$(SANITIZED) \
		SETUP="-Cbuild-dir=build/sanitize $(SANITIZER_OPTIONS:%=-Csetup-args=-D%)"
	export PATH="$(abspath $(SANITIZED))/bin:$$PATH" && ninja -C build/sanitize && \
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
	UBSAN_OPTIONS=halt_on_error=1:print_stacktrace=1 PYTHONMALLOC=malloc \
	LDFLAGS=-fsanitize=address,undefined \
		$(PYTEST) --capture=sys --timeout 900 $(ARGS)

# The tests on the oldest versions that pyproject.toml allows. The checks of that scikit-learn need
# SCIPY_ARRAY_API once array-api-compat is installed, as it is for scanpy.
OLDEST := .venv-oldest
oldest:
	mkdir -p build
	grep -oE '[a-z0-9-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' > build/oldest.txt
	SCIPY_ARRAY_API=1 PIP_CONSTRAINT=$(abspath build/oldest.txt) \
		$(MAKE) test VENV=$(OLDEST) SETUP="-Cbuild-dir=build/oldest $(SETUP)"

# mypy and import-linter read the folders under their installed names through a link called bmatch,
# which the editable install would otherwise answer for.
lint: $(VENV)/.installed $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $$(find $(PACKAGES) -name '*.pyx' -o -name '*.pxd')
	mkdir -p build/mypy && ln -sfn ../.. build/mypy/bmatch
	cd build/mypy && $(BIN)/mypy --config-file ../../pyproject.toml --explicit-package-bases \
		$(PACKAGES:%=-p bmatch.%)
	cd build/mypy && $(BIN)/mypy --config-file ../../pyproject.toml ../../build_tools
	MESONPY_EDITABLE_SKIP=$$(printf '%s:' $(abspath build)/*) PYTHONPATH=build/mypy \
		$(BIN)/lint-imports --no-cache

docs: $(VENV)/.installed $(VENV)/.docs
	rm -rf build/docs docs/reference/generated
	$(BIN)/python -m sphinx --quiet --fail-on-warning --jobs auto docs build/docs

# auditwheel copies the OpenMP library into the wheel, and names the oldest glibc that it runs on.
wheel: $(VENV)/.wheel
	rm -rf build/wheel
	$(BIN)/python -m build --outdir build/wheel -Csetup-args=-Dopenmp=enabled
	$(BIN)/auditwheel repair --strip --wheel-dir dist build/wheel/*.whl

bench: $(VENV)/.installed $(VENV)/.test $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ARGS)

dist-check:
	PYTHON=$(PYTHON) .ci/check-dist $(ARGS)

cluster-check: $(VENV)/.installed $(VENV)/.test
	.ci/check-cluster

clean:
	rm -rf build dist docs/reference/generated $(VENV) $(SANITIZED) $(OLDEST)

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
