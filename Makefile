# Each target sets up what it needs in .venv. docs/install.md has the details.
PYTHON ?= python3
BIN := .venv/bin
DONE := .venv/done

# Set by the ROS wheels of whichever environment started make; it would hide ours.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
# .venv brings its own ROS, which must not mix with one that the shell has sourced.
ifdef AMENT_PREFIX_PATH
unexport AMENT_PREFIX_PATH CMAKE_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH RMW_IMPLEMENTATION
endif

PACKAGE_INPUTS := CMakeLists.txt package.xml pyproject.toml setup.cfg setup.py msg \
	$(wildcard cmake/* msg/*.msg standard_msgs/* standard_msgs/*/msg/*) \
	$(wildcard requirements/python.txt requirements/kilted* requirements/jazzy*)
KERNELS := $(shell find dep_ros/inference dep_ros/sensing dep_ros/tracking -name "*.py")
# Where PYTHONDONTWRITEBYTECODE is set, as in many containers, every start would parse the source.
BYTECODE := $(BIN)/python -m compileall -q dep_ros

.PHONY: demo test lint setup tools bench-extra clean
# Two pips must never write to one environment at once.
.NOTPARALLEL:

# The demo compiles the kernels of its scenario's model, and no others.
demo: $(DONE)/package
	$(BIN)/dep-ros demo $(SCENARIO)

test: setup $(DONE)/test $(DONE)/view
	$(BIN)/python -m pytest -n 2 --dist loadgroup $(PYTEST_ARGS)

lint: $(DONE)/package $(DONE)/lint $(DONE)/view
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

setup: $(DONE)/kernels

tools: $(DONE)/package $(DONE)/test $(DONE)/lint $(DONE)/view

bench-extra: $(DONE)/package $(DONE)/bench

clean:
	rm -rf .venv build dist dep_ros.egg-info

$(DONE)/venv:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 10) else \
		"dep_ros needs Python 3.10 or newer. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	@mkdir -p $(DONE) && touch $@

$(DONE)/package: $(DONE)/venv $(PACKAGE_INPUTS)
	@echo "Installing into .venv and building the messages. This takes a few minutes."
	$(BIN)/python -m pip install --quiet --editable .
	$(BYTECODE)
	@touch $@

$(DONE)/kernels: $(DONE)/package $(KERNELS)
	@echo "Compiling the kernels of both models."
	$(BIN)/python -c 'from dep_ros.ros.node.kernels import load_every_kernel; load_every_kernel()'
	$(BYTECODE)
	@touch $@

$(DONE)/test $(DONE)/lint $(DONE)/bench $(DONE)/view: $(DONE)/%: requirements/%.txt $(DONE)/venv
	$(BIN)/python -m pip install --quiet --requirement $<
	@touch $@
