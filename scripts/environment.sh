# Sourced from the project's root. `use_environment EXTRAS` makes .venv, installs phmm there, and puts it on PATH.

find_python() {
    for candidate in ${PYTHON:-python3 python3.13 python3.12 python3.11 python}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "phmm needs Python 3.11 or later; install it, or set PYTHON to its path" >&2
    return 1
}

use_environment() {
    unset PYTHONDONTWRITEBYTECODE # modules are compiled when first used, which is quicker than compiling them all
    if ! .venv/bin/python -c 'import pip' 2>/dev/null; then
        python=$(find_python)
        "$python" -m venv --clear .venv
    fi
    # An editable install holds the project's path, so a moved folder needs a new one.
    installed=".venv/installed-$( (pwd; echo "$1"; cat pyproject.toml) | cksum | tr ' ' -)"
    if [ ! -e "$installed" ]; then
        echo "Installing phmm and what it needs into .venv" >&2
        .venv/bin/python -m pip install --quiet --no-compile --disable-pip-version-check --editable ".[$1]"
        .venv/bin/python -m compileall -q phmm priors
        touch "$installed"
    fi
    PATH="$PWD/.venv/bin:$PATH"
}

# Some tests compare with the real HMMER, and some open a page in a browser. Without these programs they are skipped.
install_programs() {
    missing=
    command -v hmmsearch >/dev/null || missing=hmmer
    command -v chromium >/dev/null || missing="$missing chromium"
    if [ -n "$missing" ] && [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
        echo "Installing $missing for the tests" >&2
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends $missing >/dev/null
    fi
}
