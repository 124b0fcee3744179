#!/usr/bin/env bash
# Shows how memory and CPU time depend on the ranks and on the cells. docs/scale.md has the figures.
#
#   bench/scale.sh                          all of them; this needs about 10 GiB of memory
#   bench/scale.sh CASE NXxNY RANKS...      one case of bench/scale with one ocean, on these numbers of ranks
#
# Each line is a run of two steps with history and a closing restart, and a second that continues from it. All
# ranks hold a part of everything. DRIVER names a program other than the one that scripts/run builds.
set -euo pipefail
root=$(cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd)
driver=${DRIVER:-${CARGO_TARGET_DIR:-$root/target}/release/driver}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_hwloc_base_binding_policy=none

# run CASE NXxNY RANKS: prints the largest rank's MiB, and the CPU seconds of all ranks together
run() {
    local TIMEFORMAT='%U %S' out=$scratch/$3 bytes
    { time mpirun -n "$3" "$driver" --case "$root/bench/scale/$1.toml" --out "$out" --continue \
        --set "grid.sea.lonlat=[${2/x/,}]" --set "layout.cpl.ntasks=$3" &>"$scratch/log"; } 2>"$scratch/time" ||
        { cat "$scratch/log" >&2; return 1; }
    bytes=$(sed -n 's/ *"peak_memory_bytes": \([0-9]*\).*/\1/p' "$out/summary.json")
    awk -v bytes="$bytes" '{ printf "%10.0f %10.1f", bytes / 2^20, $1 + $2 }' "$scratch/time"
}

# series CASE NXxNY RANKS...: fails unless all give the bits of the first
series() {
    local ranks first second
    for ranks in "${@:3}"; do
        first=$(run "$1" "$2" "$ranks")
        second=$(run "$1" "$2" "$ranks")
        printf '%-7s %-10s %5d %s %s\n' "$1" "$2" "$ranks" "$first" "$second"
        if [[ $ranks != "$3" ]]; then
            "$driver" compare "$scratch/$3" "$scratch/$ranks" >"$scratch/log" || { cat "$scratch/log" >&2; return 1; }
            rm -r "${scratch:?}/$ranks"
        fi
    done
    rm -r "${scratch:?}/$3"
}

printf '%-7s %-10s %5s %10s %10s %10s %10s\n' case ocean ranks 'run MiB' 'CPU s' 'next MiB' 'CPU s'
if (($# > 0)); then
    series "$@"
else
    series linked 1200x720 2
    series linked 3600x2400 2 8 32
    series cesm 600x360 2
    series cesm 1800x1200 2 8 32
fi
