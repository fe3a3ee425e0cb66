#!/bin/bash
#SBATCH --job-name=dmutex-counters
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=2
#SBATCH --threads-per-core=1
#SBATCH --distribution=block:block
#SBATCH --exclusive
#SBATCH --time=10
#SBATCH --output=dmutex-counters-%j.log
#
# PAPI counts per entry, with a core for each progress thread, into dmutex-counters-JOB.csv:
#   [EVENTS=PAPI_L2_TCM] sbatch jobs/counters.sbatch [OPTIONS OF dmutex-bench, in place of those below]
# papi_avail, on a compute node, lists the events.
set -euo pipefail
export SLURM_EXPORT_ENV=ALL # Or, after sbatch --export=NONE, modules never reach the ranks.
# module load openmpi papi
PATH=$PATH:${DMUTEX_BUILD:-build}/bin
if [[ $(scontrol show config) =~ MpiDefault\ *=\ *(none|\(null\)) ]]; then
  export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmix} # For Open MPI; MPICH needs pmi2.
fi

(($#)) || set -- --algo cohort,naimi-trehel,central
srun --kill-on-bad-exit=1 --cpu-bind=cores --cpus-per-task="$SLURM_CPUS_PER_TASK" \
  dmutex-bench --papi "${EVENTS:-PAPI_TOT_CYC,PAPI_TOT_INS}" --progress dedicated \
  --output "dmutex-counters-$SLURM_JOB_ID.csv" "$@"
