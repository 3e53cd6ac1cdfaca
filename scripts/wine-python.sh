#!/usr/bin/env bash
# Run Python for Windows under Wine, on this checkout:
#
#     scripts/wine-python.sh -m parsel select slippage:k=10 --delta 0.1
#
# The first call fills build/windows, or the folder in PARSEL_WINE, and installs nothing elsewhere.
# It needs Debian 12 on x86-64, with current package lists, and micromamba.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
folder=${PARSEL_WINE:-$project/build/windows}
libraries=$folder/wine/usr/lib/x86_64-linux-gnu
packages=$folder/python/Lib/site-packages
programs=$folder/wine/usr/lib/wine

unpack_wine() {
    local wanted=(wine64 libwine libz-mingw-w64) missing
    mapfile -t missing < <(
        apt-get install --simulate --no-install-recommends "${wanted[@]}" | awk '/^Inst/ {print $2}'
    )
    rm -rf "$folder/wine"
    mkdir -p "$folder/wine"
    (
        cd "$folder/wine"
        apt-get download -qq "${wanted[@]}" "${missing[@]}"
        find . -maxdepth 1 -name '*.deb' -exec dpkg-deb --extract {} . \; -delete
    )
    # Wine looks for these two files where only an installation would put them.
    ln -sf wineserver64 "$programs/wineserver"
    ln -sf "$folder/wine/usr/x86_64-w64-mingw32/lib/zlib1.dll" "$libraries/wine/x86_64-windows/"
}

fetch_python() {
    rm -rf "$folder/python"
    micromamba create --quiet --yes --root-prefix "$folder/downloads" --prefix "$folder/python" \
        --platform win-64 --channel conda-forge python=3.11
}

fetch_packages() {
    rm -rf "$packages"
    # Later versions of the first three call functions that Wine 8 lacks. pip reads requirements as
    # if for Linux, so it must be told of the last two.
    "${PYTHON:-python3}" -m pip install --quiet --no-compile --no-warn-conflicts \
        --target "$packages" --platform win_amd64 --python-version 3.11 --only-binary :all: \
        "numpy<2" "scipy<1.14" "pyarrow<18" "$project" \
        hatchling hypothesis matplotlib optuna pandas pip pytest pytest-mpi simpy xlwt \
        colorama tzdata
    rm -r "$packages/parsel"
}

for step in unpack_wine fetch_python fetch_packages; do
    stamp=$folder/$step.done
    if [[ ! -e $stamp || ($step == fetch_packages && $project/pyproject.toml -nt $stamp) ]]; then
        for tool in apt-get micromamba; do
            command -v $tool >/dev/null || { echo "$0 needs $tool. Install it first." >&2; exit 2; }
        done
        echo "Setting up $folder: ${step/_/ }" >&2
        $step >&2
        touch "$stamp"
    fi
done

# Windows Python fails on a standard stream that Wine maps to a file or a terminal, so use pipes.
# Wine's cmd.exe finds zlib1.dll only through WINEPATH.
# Without its mount manager, Wine looks at a file several times faster.
true | env -u PYTHONDONTWRITEBYTECODE WINEDLLOVERRIDES=mountmgr.sys=d \
    WINEDEBUG=-all WINEPREFIX="$folder/drive" WINEDLLPATH="$libraries/wine" \
    WINELOADER="$programs/wine64" WINESERVER="$programs/wineserver64" \
    WINEPATH="Z:$folder/wine/usr/x86_64-w64-mingw32/lib" \
    LD_LIBRARY_PATH="$libraries:$folder/wine/lib/x86_64-linux-gnu" \
    PYTHONPATH="Z:$project" PYTHONPYCACHEPREFIX="Z:$folder/bytecode" \
    "$programs/wine64" "$folder/python/python.exe" "$@" 2> >(cat >&2) | cat
