name: tests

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

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    defaults:
      run:
        shell: bash
    steps:
      - name: Keep the scripts' line endings on Windows
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install OpenGL
        if: runner.os == 'Windows'
        uses: pyvista/setup-headless-display-action@v4

      - name: Every check
        if: runner.os == 'Linux'
        run: |
          sudo apt-get update -qq
          sed -n '/^packages="/,/"$/p' tests/run.sh | sed 's/packages=//; s/"//g' |
            xargs sudo apt-get install -y -qq --no-install-recommends
          bash .ci/run

      - name: The tests
        if: runner.os != 'Linux'
        run: bash tests/run.sh -q
