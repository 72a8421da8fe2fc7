# Sourced by the other scripts: `environment NAME EXTRAS` makes .venv-NAME on first use, and
# installs again whenever pyproject.toml has changed. It sets $root and $venv.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

find_python() {
    local name
    for name in ${PYTHON:+"$PYTHON"} python3 python python3.{14,13,12,11}; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    echo "qprep needs Python 3.11 or later: install it, or name it in \$PYTHON." >&2
    return 2
}

environment() {
    venv="$root/.venv-$1"
    local wanted python
    wanted=$(echo "$root $2" && cat "$root/pyproject.toml")
    if [ -x "$venv/bin/python" ] && [ "$wanted" = "$(cat "$venv/installed" 2>/dev/null)" ]; then
        return
    fi
    python=$(find_python)
    echo "Installing qprep into $venv (a few minutes, once)..." >&2
    "$venv/bin/python" -m pip --version >/dev/null 2>&1 || "$python" -m venv --clear "$venv" >&2
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
        --editable "$root$2" >&2 </dev/null
    echo "$wanted" >"$venv/installed"
}
