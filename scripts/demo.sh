#!/usr/bin/env bash
# Set up, and solve the example scenario. Extras pass through to setup.sh.
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/setup.sh "$@"
.venv/bin/gpudsp solve examples/harbour.toml -o plan.json
