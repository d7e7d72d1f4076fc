# shellcheck shell=bash
# What the jobs share. sbatch runs a copy of a job's script, so each job asks squeue where the
# original lies in order to find this file.

jobs=$(dirname "${BASH_SOURCE[0]}")
# shellcheck source=jobs/site.sh
source "$jobs/site.sh"
# shellcheck source=jobs/arguments.sh
source "$jobs/arguments.sh"

if [[ -n $METAWEB_MODULES ]]; then
    read -ra modules <<<"$METAWEB_MODULES"
    module load "${modules[@]}" || exit
fi
set -eo pipefail

# The program's exit status after a stop with a checkpoint.
readonly STOPPED=3

# Runs the study that `read_arguments` found, going on from its checkpoint if it has one.
#
# Slurm signals this shell ahead of the time limit, and the shell passes the signal to the
# launcher. That is the one route that works under both srun and mpirun.
run_study() {
    local launcher process status interrupted=true
    read -ra launcher <<<"$METAWEB_LAUNCHER"
    "${launcher[@]}" "$METAWEB" run "$study" -o "$output" --resume "$@" "${options[@]}" &
    process=$!
    trap 'interrupted=true; kill -USR1 "$process" 2>/dev/null || true' USR1 TERM
    # A trapped signal ends `wait` before the launcher has ended.
    while $interrupted; do
        interrupted=false status=0
        wait "$process" || status=$?
    done
    return "$status"
}

# As `run_study`, and puts the job back in the queue if it stops with a checkpoint.
run_study_until_done() {
    local status=0
    run_study "$@" || status=$?
    # A job that was cancelled also stops with a checkpoint, but no longer counts as running.
    if ((status != STOPPED)) || [[ $(squeue -hj "$SLURM_JOB_ID" -o %T) != RUNNING ]]; then
        return "$status"
    fi
    if ((${SLURM_RESTART_COUNT:-0} >= METAWEB_MOST_RESTARTS)); then
        echo "Not done after $METAWEB_MOST_RESTARTS restarts. Submit the job again to go on." >&2
        return "$status"
    fi
    echo "Requeueing job $SLURM_JOB_ID."
    scontrol requeue "$SLURM_JOB_ID"
}
