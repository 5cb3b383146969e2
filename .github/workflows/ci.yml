name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: bash .ci/run

  wheel:
    name: Wheel for ${{ matrix.platform }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { platform: linux-x86_64, runner: ubuntu-24.04 }
          - { platform: linux-aarch64, runner: ubuntu-24.04-arm }
          - { platform: macos-arm64, runner: macos-15 }
          - { platform: windows-x86_64, runner: windows-2022 }
    env:
      PYTHONUTF8: "1"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Build for an old glibc
        if: runner.os == 'Linux'
        run: make wheels CPUS="$(uname -m)"
      - name: Build
        if: runner.os != 'Linux'
        run: python -m pip wheel --no-deps --wheel-dir dist .
      - name: Install
        run: python -m pip install "$(echo dist/*.whl)[dev]"
      # The sources are under python/, which is not on the path, so this tests the wheel.
      - name: Test
        run: |
          nsw demo
          python -m pytest --quiet -ra --numprocesses auto \
            tests/online tests/offline tests/model \
            tests/test_pickles.py tests/io/test_stored.py tests/ledger/test_versions.py
          python scripts/print_bits.py | tr -d '\r' > "dist/bits-${{ matrix.platform }}.txt"
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.platform }}
          path: dist

  same-bits:
    name: Every wheel gives the same bits
    needs: wheel
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - run: diff --unified=0 --from-file bits-linux-x86_64.txt bits-*.txt
