# THIS WORKFLOW HAS NEVER BEEN RUN. It passes actionlint, and nothing more is known. The tests have only run
# on Linux, through .ci/run, so expect failures on Windows and macOS at first. Delete this note once it passes.
name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

env:
  LSLAPICFG: ${{ github.workspace }}/tests/lsl_api.cfg # keeps LSL's discovery on the runner
  ORT_DISABLE_TELEMETRY: "1"

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - run: python -m pip install -e ".[dev]" uv
      - run: pre-commit run --all-files --show-diff-on-failure
      - name: Test with the oldest dependencies
        run: bash .ci/oldest

  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - name: Install a desktop for the tests of --keys
        if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install -y xvfb fonts-dejavu-core
      - run: python -m pip install -e ".[dev]"
      - run: python -m playwright install --with-deps chromium
      # The tests that need real recordings are skipped, since the repository holds none.
      - run: python -m pytest -n 4 --dist loadfile --durations=15
