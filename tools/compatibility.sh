#!/usr/bin/env bash
# Checks that the pins have wheels on each platform, and that the lowest versions which pyproject.toml allows do work.
set -euo pipefail
cd "$(dirname "$0")/.."
uv=(.venv/bin/uv --quiet --system-certs)
lowest=$(mktemp -d)
trap 'rm -rf "$lowest"' EXIT

for platform in {x86_64,aarch64}-manylinux_2_28 {x86_64,aarch64}-apple-darwin; do
    echo "Wheels for $platform"
    MACOSX_DEPLOYMENT_TARGET=15.0 "${uv[@]}" pip compile pyproject.toml --extra dev --extra bench --constraint constraints.txt \
        --python .venv --python-platform "$platform" --only-binary :all: >/dev/null
done

echo "The lowest versions"
"${uv[@]}" venv --python .venv "$lowest"
"${uv[@]}" pip install --python "$lowest" --resolution lowest-direct --only-binary :all: -r pyproject.toml --extra all
"${uv[@]}" pip install --python "$lowest" --no-deps --editable .
"${uv[@]}" pip freeze --python "$lowest" --exclude-editable >"$lowest/kept.txt"
"${uv[@]}" pip install --python "$lowest" --constraint "$lowest/kept.txt" \
    confluent-kafka hypothesis jsonschema openpyxl playwright psutil pytest pyyaml
# Those that are quick, and need no broker.
NUMBA_CACHE_DIR=$lowest/numba "$lowest/bin/pytest" --quiet -p no:cacheprovider \
    tests/stream/{test_interface.py,test_settings.py,messages,files/formats,files/nwp/test_grids.py,web/test_api.py} \
    tests/stream/{codecs/test_decoding.py,engine/state/test_released.py,broker/test_jars.py} \
    tests/models/baselines/regression
