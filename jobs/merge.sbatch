#!/bin/bash
# Joins the shards that the array job wrote into OUT.h5.shards/, and verifies the result.
#
# Usage: jobs/submit merge OUT.h5 [--force]
#
#SBATCH --job-name=metaweb-merge
#SBATCH --ntasks=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append

for _ in {1..10}; do script=$(squeue -hj "$SLURM_JOB_ID" -o %o) && break; sleep 10; done
# shellcheck source=jobs/common.sh
source "$(dirname "${script%%.sbatch*}")/common.sh" || exit

output=${1:?name the archive to merge into}
status=$DONE
"$METAWEB" merge -o "$output" "${@:2}" "$output".shards/*.h5 || status=$?
if ((status == DONE || status == SOME_FAILED)); then "$METAWEB" verify "$output"; fi
exit "$status"
