#!/bin/sh
# Runs the README's commands for Windows under wine, on a copy of the clone. From its root:
#   tests/windows/wine.sh [ARGUMENTS OF PYTEST]   every command; those arguments go to the last
#   tests/windows/wine.sh --only COMMAND...       one command, in what an earlier call has set up
set -eu

root=$PWD
export WINEPREFIX="$root/.venv-windows" WINEARCH=win64 WINEDEBUG=-all
# Wine's C library lacks functions that NumPy calls, so Python's own is used. The last two would
# ask to install .NET and a browser.
export WINEDLLOVERRIDES="ucrtbase=n,b;wbemprox=d;mscoree=d;mshtml=d"
export WINEPATH='C:\Python;C:\Python\Library\bin'
# Wine reads the names of files by the locale.
export LC_ALL=C.UTF-8
unset PYTHONPATH PYTHONDONTWRITEBYTECODE PYTHONUTF8 PYTHONIOENCODING DYNSIM_CC DYNSIM_CACHE_DIR
drive="$WINEPREFIX/drive_c"
# As in the name of many a home folder, there is a space and a letter beyond ASCII.
clone="$drive/Søren Berg/dynsim"

set_up() {
    for program in wine micromamba ld; do
        command -v $program >/dev/null || { echo "This needs $program on the PATH." >&2; exit 2; }
    done
    if [ ! -e "$drive/windows/system32/bcryptprimitives.dll" ]; then
        wine winecfg -v win10
        # Wheels built with Rust ask this library for random bytes, and wine 8 lacks it.
        printf 'EXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >"$drive/random.def"
        ld -m i386pep --shared --entry 0 "$drive/random.def" \
            -o "$drive/windows/system32/bcryptprimitives.dll"
    fi
    # From 3.12 on, Python copies files with CopyFile2, which wine 8 lacks and pip then needs.
    [ -e "$drive/Python/python.exe" ] || micromamba create --quiet --yes --platform win-64 \
        --override-channels --channel conda-forge --prefix "$drive/Python" python=3.11
    mkdir -p "$clone"
    find "$clone" -mindepth 1 -maxdepth 1 ! -name .venv -exec rm -rf {} +
    git ls-files -z --cached --others --exclude-standard |
        tar --create --null --files-from - --ignore-failed-read | tar --extract --directory "$clone"
}

# Python under wine needs pipes for its standard streams, and a pipe would lose the exit code.
run() {
    printf '> %s\n' "$1"
    printf '@%s\r\n' "$1" >"$drive/line.cmd"
    began=$(date +%s)
    true | {
        cd "$clone" && wine cmd /c 'C:\line.cmd' 2>&1 && code=0 || code=$?
        echo $code >"$drive/status"
    } | cat
    echo "($(($(date +%s) - began)) s)"
    return "$(cat "$drive/status")"
}

set_up
if [ "${1-}" = --only ]; then
    shift
    run "$*"
    exit
fi
# So the run is a first one, which compiles.
rm -rf "$drive"/users/*/AppData/Local/dynsim
sed -n '/^```powershell$/,/^```$/{/^```/!p}' README.md | while read -r line; do
    case $line in
    *pytest) run "$line $*" ;;
    *) run "$line" ;;
    esac
done
