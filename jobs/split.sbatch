#!/bin/bash
# A large habitat that is cut into blocks, which are shared among the ranks.
#
# Usage: jobs/submit split STUDY [OUT.h5] [OPTION...]
#
#SBATCH --job-name=metaweb-split
#SBATCH --ntasks=64
#SBATCH --mem-per-cpu=2G
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

for _ in {1..10}; do script=$(squeue -hj "$SLURM_JOB_ID" -o %o) && break; sleep 10; done
# shellcheck source=jobs/common.sh
source "$(dirname "${script%%.sbatch*}")/common.sh" || exit

read_arguments "$@"
run_study --set parallel.split=habitat
