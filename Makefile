# Each target sets up what it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
STUBS := micropython-esp32-stubs==1.29.0.post1
DATA := ../shared/data
TRAIN := $(BIN)/wheelnode train $(DATA) $(DATA)/everyday --seed 1
FOLDS := 0 1 2

.PHONY: demo test lint release-check models accuracy benchmark clean

demo: .venv/base.done
	$(BIN)/wheelnode demo --out build/demo

test: .venv/test.done
	$(BIN)/pytest -n auto --dist loadfile

lint: .venv/lint.done build/stubs/done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --config-file firmware/mypy.ini
	$(BIN)/lint-imports

# Full training, the long fault campaigns and the load test.
release-check: lint test
	$(BIN)/pip install --quiet --editable '.[keras]'
	$(BIN)/pytest -m release -n auto --dist worksteal

models: .venv/test.done
	$(TRAIN) --out build/models
	cp build/models/* host_tools/wheelnode/models

build/folds/%/MODEL_CARD.md: | .venv/test.done
	$(TRAIN) --fold $* --out $(@D)

# While developing, give ACCURACY=--validation. See docs/methods.md.
accuracy: .venv/test.done $(FOLDS:%=build/folds/%/MODEL_CARD.md)
	$(BIN)/pip install --quiet --editable '.[worklab]'
	$(BIN)/python -m wheelnode_train.evaluation.accuracy $(DATA) docs \
		--folds build/folds $(ACCURACY)

# About an hour. See docs/performance.md.
benchmark: .venv/test.done
	.ci/build-xtensa-micropython
	$(BIN)/pip install --quiet --editable '.[worklab]'
	for name in kernel node host logs week waiting; do \
		OMP_NUM_THREADS=1 $(BIN)/python benchmarks/$$name.py || exit; \
	done

clean:
	rm -rf .venv build

.venv/base.done: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/test.done: .venv/base.done
	$(BIN)/pip install --quiet --editable '.[test]'
	@touch $@

.venv/lint.done: .venv/test.done
	$(BIN)/pip install --quiet --editable '.[lint]'
	@touch $@

build/stubs/done: .venv/base.done
	$(BIN)/pip install --quiet --upgrade --target build/stubs $(STUBS)
	@touch $@
