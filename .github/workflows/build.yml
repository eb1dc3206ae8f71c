name: Test and build

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-22.04, windows-latest] # a Linux build needs a C library as new as its builder's
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - if: runner.os == 'Linux'
        run: python packaging/bootstrap.py lint
      - run: python packaging/bootstrap.py test
      - run: python packaging/bootstrap.py build
      - run: python packaging/bootstrap.py check-builds
      - if: runner.os == 'Windows'
        name: Make the installer
        shell: pwsh
        run: |
          choco install innosetup --no-progress
          $version = .venv\Scripts\python -c "import kalidar; print(kalidar.__version__)"
          & "${env:ProgramFiles(x86)}\Inno Setup 6\ISCC.exe" packaging\kalidar.iss "/DVersion=$version"
      - uses: actions/upload-artifact@v4
        with:
          name: kalidar-${{ runner.os }}
          path: dist/kalidar-*
