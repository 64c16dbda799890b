#!/usr/bin/env bash
set -euo pipefail

"$PREFIX/bin/flowclust" compat install "$PREFIX/bin"
