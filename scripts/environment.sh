# Shared by the scripts beside it, which source it. It leaves the shell in the top of the clone.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
# pip is told not to compile every module that it installs. Python then keeps the bytecode of the few that are used.
unset PYTHONDONTWRITEBYTECODE
pip_install=(-m pip install --quiet --disable-pip-version-check --no-compile)

# environment FOLDER PIP_ARGUMENT...: make a virtual environment, unless it is up to date, and put it first on PATH.
environment() {
    local folder=$1 wanted
    shift
    wanted="$PWD $* $(cat pyproject.toml constraints.txt | cksum)"
    if [[ ! -x $folder/bin/python || $(cat "$folder/installed" 2>/dev/null) != "$wanted" ]]; then
        echo "Installing into $folder ..." >&2
        local python
        python=$(find_python)
        "$python" -m venv --clear "$folder" || fail "Python cannot make a virtual environment. On Debian: apt install python3-venv"
        "$folder/bin/python" "${pip_install[@]}" -c constraints.txt "$@" >&2
        echo "$wanted" >"$folder/installed"
    fi
    PATH="$PWD/$folder/bin:$PATH"
}

find_python() {
    local name
    for name in ${PYTHON:-python3 python3.13 python3.12 python3.11 python}; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    fail "This needs Python 3.11 or later. Name one with PYTHON=/path/to/python."
}

# isolated COMMAND...: run in a network namespace with only lo, where the system allows one. Radio libraries look for
# devices by broadcast, and must not find a real one.
isolated() {
    local flags
    for flags in --net "--net --map-root-user"; do
        # shellcheck disable=SC2086
        if unshare $flags true 2>/dev/null; then
            unshare $flags python scripts/with_loopback.py "$@"
            return
        fi
    done
    "$@"
}

fail() {
    echo "$*" >&2
    exit 1
}
