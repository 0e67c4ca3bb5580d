# Each target makes its own virtual environment, and needs only Python 3.11 or later.
PYTHON ?= python3

.PHONY: demo test check coverage test-oldest docs references

demo: .venv-demo/installed
	.venv-demo/bin/edgeecg demo

test: .venv-test/installed
	.venv-test/bin/pytest -n auto

check: .venv-test/installed
	PATH="$(CURDIR)/.venv-test/bin:$$PATH" .ci/check

coverage: .venv-test/installed
	.venv-test/bin/pytest -n auto --cov --cov-report=term --cov-report=html:build/coverage

# The manual as a site, in build/site/. A dead link fails the build.
docs: references
	.venv-test/bin/mkdocs build --strict

# The pages that are made from the code: docs/commands.md and docs/api.md.
references: .venv-test/installed
	.venv-test/bin/python docs/tools/references.py

# The tests on the lowest version of everything that pyproject.toml declares.
test-oldest: .venv-oldest/installed
	.venv-oldest/bin/pytest -n auto

.venv-demo/installed: pyproject.toml setup.py
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install --quiet -e .
	touch $@

# uv is far quicker than pip, but does not read pip's settings, so pip is the second try.
.venv-test/installed: pyproject.toml setup.py
	$(PYTHON) -m venv .venv-test
	.venv-test/bin/pip install --quiet uv
	.venv-test/bin/uv pip install --quiet --python .venv-test/bin/python -e '.[dev]' \
		|| .venv-test/bin/pip install --quiet -e '.[dev]'
	touch $@

.venv-oldest/installed: pyproject.toml setup.py
	$(PYTHON) -m venv --clear .venv-oldest
	.venv-oldest/bin/pip install --quiet uv
	.venv-oldest/bin/uv pip install --quiet --python .venv-oldest/bin/python \
		--resolution lowest-direct -e '.[dev]'
	touch $@
