PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
NATIVE_SOURCES := $(shell find native -name '*.[ch]pp')
NVIDIA = build/nvidia/$(1)-$(shell $(BIN)/python -c 'import sys; print(sys.implementation.cache_tag)')

.PHONY: demo test bench install-dev nvidia-bindings lint lint-js typecheck
.PHONY: test-native test-python test-aarch64 test-aarch64-install test-install test-board-python test-ros

demo: $(BIN)/python
	$(BIN)/python -m pip install --quiet '.[sim,carry,view]'
	mkdir -p out
	$(BIN)/cohaul run example:warehouse --trace out/demo.json --html out/demo.html
	$(BIN)/cohaul replay out/demo.json --gif out/demo.gif

test: install-dev
	$(MAKE) lint typecheck test-native nvidia-bindings test-python

# Writes docs/performance.md. DATA is a folder of public maps and samples, and JUDGE a checker of your own.
bench: install-dev
	$(BIN)/python -m benchmarks $(if $(JUDGE),--judge $(JUDGE)) $(if $(DATA),--data $(DATA)) $(ARGS)

# The pip that comes with Python resolves conflicts very slowly.
$(BIN)/python:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --upgrade pip

install-dev: $(BIN)/python
	CMAKE_ARGS=-DCOHAUL_WERROR=ON $(BIN)/python -m pip install --quiet -c constraints-dev.txt -e '.[dev]'

# NVIDIA's Python bindings, without the libraries behind them, to check our calls against.
# There is no 10.3 wheel for other machines than x86-64 Linux; there those tests skip.
nvidia-bindings: $(BIN)/python
ifeq ($(shell uname -sm),Linux x86_64)
	test -d $(call NVIDIA,10) || $(BIN)/python -m pip install --quiet --target $(call NVIDIA,10) \
		tensorrt-cu12-bindings==10.3.0 'cuda-bindings==12.*'
	test -d $(call NVIDIA,11) || $(BIN)/python -m pip install --quiet --target $(call NVIDIA,11) \
		tensorrt-cu12-bindings==11.4.0.106 'cuda-bindings==13.*'
endif

lint:
	ruff check .
	ruff format --check .
	clang-format --dry-run --Werror $(NATIVE_SOURCES)

# Needs Node.js 18 or later.
lint-js:
	npm install --no-audit --no-fund --no-package-lock --ignore-scripts
	npm run lint

# mypy needs the folders laid out as the wheel has them.
typecheck:
	rm -rf build/typing/cohaul
	mkdir -p build/typing/cohaul
	ln -sfn $(abspath $(wildcard api/cohaul/*.py) cli export firmware_bridge runtime sim) build/typing/cohaul/
	cd build/typing && $(BIN)/python -m mypy --config-file ../../pyproject.toml -p cohaul

test-native:
	cmake -S . -B build/native -G Ninja -DCOHAUL_WERROR=ON \
		-DCMAKE_CXX_FLAGS='-O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all'
	cmake --build build/native
	build/native/native_tests

test-python:
	$(BIN)/python -m pytest -n 2 -m 'not alone'
	$(BIN)/python -m pytest -m alone

# Real rclpy, in an environment and a network namespace of its own. It says SKIPPED where it cannot have those.
test-ros:
	PYTHON=$(BIN)/python tests/ros/run

# Needs Debian's g++-aarch64-linux-gnu and qemu-user.
test-aarch64:
	cmake -S . -B build/aarch64 -DCOHAUL_WERROR=ON -DCMAKE_BUILD_TYPE=Release \
		-DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++
	cmake --build build/aarch64 --parallel $(shell getconf _NPROCESSORS_ONLN)
	qemu-aarch64 -L /usr/aarch64-linux-gnu build/aarch64/native_tests

# The installed package on Debian's arm64 Python. With ccache, the core is not compiled again.
test-aarch64-install: test-aarch64
	$(BIN)/python -m pytest tests/install/test_aarch64.py

# Installs the last commit outside the checkout, three ways and with each extra alone.
# INSTALL_PYTHON picks the interpreter for the git URL.
test-install:
	$(BIN)/python -m pytest tests/install/test_install.py

# What runs on a robot or beside it. The public tests take each planner through a task.
BOARD_TESTS := tests/cli tests/firmware_bridge tests/public \
	$(addprefix tests/runtime/,coordinator inference jobs recording scene tracking view)

# Those tests on a board's Python, with the newest packages that it can have:
#   make test-board-python PYTHON=python3.10 VENV=.venv-3.10
test-board-python: nvidia-bindings
	$(BIN)/python -m pip install --quiet '.[test]'
	$(BIN)/python -m pytest -n 2 -m 'not alone' $(BOARD_TESTS)
