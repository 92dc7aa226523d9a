# Needs only Python 3.11 or later. uv is installed into .uv, and the project into .venv.
PYTHON ?= python3
UV := .uv/bin/uv
RUN := $(UV) run --frozen --python $(PYTHON)

.PHONY: demo serve quick test test-compose lint bench examples pictures

demo: $(UV)
	$(RUN) --no-dev --extra xarray angio demo

serve: $(UV)
	$(RUN) --no-dev --extra xarray angio serve $(ARGS)

quick: $(UV)
	$(RUN) pytest --numprocesses 2 --dist worksteal -m "not slow" tests/angio \
		"tests/service/test_runs.py::test_the_papers_run_from_post_to_png[embedded]" $(ARGS)

test: $(UV)
	$(RUN) pytest --numprocesses 4 --dist worksteal $(ARGS)

test-compose: $(UV)
	$(RUN) pytest --timeout 3600 tests/compose.py $(ARGS)

lint: $(UV)
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(RUN) lint-imports --no-cache

bench: $(UV)
	$(RUN) --group bench python -m benchmarks $(ARGS)

examples: $(UV)
	$(RUN) --no-dev python examples/fit.py --out examples/fitted

pictures: $(UV)
	PICTURES=$(CURDIR)/docs/images $(RUN) pytest tests/service/test_docs.py -k python
	cd docs/images && for name in assays blood_flow drug overview two_tumours; do \
		../../.venv/bin/python ../../examples/$$name.py || exit; done

$(UV):
	$(PYTHON) -m venv .uv
	.uv/bin/python -m pip install --quiet "uv>=0.13,<0.14"
