# shellcheck shell=bash disable=SC2034

# Reads STUDY [OUT.h5] [OPTION...] into `study`, `output` and `options`.
# The output is by default named after the study, in the current directory.
read_arguments() {
    if [[ ! -f ${1:-} ]]; then
        echo "No study ${1:-was given}. The arguments are STUDY [OUT.h5] [OPTION...]." >&2
        exit 2
    fi
    study=$1
    output=$(basename "$study" .toml).h5
    shift
    if [[ ${1:--} != -* ]]; then
        output=$1
        shift
    fi
    options=("$@")
}
