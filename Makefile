# Every target installs what it needs into a virtual environment. See docs/install.md.
# PyBullet has wheels up to Python 3.11, and a sourced ROS installation needs its own Python.
HAS_WHEELS = import ensurepip, sys; sys.exit(not (3, 10) <= sys.version_info < (3, 12))
WITH_WHEELS := $(firstword $(foreach each,python3 python3.11 python3.10,\
	$(shell $(each) -c "$(HAS_WHEELS)" 2>/dev/null && echo $(each))))
PYTHON ?= $(or $(if $(ROS_DISTRO),,$(WITH_WHEELS)),python3)
VENV ?= .venv
DATA ?= ../shared/data
# What `make test-humble` runs on.
PYTHON310 ?= $(firstword $(wildcard $(shell pyenv root 2>/dev/null)/versions/3.10*/bin/python) python3.10)

# A sourced ROS installation is used as it is; without one, ROS comes as wheels.
EXTRAS ?= $(if $(ROS_DISTRO),sim,ros)
VENV_OPTIONS ?= $(if $(ROS_DISTRO),--system-site-packages)
# Its messages are compiled against its own NumPy, which pip must therefore not replace.
PINS ?= $(if $(ROS_DISTRO),numpy==$(shell $(PYTHON) -c "import numpy; print(numpy.__version__)"))
BIN = $(VENV)/bin
PIP = $(BIN)/python -m pip install --quiet --prefer-binary --disable-pip-version-check
# An environment of its own must not see the libraries of a sourced ROS installation.
UNSOURCED = env -u ROS_DISTRO -u AMENT_PREFIX_PATH -u CMAKE_PREFIX_PATH -u PYTHONPATH -u LD_LIBRARY_PATH

# The ROS wheels of a calling Python mark their library path as set, which it is not for ours.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

# Two runs of pip must not share an environment.
.NOTPARALLEL:
.PHONY: demo view test test-jazzy test-humble lint bench install clean

demo: install
	$(BIN)/nskmp demo $(ARGS)

view: install
	$(BIN)/nskmp view $(ARGS)

test: install $(VENV)/with-test $(VENV)/with-bench
	$(BIN)/python -m pytest $(ARGS)

test-jazzy:
	$(UNSOURCED) $(MAKE) test VENV=.venv-jazzy EXTRAS=jazzy

# The core, on the Python, NumPy and SciPy that Humble has. Tests that need ROS skip.
test-humble:
	$(UNSOURCED) $(MAKE) .venv-humble/with-sim .venv-humble/with-test VENV=.venv-humble \
		PYTHON=$(PYTHON310) PINS="numpy==1.21.5 scipy==1.8.0"
	$(UNSOURCED) .venv-humble/bin/python -m nskmp_ros.compiled
	$(UNSOURCED) .venv-humble/bin/python -m pytest --ignore test/nodes $(ARGS)

lint: $(VENV)/with-$(EXTRAS) $(VENV)/with-view $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: install $(VENV)/with-bench
	$(BIN)/python -m benchmarks --data "$(DATA)" $(ARGS)

install: $(VENV)/with-$(EXTRAS) $(VENV)/with-view $(VENV)/with-formats
	$(BIN)/python -m nskmp_ros.interfaces
	$(BIN)/python -m nskmp_ros.compiled

clean:
	rm -rf .venv .venv-jazzy .venv-humble build dist *.egg-info

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV_OPTIONS) $(VENV)
	@$(BIN)/python -c "$(HAS_WHEELS)" || echo "PyBullet has no wheel for $$($(BIN)/python -V): \
pip compiles it in silence, for 10 minutes or more. Python 3.11 would need no compiling."

$(VENV)/with-%: setup.cfg setup.py | $(BIN)/pip
	$(PIP) --editable ".[$*]" $(PINS)
	@touch $@
