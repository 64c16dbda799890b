#!/usr/bin/env bash
set -euo pipefail

python -m pip install . --no-deps --no-build-isolation --no-cache-dir -vv

# The crates are linked in, so their licences go with the package.
cargo vendor --locked --quiet crates
mkdir -p THIRD-PARTY
(cd crates && find . -maxdepth 2 \( -iname 'licen[cs]e*' -o -iname 'copying*' -o -iname 'notice*' \) | tar -cf - -T -) |
    tar -xf - -C THIRD-PARTY
