"""dmutex-sweep: runs a study, launch by launch, here or as SLURM jobs."""
