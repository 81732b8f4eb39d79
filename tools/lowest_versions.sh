#!/usr/bin/env bash
# Runs the tests with each dependency of the product at its declared lower bound. Needs uv.
set -euo pipefail
cd "$(dirname "$0")/.."
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
uv pip compile --quiet pyproject.toml --resolution lowest-direct --no-deps --no-header --no-annotate \
    --python-version 3.11 --extra demo --extra plan --extra report --extra andes --extra dask \
    --extra powsybl \
    | tee "$folder/lowest.txt"
uv venv --quiet --seed --python 3.11 "$folder/venv"
uv pip install --quiet --python "$folder/venv" --constraint "$folder/lowest.txt" --editable ".[test]"
# Each version of pydantic words a JSON Schema in its own way.
OPENBLAS_NUM_THREADS=1 "$folder/venv/bin/pytest" --numprocesses 2 --dist worksteal \
    -k "not messages.schema.json" "$@"
