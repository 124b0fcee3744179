# shellcheck shell=bash
# What scripts/run and scripts/test need from the machine. Both source this file.
#
# Each check looks for a capability where the build will look for it, and not for a package. So an MPI or a
# NetCDF from a cluster's modules counts, and nothing is installed over it.

root=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd)

say() { printf '%s: %s\n' "$0" "$*" >&2; }
fail() { say "$@"; exit 1; }
has() { command -v "$1" >/dev/null; }
any_exists() { local path; for path; do [[ -e $path ]] && return; done; false; }
has_apt() { has apt-get && has dpkg-query; }

# --- Finding and installing what is missing ---

# lacks WHAT [PACKAGE]...: called by a check. With no package, only the user can supply it.
lacks() {
    missing+=$'\n'"  - $1${2:+ (on Debian and Ubuntu: ${*:2})}"
    shift
    if (($# == 0)); then installable=false; fi
    packages+=("$@")
}

run_checks() {
    local check
    missing='' packages=() installable=true
    for check; do "$check"; done
}

install_packages() {
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get)
    if [[ $(id -u) != 0 ]]; then
        has sudo || fail "there is no sudo here. As root, run: apt-get update && apt-get install $*"
        apt=(sudo "${apt[@]}")
    fi
    say "installing $*"
    # One unreachable source fails the update, though the others may have all that is needed.
    "${apt[@]}" update >&2 || say "apt-get update failed; going on with the lists that it has"
    "${apt[@]}" install --yes --no-install-recommends "$@" >&2 || fail "apt-get could not install $*"
}

# ensure CHECK...: returns once all the checks pass, or names everything that is missing and exits.
ensure() {
    run_checks "$@"
    if [[ $missing ]] && $installable && has_apt; then
        install_packages "${packages[@]}"
        run_checks "$@"
    fi
    [[ -z $missing ]] || fail "install these or load their modules, then run this again:$missing"
}

# --- Checks for the build ---

# has_header HEADER COMPILER...
has_header() { echo "#include <$1>" | "${@:2}" -E -x c - &>/dev/null; }

check_c_tools() {
    has_header stdio.h cc || lacks "a C compiler, as cc" gcc libc6-dev
    has c++ || lacks "a C++ compiler, as c++" g++
    has pkg-config || lacks "pkg-config" pkg-config
}

# In the order that mpi-sys tries them.
has_mpi_library() {
    if [[ ${MPI_PKG_CONFIG-} ]]; then
        pkg-config --exists "$MPI_PKG_CONFIG"
    elif [[ ${CRAY_MPICH_DIR-} && -e $CRAY_MPICH_DIR/lib/pkgconfig/mpich.pc ]]; then
        true
    elif has "${MPICC:-mpicc}"; then
        has_header mpi.h "${MPICC:-mpicc}"
    else
        pkg-config --exists mpich || pkg-config --exists ompi
    fi 2>/dev/null
}

mpi_launcher() { command -v mpirun || command -v mpiexec; }

check_mpi() {
    local launcher program
    launcher=$(mpi_launcher) || true
    if has_mpi_library; then
        [[ $launcher ]] || lacks "mpirun or mpiexec on PATH, from the MPI that is already here"
        return
    fi
    if [[ ${MPI_PKG_CONFIG-}${MPICC-} ]]; then
        lacks "a working MPI at ${MPI_PKG_CONFIG:+MPI_PKG_CONFIG=}${MPI_PKG_CONFIG:-MPICC=$MPICC}"
        return
    fi
    # Half an MPI is completed from its own packages, never from another's.
    program=${launcher:-$(command -v mpicc || true)}
    if [[ -z $program ]]; then
        lacks "MPI, with mpicc and mpirun" libopenmpi-dev openmpi-bin
        return
    fi
    case $(dpkg-query --search "$(readlink -f "$program")" 2>/dev/null) in
        openmpi-bin:*) lacks "Open MPI's headers" libopenmpi-dev ;;
        mpich:*) lacks "MPICH's headers" libmpich-dev ;;
        *) lacks "a working mpicc for $program: put it on PATH, or name it in MPICC" ;;
    esac
}

# In the order that hdf5-metno-sys tries them.
has_hdf5() {
    if [[ ${HDF5_DIR-} ]]; then
        any_exists "$HDF5_DIR"/include/H5pubconf*.h
    else
        pkg-config --exists hdf5 2>/dev/null ||
            any_exists {/usr/include{,/hdf5/serial},{/opt/homebrew,/usr/local}/opt/hdf5*/include}/H5pubconf*.h
    fi
}

