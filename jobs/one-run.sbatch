#!/bin/bash
#SBATCH --job-name=dmutex-run
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=2
#SBATCH --threads-per-core=1
#SBATCH --exclusive
#SBATCH --time=10
#SBATCH --output=dmutex-run-%j.log
#
# One launch of a few locks, into dmutex-run-JOB.csv:
#   sbatch [--nodes=4] jobs/one-run.sbatch [OPTIONS OF dmutex-bench, in place of those below]
set -euo pipefail
# module load openmpi
PATH=$PATH:${DMUTEX_BUILD:-build}/bin
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmix} # For Open MPI; MPICH needs pmi2.

(($#)) || set -- --algo cohort,naimi-trehel,ricart-agrawala,mcs-rma --hold 1us --think 0,100us
srun --kill-on-bad-exit=1 --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" \
  dmutex-bench --output "dmutex-run-$SLURM_JOB_ID.csv" "$@"
