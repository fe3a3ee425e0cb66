cmake_minimum_required(VERSION 3.18)
project(dmutex VERSION 0.2.0 LANGUAGES C
        DESCRIPTION "Distributed mutual exclusion for MPI: a library and a benchmark suite")

option(DMUTEX_TESTS "Build the tests" ON)
option(DMUTEX_WERROR "Treat compiler warnings as errors" OFF)
option(DMUTEX_PAPI "Count events with PAPI, if it is installed" ON)
option(DMUTEX_SIMGRID "Build dmutex-sim, if SimGrid is installed" ON)
option(DMUTEX_ARMCI "Build the armci baseline, if ARMCI-MPI is installed" ON)
option(DMUTEX_CXX "Build the C++ binding, if there is a compiler" ON)
option(DMUTEX_FORTRAN "Build the Fortran binding, if there is a compiler" ON)
option(DMUTEX_MPI4PY "Build the Python binding, if mpi4py is installed" ON)
option(DMUTEX_LIBDW "Name source lines in profiles, if elfutils is installed" ON)
set(DMUTEX_SANITIZE "" CACHE STRING "Value for -fsanitize=, such as address,undefined or thread")

include(GNUInstallDirs)
include(cmake/Compiler.cmake)
include(cmake/Dependencies.cmake)
include(cmake/Languages.cmake)

foreach(part src/common algos src/engine src/plugin src/lock src/measure src/workload src/bench src/check src/sim src/profile scripts bindings benchmarks)
  add_subdirectory(${part})
endforeach()

include(cmake/Packaging.cmake)

if(DMUTEX_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
