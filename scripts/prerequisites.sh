# shellcheck shell=bash
# Finds what a build and the tests need, and installs it on Debian and Ubuntu.
# Source this from the top of the checkout.

rust_version=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
PATH=$PATH:${CARGO_HOME:-$HOME/.cargo}/bin

die() {
    printf '%s\n' "$@" >&2
    exit 1
}

has() { command -v "$1" >/dev/null; }

is_recent_rust() { printf '%s\n' "$rust_version" "$1" | sort --check=quiet --version-sort; }

has_rust() { has cargo && is_recent_rust "$(rustc --version 2>/dev/null | cut -d ' ' -f 2)"; }

# Turns to rustup's stable toolchain where the default one is too old.
find_rust() { has_rust || { RUSTUP_TOOLCHAIN=stable has_rust && export RUSTUP_TOOLCHAIN=stable; }; }

# The mpi crate looks in the same places.
has_mpi() { [[ -n ${MPI_PKG_CONFIG:-}${CRAY_MPICH_DIR:-} ]] || has "${MPICC:-mpicc}"; }

has_libclang() {
    local directory directories
    IFS=: read -ra directories <<<"${LIBCLANG_PATH:-}:${LD_LIBRARY_PATH:-}"
    directories+=("$(llvm-config --libdir 2>/dev/null)" /usr/lib/llvm-*/lib /usr/{,local/}lib{,64})
    for directory in "${directories[@]}"; do
        compgen -G "$directory/libclang.so*" >/dev/null && return
    done
    [[ -f ${LIBCLANG_PATH:-} ]]
}

# Sets `hdf5_headers` to the directory that it was last asked about.
are_parallel_headers() {
    hdf5_headers=$1
    grep -qs '^#define H5_HAVE_PARALLEL 1' "$1"/H5pubconf*.h
}

# Archives are compressed in parallel, which HDF5 got wrong before 1.10.5.
require_usable_hdf5() {
    local version
    version=$(sed -n 's/^#define H5_VERSION "\(.*\)"/\1/p' "$hdf5_headers"/H5pubconf*.h)
    printf '%s\n' 1.10.5 "$version" | sort --check=quiet --version-sort ||
        die "The HDF5 in $hdf5_headers is version $version. Load 1.10.5 or later."
    grep -qs '^#define H5_HAVE_FILTER_DEFLATE 1' "$hdf5_headers"/H5pubconf*.h ||
        die "The HDF5 in $hdf5_headers has no deflate filter. Load one that was built with zlib."
}

# Prints the directories that follow a flag, such as -I, in a compiler's command line.
directories_after() { tr ' ' '\n' | sed -n "s/^$1//p"; }

# Exports the first argument that is the root of a parallel HDF5 as HDF5_DIR.
choose_hdf5() {
    local root
    for root; do
        if [[ $root == /* ]] && are_parallel_headers "$root/include"; then
            export HDF5_DIR=$root
            return
        fi
    done
    return 1
}

# The hdf5 crate takes HDF5_DIR, or else pkg-config's "hdf5", even if that one is serial.
find_parallel_hdf5() {
    local wrapper directory directories
    wrapper=$(command -v h5pcc) || true
    choose_hdf5 "${HDF5_DIR:-}" "${HDF5_ROOT:-}" "${wrapper%/bin/h5pcc}" && return
    [[ -z ${HDF5_DIR:-} ]] || echo "Ignoring HDF5_DIR: $HDF5_DIR holds no parallel HDF5." >&2
    unset HDF5_DIR
    while read -r directory; do
        are_parallel_headers "$directory" && return
    done < <(pkg-config --cflags hdf5 2>/dev/null | directories_after -I)
    mapfile -t directories < <(
        { h5pcc -show || pkg-config --libs hdf5-mpi; } 2>/dev/null | directories_after -L
    )
    choose_hdf5 "${directories[@]%/lib}"
}

# Sets `missing` to the Debian packages that would supply what is not found.
find_libraries() {
    missing=()
    has cc || missing+=(build-essential)
    has_libclang || missing+=(libclang-dev)
    has_mpi || missing+=(libopenmpi-dev openmpi-bin)
    find_parallel_hdf5 || missing+=(libhdf5-openmpi-dev pkg-config)
}

apt_get() {
    local sudo=()
    has apt-get || die "Cannot install without apt-get. See docs/slurm.md for what to load."
    if ((EUID != 0)); then
        has sudo || die "Cannot install without root or sudo. See docs/slurm.md for what to load."
        sudo=(sudo)
    fi
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -q -y "$@"
}

apt_install() {
    echo "Installing $*"
    apt_get update
    apt_get install --no-install-recommends "$@"
}

offered_version() { LC_ALL=C apt-cache policy "$1" | sed -n 's/^ *Candidate: \([0-9]\)/\1/p'; }

# Takes the distribution's compiler if it is recent enough, and rustup's otherwise.
install_rust() {
    local suffix
    if ! has rustup; then
        apt_get update
        for suffix in "" -web; do
            if is_recent_rust "$(offered_version "rustc$suffix")"; then
                apt_install ca-certificates "rustc$suffix" "cargo$suffix"
                return
            fi
        done
        [[ -n $(offered_version rustup) ]] || return 0
        apt_install ca-certificates rustup
    fi
    rustup toolchain install stable
}

has_venv() { python3 -c 'import ensurepip' 2>/dev/null; }

install_missing() {
    find_rust || install_rust
    find_libraries
    has h5dump || missing+=(hdf5-tools)
    has strace || missing+=(strace)
    has_venv || missing+=(python3-venv)
    ((${#missing[@]} == 0)) || apt_install "${missing[@]}"
}

require_all() {
    find_libraries
    ((${#missing[@]} == 0)) || die "Not found: ${missing[*]} (by their Debian names)." \
        "Load them as modules (docs/slurm.md), or run scripts/install."
    require_usable_hdf5
    find_rust || die "Not found: Rust $rust_version or later." \
        "Load it as a module, get it from https://rustup.rs without root, or run scripts/install."
}

# A machine that has MPI and parallel HDF5 is somebody's to manage, so nothing is installed there.
prepare_build() {
    if ! has_mpi || ! find_parallel_hdf5; then install_missing; fi
    require_all
}

# Sets PYTHON to one with the packages of the tests: the one that it names, or else that of .venv.
prepare_python() {
    local requirements=tests/python/requirements.txt
    if [[ -z ${PYTHON:-} ]]; then
        if [[ ! -x .venv/bin/pip ]]; then
            has_venv || die "Not found: Python 3.11 or later with venv." \
                "Load it as a module, or run scripts/install."
            python3 -m venv .venv
        fi
        PYTHON=$PWD/.venv/bin/python
    fi
    "$PYTHON" -m pip install --quiet --no-compile --requirement "$requirements" ||
        die "Cannot install the packages of $requirements for $PYTHON."
}

# Cargo's settings for the builds that are made only to be tested.
overflow_checks=profile.release.package.metaweb.overflow-checks=true
export test_wheel_options="--locked --config $overflow_checks"

# Lets Open MPI start as root, and with a rank on every hardware thread.
allow_local_mpirun() {
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
}
