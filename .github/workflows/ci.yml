name: CI

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "0 5 * * 1"  # new releases of libraries can break us with no commit

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        target: [lint, test, test-latest, docs, demo]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: |
            3.14
            3.11
      - run: sudo apt-get update -qq && sudo apt-get install -y -qq poppler-utils
        if: startsWith(matrix.target, 'test')
      - run: make ${{ matrix.target }}
        env:
          TORCH: ${{ matrix.target == 'test-latest' && 'torch' || 'torch==2.13.0' }}

  # A plain install, with no extra but the test tools.
  core:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: python -m pip install -e ".[dev]"
      - run: python -m pytest -q -n 2 --dist loadfile
        env:
          PYTHONUTF8: "1"
