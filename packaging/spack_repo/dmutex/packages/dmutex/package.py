from pathlib import Path
from typing import List  # Spack reads recipes with Python 3.6 too.

from spack.package import depends_on, extends, variant, version
from spack_repo.builtin.build_systems.cmake import CMakePackage


class Dmutex(CMakePackage):  # type: ignore[misc]
    """MPI benchmark suite and C library for distributed mutual exclusion."""

    # The clone that holds this recipe.
    git = Path(__file__).resolve().parents[5].as_uri()

    version("main", branch="main")

    variant("papi", default=True, description="Count hardware events")
    variant("simgrid", default=False, description="Build dmutex-sim")
    variant("armci", default=False, description="Build the ARMCI-MPI baseline")
    variant("report", default=True, description="Install what dmutex-report needs")
    variant("cxx", default=True, description="Install the C++ binding")
    variant("fortran", default=True, description="Build the Fortran binding")
    variant("python", default=False, description="Build the Python binding")

    extends("python", when="+python")

    depends_on("c", type="build")
    depends_on("cxx", type="build", when="+cxx")
    depends_on("fortran", type="build", when="+fortran")
    depends_on("py-mpi4py@3.1:", type=("build", "run"), when="+python")
    depends_on("cmake@3.18:", type="build")
    depends_on("mpi@3.1:")
    depends_on("hwloc@2:")
    depends_on("elfutils")
    depends_on("python@3.9:", type=("build", "run"))
    depends_on("py-tomli", type="run", when="^python@:3.10")
    depends_on("papi", when="+papi")
    depends_on("simgrid@3.32:", when="+simgrid")
    depends_on("libcsv", when="+simgrid")
    depends_on("armcimpi", when="+armci")
    depends_on("py-pandas", type="run", when="+report")
    depends_on("py-matplotlib@3.4:", type="run", when="+report")
    depends_on("py-scipy", type="run", when="+report")
    depends_on("py-jinja2", type="run", when="+report")
    depends_on("py-beautifulsoup4@4.10:", type="run", when="+report")

    def cmake_args(self) -> List[str]:
        return [
            self.define("DMUTEX_TESTS", False),
            self.define("DMUTEX_PYTHON", self.spec["python"].command.path),
            self.define("MPI_C_COMPILER", self.spec["mpi"].mpicc),
            self.define_from_variant("DMUTEX_PAPI", "papi"),
            self.define_from_variant("DMUTEX_SIMGRID", "simgrid"),
            self.define_from_variant("DMUTEX_ARMCI", "armci"),
            self.define_from_variant("DMUTEX_CXX", "cxx"),
            self.define_from_variant("DMUTEX_FORTRAN", "fortran"),
            self.define_from_variant("DMUTEX_MPI4PY", "python"),
        ]
