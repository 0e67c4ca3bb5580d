# The README's commands, as a new user runs them; then the tests on the oldest dependencies,
# and on Windows and macOS.
name: checks

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    name: ${{ matrix.targets }}
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        targets: [demo, check docs test, test-oldest]
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # One test runs the earlier releases.
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install the second compiler and emulator
        if: matrix.targets != 'demo'
        run: |
          sudo apt-get update
          sudo apt-get install --no-install-recommends -y \
            gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm
      # With CI set, a test that lacks the databases fails. A hosted runner has none, so they skip.
      - run: env -u CI make ${{ matrix.targets }}
      - name: Compile the host's C for Windows and macOS
        if: startsWith(matrix.targets, 'check')
        run: .venv-test/bin/python .ci/cross_compile.py

  systems:
    name: ${{ matrix.system }}
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        system: [windows-2022, macos-14]
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install -e ".[dev]"
      - run: edgeecg demo -o "my démo"
      - run: edgeecg replay examples/own_c/smooth.h "my démo/demo-ecg.csv"
      # Unicorn raises and handles an access violation on Windows, which faulthandler would print.
      - run: env -u CI pytest -n auto -p no:faulthandler tests/recordings tests/system tests/workflows
        shell: bash
