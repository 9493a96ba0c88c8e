#!/usr/bin/env bash
# Set up, and run the tests. Arguments pass through to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
extras=test
# NVIDIA publishes no compiler for macOS, and two builds of CuPy cannot share an environment.
if [ "$(uname)" = Linux ] && ! compgen -G '.venv/lib/*/site-packages/cupy_cuda13x*' >/dev/null; then
  extras=test,nvrtc
fi
scripts/setup.sh "$extras"
.venv/bin/python -m pytest -n auto --maxprocesses 8 --dist worksteal "$@"
