#!/bin/bash
#SBATCH --job-name=dmutex-scaling
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=2
#SBATCH --threads-per-core=1
#SBATCH --exclusive
#SBATCH --time=30
#SBATCH --output=dmutex-scaling-%j.log
#
# 1, 2, 4, ... nodes and all of one allocation, into the folder dmutex-scaling-JOB:
#   sbatch [--nodes=16] jobs/scaling.sbatch [OPTIONS OF dmutex-sweep, in place of those below]
# To go on where a job stopped, name its folder: RESULTS=dmutex-scaling-JOB sbatch ...
set -euo pipefail
export SLURM_EXPORT_ENV=ALL # Or, after sbatch --export=NONE, modules never reach the ranks.
# module load openmpi
PATH=$PATH:${DMUTEX_BUILD:-build}/bin

sizes=
for ((nodes = 1; nodes < SLURM_JOB_NUM_NODES; nodes *= 2)); do
  sizes+=$nodes,
done

(($#)) || set -- --algo cohort,naimi-trehel,ricart-agrawala,central
exec dmutex-sweep --in-job --nodes "$sizes$SLURM_JOB_NUM_NODES" \
  --ranks-per-node "$SLURM_NTASKS_PER_NODE" --output "${RESULTS:-dmutex-scaling-$SLURM_JOB_ID}" "$@"
