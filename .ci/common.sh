# What every script here starts with: strict mode, the checkout as directory, and a scratch folder.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
checkout=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# The checks are of the installed package, and each module is compiled once, when first imported.
unset PYTHONPATH PYTHONDONTWRITEBYTECODE

step() { echo "== $* (after ${SECONDS} s)"; }

# The path of an interpreter, such as 3.10, from pyenv or from PATH.
find_python() {
  PYENV_VERSION=$1 "python$1" -c 'import sys; print(sys.executable)'
}
