# shellcheck shell=bash
# What the shell tests share. Sourcing this moves into a scratch directory.

root=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")
target=$(realpath "${CARGO_TARGET_DIR:-$root/target}")
METAWEB=$(realpath "${METAWEB:-$target/release/metaweb}")
export METAWEB
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch" || exit

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

# Gives up on a command that has not succeeded within three minutes.
wait_until() {
    local deadline=$((SECONDS + 180))
    until "$@"; do
        ((SECONDS < deadline)) || fail "waited in vain for: $*"
        sleep 0.2
    done
}

# Lets further builds start from the compiled dependencies, and leave the tested program alone.
copy_target() {
    export CARGO_TARGET_DIR=$scratch/target
    mkdir "$CARGO_TARGET_DIR"
    cp -a "$target/release" "$CARGO_TARGET_DIR"
}

# Further builds leave the program unoptimized, which is several times faster, so its study is short.
unoptimized=(--config profile.release.package.metaweb.opt-level=0)
short=(--set gillespie.burn_in=1 --set gillespie.time=2 --set 'scan.habitat.size=[200,300]')
export unoptimized short

# Prints the blocks of one language in a page of the manual.
code_blocks() {
    awk -v start='```'"$1" '/^```/ { is_wanted = ($0 == start); next } is_wanted' "$2"
}

# Prints an attribute of an archive's root.
attribute() { h5dump --attribute "/$2" "$1" | sed -n 's/^ *(0): //p'; }

datasets() { h5ls "$1" | grep -w Dataset | sed 's|/Inf||g'; }

# Checks that two archives have the same variables, with the same values.
assert_same_results() {
    [[ $(attribute "$1" complete) == 1 ]] || fail "$1 is not complete"
    [[ $(datasets "$1") == *case_complete* ]] || fail "$1 has no results"
    diff <(datasets "$1") <(datasets "$2") || fail "$1 and $2 have different variables"
    # h5diff would compare the attributes too, which hold timings and addresses within the file.
    cmp <(values "$1") <(values "$2") || fail "$1 and $2 have different values"
}

values() { h5dump --onlyattr=0 --noindex --format=%.17g "$1" | tail -n +2; }

# Ranks talk over loopback alone, unless they are on the nodes of tests/slurm/with-slurm. They give
# way while they wait, since cores may be few.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_oob_tcp_if_include=${OMPI_MCA_oob_tcp_if_include:-lo}
export OMPI_MCA_btl=${OMPI_MCA_btl:-self,vader} OMPI_MCA_pml=ob1
export OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_hwloc_base_binding_policy=none
export OMPI_MCA_rmaps_base_oversubscribe=1
