#!/bin/bash
# A study of any length. The job stops ahead of each time limit and requeues itself until done.
#
# Usage: jobs/submit requeue STUDY [OUT.h5] [OPTION...]
#
#SBATCH --job-name=metaweb-requeue
#SBATCH --ntasks=32
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

for _ in {1..10}; do script=$(squeue -hj "$SLURM_JOB_ID" -o %o) && break; sleep 10; done
# shellcheck source=jobs/common.sh
source "$(dirname "${script%%.sbatch*}")/common.sh" || exit

read_arguments "$@"
# shellcheck disable=SC2119
run_study_until_done
