# shellcheck shell=bash
# What the jobs share. sbatch runs a copy of a job's script, so a job that jobs/submit did not
# prepare asks squeue where the original lies in order to find this file.

# Slurm signals this shell ahead of the time limit, and when the job is cancelled or preempted.
is_signalled=false
trap 'is_signalled=true' USR1 TERM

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

# srun would inherit sbatch's --export, and start the ranks without the modules.
export SLURM_EXPORT_ENV=ALL
# Where srun kills all ranks once one has ended with a status, that of a stop turns into a signal.
# Ranks that are left behind by a crash get a minute instead.
export SLURM_KILL_BAD_EXIT=0 SLURM_WAIT=${SLURM_WAIT:-60}
# The default fence of Slurm's PMIx plugin can let ranks out of MPI_Init while another is not yet
# ready for messages, which then crashes. The ring waits for all.
export SLURM_PMIX_FENCE=${SLURM_PMIX_FENCE:-ring}

# The program's exit statuses.
readonly DONE=0 BAD_INPUT=2 STOPPED=3 SOME_FAILED=4

# Runs the study that `read_arguments` found, going on from its checkpoint if it has one.
run_study() {
    local status=0
    launch "$@" || status=$?
    case $status in
        "$DONE" | "$BAD_INPUT" | "$STOPPED" | "$SOME_FAILED") ;;
        *) if has_lost_a_node; then requeue_if_running; fi ;;
    esac
    return "$status"
}

# As `run_study`, and puts the job back in the queue if it stops with a checkpoint.
run_study_until_done() {
    local status=0
    run_study "$@" || status=$?
    if ((status == STOPPED)); then requeue_if_running; fi
    return "$status"
}

launch() {
    local launcher process
    read -ra launcher <<<"$METAWEB_LAUNCHER"
    "${launcher[@]}" "$METAWEB" run "$study" -o "$output" --resume "$@" "${options[@]}" &
    process=$!
    while kill -0 "$process" 2>/dev/null; do
        if $is_signalled; then ask_for_stop; fi
        # Unlike `sleep` itself, `wait` ends at a signal.
        sleep 1 &
        wait $! || true
    done
    wait "$process"
}

# A launcher that is a shell script would die of a signal, so the request goes by the stop file.
# It has to be repeated, since a run that is only starting has no checkpoint yet, or clears it.
ask_for_stop() { touch "$(realpath -m -- "$output").checkpoint/stop" 2>/dev/null || true; }

# The launcher may give up on a node minutes before Slurm does, and the job would count as failed.
has_lost_a_node() {
    local nodes=${SLURM_JOB_NUM_NODES:-1}
    ((nodes > 1)) || return
    timeout --kill-after=5 60 srun --overlap --mpi=none --nodes="$nodes" --ntasks="$nodes" \
        --ntasks-per-node=1 true && return 1
    echo "A node of the job does not answer." >&2
}

# Ends the job with a place in the queue, or returns.
requeue_if_running() {
    local state
    # A job that was cancelled also stops with a checkpoint, but no longer counts as running.
    state=$(with_retries squeue -hj "$(own_id)" -o %T) || return 0
    [[ $state == RUNNING ]] || return 0
    if ((${SLURM_RESTART_COUNT:-0} >= METAWEB_MOST_RESTARTS)); then
        echo "Not done after $METAWEB_MOST_RESTARTS restarts. Submit the job again to go on." >&2
        return
    fi
    echo "Requeueing job $SLURM_JOB_ID."
    if with_retries scontrol requeue "$(own_id)"; then exit 0; fi
}

# One element of an array has the number of the whole.
own_id() {
    if [[ -n ${SLURM_ARRAY_JOB_ID:-} ]]; then
        echo "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
    else
        echo "$SLURM_JOB_ID"
    fi
}

# A busy controller lets requests time out.
with_retries() {
    local pause
    for pause in 1 2 4 8 16; do
        "$@" && return
        sleep "$pause"
    done
    "$@"
}
