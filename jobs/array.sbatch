#!/bin/bash
# A scan as a job array, each element of which writes one shard into OUT.h5.shards/.
# jobs/submit adds the job that merges them. The array must count from 0 without gaps.
#
# Usage: jobs/submit [--array=0-15] array STUDY [OUT.h5] [OPTION...]
#
#SBATCH --job-name=metaweb-array
#SBATCH --array=0-15
#SBATCH --ntasks=4
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

for _ in {1..10}; do script=$(squeue -hj "$SLURM_JOB_ID" -o %o) && break; sleep 10; done
# shellcheck source=jobs/common.sh
source "$(dirname "${script%%.sbatch*}")/common.sh" || exit

read_arguments "$@"
mkdir -p "$output.shards"
output=$output.shards/$SLURM_ARRAY_TASK_ID.h5
# A case that failed is marked in the shard, and must not cancel the merge, which reports it.
run_study --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT" ||
    exit $(($? == SOME_FAILED ? 0 : $?))
