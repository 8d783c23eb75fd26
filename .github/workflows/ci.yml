name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

# Each job takes the oldest and the newest Python that pyproject.toml lists.
jobs:
  linux:
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.15"]
    runs-on: ubuntu-latest
    timeout-minutes: 60
    container:
      image: python:${{ matrix.python }} # Debian, since Ubuntu has Chromium only as a snap
      options: --init # reaps the workers that tests leave without a parent
    steps:
      - uses: actions/checkout@v5
      - uses: mamba-org/setup-micromamba@v2 # with which .ci/run installs the ipopt program
        with:
          micromamba-binary-path: /usr/local/bin/micromamba
          init-shell: none
      - run: .ci/run

  # The README's first two commands, word for word. tests/api/test_workflow.py keeps them so.
  macos:
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.15"]
    runs-on: macos-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: python3 -m venv .venv && .venv/bin/pip install -e ".[test,countries,app]" && .venv/bin/optepi compare sir-macro --horizon 400 --out results
      - run: .venv/bin/pytest -n 2

  windows:
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.15"]
    runs-on: windows-latest
    timeout-minutes: 30
    defaults:
      run:
        shell: cmd
    env:
      PY_PYTHON: ${{ matrix.python }} # py ignores PATH, and would take the newest Python on the machine
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Check that py starts the chosen Python
        run: py --version | findstr /c:"Python %PY_PYTHON%."
      - run: py -m venv .venv && .venv\Scripts\pip install -e ".[test,countries,app]" && .venv\Scripts\optepi compare sir-macro --horizon 400 --out results
      - run: .venv\Scripts\pytest -n 2
