# Every target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --reinstall-package dgbo_ros
WITH_ROS := $(filter-out 0,$(ROS))
# Without cached bytecode, each of the tests' many processes would compile SciPy anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench clean

demo: $(if $(WITH_ROS),.venv/with-ros,.venv/without-ros)
	$(BIN)/dgbo run mpc_calibration --fresh $(if $(WITH_ROS),--ros)

test: lint
	$(BIN)/pytest --numprocesses 2 --dist loadgroup --max-worker-restart 0

lint: .venv/with-ros
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/with-ros
	$(BIN)/uv pip install --quiet --python $(BIN)/python --requirement pyproject.toml --extra peers
	$(BIN)/python -m benchmarks $(if $(filter-out 0,$(QUICK)),--quick)

clean:
	rm -rf .venv build *.egg-info dgbo_ros/msg dgbo_ros/srv dgbo_ros/*.so

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check uv

# The two installs replace each other, and the one with ROS serves both.
.venv/without-ros: pyproject.toml setup.py | $(BIN)/uv
	DGBO_ROS=none $(INSTALL) --editable .
	rm -f .venv/with-ros
	touch $@

.venv/with-ros: pyproject.toml setup.py CMakeLists.txt $(wildcard msg/* srv/* launch/*.py) | $(BIN)/uv
	DGBO_ROS=jazzy $(INSTALL) --editable ".[jazzy,test]"
	touch $@ .venv/without-ros
