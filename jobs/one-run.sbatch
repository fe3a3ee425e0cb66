#!/bin/bash
#SBATCH --job-name=dmutex-run
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=2
#SBATCH --threads-per-core=1
#SBATCH --distribution=block:block
#SBATCH --exclusive
#SBATCH --time=10
#SBATCH --output=dmutex-run-%j.log
#
# One launch of a few locks, into dmutex-run-JOB.csv:
#   sbatch [--nodes=4] jobs/one-run.sbatch [OPTIONS OF dmutex-bench, in place of those below]
set -euo pipefail
export SLURM_EXPORT_ENV=ALL # Or, after sbatch --export=NONE, modules never reach the ranks.
# module load openmpi
PATH=$PATH:${DMUTEX_BUILD:-build}/bin
if [[ $(scontrol show config) =~ MpiDefault\ *=\ *(none|\(null\)) ]]; then
  export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmix} # For Open MPI; MPICH needs pmi2.
fi

(($#)) || set -- --algo cohort,naimi-trehel,ricart-agrawala,mcs-rma --hold 1us --think 0,100us
srun --kill-on-bad-exit=1 --cpu-bind=cores --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" \
  dmutex-bench --output "dmutex-run-$SLURM_JOB_ID.csv" "$@"
