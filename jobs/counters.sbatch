#!/bin/bash
#SBATCH --job-name=dmutex-counters
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=2
#SBATCH --threads-per-core=1
#SBATCH --exclusive
#SBATCH --time=10
#SBATCH --output=dmutex-counters-%j.log
#
# PAPI counts per entry, with a core for each progress thread, into dmutex-counters-JOB.csv:
#   [EVENTS=PAPI_L2_TCM] sbatch jobs/counters.sbatch [OPTIONS OF dmutex-bench, in place of those below]
# papi_avail, on a compute node, lists the events.
set -euo pipefail
# module load openmpi papi
PATH=$PATH:${DMUTEX_BUILD:-build}/bin
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmix} # For Open MPI; MPICH needs pmi2.

(($#)) || set -- --algo cohort,naimi-trehel,central
srun --kill-on-bad-exit=1 --cpus-per-task="$SLURM_CPUS_PER_TASK" \
  dmutex-bench --papi "${EVENTS:-PAPI_TOT_CYC,PAPI_TOT_INS}" --progress dedicated \
  --output "dmutex-counters-$SLURM_JOB_ID.csv" "$@"
