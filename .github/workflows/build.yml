name: Build

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: rustup update stable --no-self-update
      - if: runner.os == 'macOS'
        run: brew install ffmpeg
      - if: runner.os == 'Windows'
        run: choco install ffmpeg --yes --no-progress
      - run: scripts/test

  dist:
    strategy:
      fail-fast: false
      matrix:
        # The oldest Linux that the archive has to load on.
        os: [ubuntu-22.04, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - run: rustup update stable --no-self-update
      - if: runner.os == 'Linux'
        run: scripts/packages xvfb libfreetype6 libgl1 libx11-xcb1 libxcursor1 libxkbcommon-x11-0
      - if: runner.os != 'macOS'
        run: cargo xtask dist
      - if: runner.os == 'macOS'
        run: |
          rustup target add aarch64-apple-darwin x86_64-apple-darwin
          cargo xtask dist --universal

      - name: Validate the CLAP
        run: |
          cargo install --locked --git https://github.com/free-audio/clap-validator --tag 0.4.1
          clap-validator validate target/bundled/Tactus.clap
      - name: Validate the VST3
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          gh release download v1.0.4 --repo Tracktion/pluginval --pattern "pluginval_$RUNNER_OS.zip"
          unzip -q "pluginval_$RUNNER_OS.zip"
          case $RUNNER_OS in
            Linux) pluginval=(xvfb-run ./pluginval) ;;
            macOS) pluginval=(pluginval.app/Contents/MacOS/pluginval) ;;
            Windows) pluginval=(./pluginval.exe) ;;
          esac
          "${pluginval[@]}" --strictness-level 5 --skip-gui-tests --validate "$PWD/target/bundled/Tactus.vst3"
      - name: Validate the Audio Unit
        if: runner.os == 'macOS'
        run: |
          cargo xtask install --universal
          killall -9 AudioComponentRegistrar || true
          auval -strict -v aufx Folw Tcts

      - uses: actions/upload-artifact@v4
        with:
          name: tactus-${{ runner.os }}
          path: target/dist/tactus-*
          if-no-files-found: error
