# Builds the release wheel for each system, tries it with each supported Python, and keeps it as an artifact.
name: wheels

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

env:
  PIP_PREFER_BINARY: "1" # the newest numba has no wheel for Intel Macs

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: scripts/build-wheel
      - uses: actions/upload-artifact@v4
        with:
          name: dist-${{ matrix.system }}
          path: dist/
          if-no-files-found: error

  test:
    needs: build
    if: ${{ !cancelled() }} # one system's failure should not hide the others' results
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel]
        python: ["3.11", "3.12", "3.13"]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - uses: actions/download-artifact@v5
        with:
          name: dist-${{ matrix.system }}
          path: dist/
      - run: python scripts/try_install.py --keep-kernels dist/*.whl
      - name: Test the wheel's kernels against the plain recursions
        run: scripts/test tests/kernels
