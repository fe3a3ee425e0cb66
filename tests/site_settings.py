"""Keeps a site's settings for MPI, its fabric and its scheduler away from the tests.

To run the tests with some settings on purpose, name them in DMUTEX_TEST_SETTINGS, as in
DMUTEX_TEST_SETTINGS="OMPI_MCA_pml=ucx UCX_TLS=sm,self".
"""
import re
import shlex
from collections.abc import Mapping

SETTING = re.compile(
    r"(OMPI_MCA|PRTE_MCA|PMIX?|MPIR|MPICH|HYDRA|MPIEXEC|I_MPI|MV2|MVP|UCX|UCC|HCOLL|FI|PSM[23]?|"
    r"HWLOC|ARMCI|SLURM|SBATCH|SALLOC|SRUN|SQUEUE|SCANCEL|SINFO|SACCT|PBS|LSB|DMUTEX_PROFILE)_")
# These say where a library or its compiler is installed, and nothing runs without them.
LOCATION = re.compile(r"(?!UCX_CONFIG_DIR).*(ROOT|_(DIR|HOME|PREFIX|path|PATH|CC|CXX|FC|F77|F90))")


def for_tests(environment: Mapping[str, str]) -> dict[str, str]:
    kept = {name: value for name, value in environment.items()
            if not SETTING.match(name) or LOCATION.fullmatch(name)}
    for setting in shlex.split(environment.get("DMUTEX_TEST_SETTINGS", "")):
        name, has_value, value = setting.partition("=")
        if not has_value:
            raise ValueError(f"DMUTEX_TEST_SETTINGS: '{setting}' is not NAME=VALUE")
        kept[name] = value
    return kept