# netcdf-sys reads NETCDF_DIR or asks nc-config; it does not use pkg-config. It links HDF5 as well.
check_netcdf() {
    local prefix=${NETCDF_DIR:-${NetCDF_DIR-}} headers
    if [[ $prefix ]]; then
        headers=$("$prefix/bin/nc-config" --includedir 2>/dev/null) || headers=$prefix/include
        [[ -e $headers/netcdf_meta.h ]] || lacks "NetCDF's C library under NETCDF_DIR=$prefix"
    elif headers=$(nc-config --includedir 2>/dev/null); then
        [[ -e $headers/netcdf_meta.h ]] || lacks "the headers that $(command -v nc-config) expects in $headers"
    else
        headers=/usr/include
        lacks "NetCDF's C library, with nc-config on PATH or its prefix in NETCDF_DIR" libnetcdf-dev
    fi

    if has_hdf5; then
        return
    elif [[ ${HDF5_DIR-} ]]; then
        lacks "HDF5 under HDF5_DIR=$HDF5_DIR"
    elif [[ $headers == /usr/include* || $headers == /usr/lib/* ]]; then
        lacks "HDF5's C library, known to pkg-config or with its prefix in HDF5_DIR" libhdf5-dev
    else
        # The system's HDF5 would be a second one in the same program.
        lacks "the HDF5 that the NetCDF in $headers was built with: put its prefix in HDF5_DIR"
    fi
}

has_libclang_in() {
    local folder
    for folder; do
        [[ $folder ]] && any_exists "$folder"/libclang{,-[0-9]*}.{so*,dylib} && return
    done
    false
}

# mpi-sys makes its bindings with libclang.
check_libclang() {
    if [[ ${LIBCLANG_PATH-} ]]; then
        [[ -f $LIBCLANG_PATH ]] || has_libclang_in "$LIBCLANG_PATH" ||
            lacks "libclang at LIBCLANG_PATH=$LIBCLANG_PATH"
        return
    fi
    local folders
    IFS=: read -ra folders <<<"${LD_LIBRARY_PATH-}:${LIBRARY_PATH-}"
    folders+=("$("${LLVM_CONFIG_PATH:-llvm-config}" --libdir 2>/dev/null || true)")
    folders+=(/usr/local/llvm*/lib* /usr/local/lib* /Library/Developer/CommandLineTools/usr/lib)
    # Other packages bring in the system's library without the headers that it needs.
    if any_exists /usr/lib*/{,llvm*/lib*/}clang/*/include/stddef.h; then
        folders+=(/usr/lib* /usr/lib*/llvm*/lib*)
    fi
    has_libclang_in "${folders[@]}" || lacks "libclang, or its folder in LIBCLANG_PATH" libclang-dev
}

ensure_rust() {
    local least found
    has cargo || PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH
    least=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$root/Cargo.toml")
    found=$(cd "$root" && cargo --version 2>/dev/null | cut -d ' ' -f 2) ||
        fail "there is no working cargo on PATH. Install Rust $least or later, for instance with rustup"
    printf '%s\n' "$least" "$found" | sort -C -V ||
        fail "Rust $found is too old. Install $least or later, for instance with: rustup update stable"
}

check_udunits() {
    has_header udunits2.h cc || has_header udunits2/udunits2.h cc ||
        lacks "the UDUNITS-2 library" libudunits2-dev
}

check_build() { check_c_tools; check_mpi; check_netcdf; check_udunits; check_libclang; }

# prepare CHECK...: makes sure of Rust and of these checks, and sets up the environment.
prepare() {
    # Cargo runs in the repository, where a relative path would mean another folder.
    if [[ ${CARGO_TARGET_DIR-} && $CARGO_TARGET_DIR != /* ]]; then
        export CARGO_TARGET_DIR=$PWD/$CARGO_TARGET_DIR
    fi
    ensure_rust
    # The other checks use these tools: without them a library that is there would seem missing.
    if has_apt; then ensure check_c_tools; fi
    ensure "$@"

    # Open MPI refuses root, which is the only user in most containers.
    if [[ $(id -u) == 0 ]]; then
        export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    fi
}

# Cargo's own answer, which follows CARGO_TARGET_DIR and its configuration files.
target_folder() {
    (cd "$root" && cargo metadata --format-version 1 --no-deps) |
        sed 's/.*"target_directory":"\([^"]*\)".*/\1/'
}
