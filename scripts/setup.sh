#!/usr/bin/env bash
# Install gpudsp into .venv, with any extras given as in `scripts/setup.sh cuda12,tune`.
set -euo pipefail
cd "$(dirname "$0")/.."
if [ ! -x .venv/bin/pip ]; then
  "${PYTHON:-python3}" -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gpudsp needs Python 3.11 or newer; set PYTHON")'
  "${PYTHON:-python3}" -m venv .venv
fi
.venv/bin/python -m pip install --quiet --disable-pip-version-check --editable ".${1:+[$1]}"
.venv/bin/python -m compileall -q gpudsp  # an editable install is not compiled by pip
