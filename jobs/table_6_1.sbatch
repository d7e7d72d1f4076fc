#!/bin/bash
# Table 6.1 of the thesis in full, with 100 random habitats for each entry.
# The job requeues itself until done. A later --set overrides an earlier one, and scales it down.
#
# Usage: jobs/submit table_6_1 [OUT.h5] [OPTION...]
#
#SBATCH --job-name=metaweb-table_6_1
#SBATCH --ntasks=64
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

for _ in {1..10}; do script=$(squeue -hj "$SLURM_JOB_ID" -o %o) && break; sleep 10; done
# shellcheck source=jobs/common.sh
source "$(dirname "${script%%.sbatch*}")/common.sh" || exit

read_arguments "$jobs/../configs/thesis/table_6_1.toml" "$@"
run_study_until_done --set 'scan.habitat.seed={from=1,to=100,steps=100}'
