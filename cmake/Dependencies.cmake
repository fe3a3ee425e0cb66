# Finds what the build needs, and says what is left out for want of an optional package.
find_package(Threads REQUIRED)
find_package(MPI 3.1 REQUIRED COMPONENTS C)
include(cmake/MpiFamily.cmake)

# Sets NAME_FOUND and defines the target dependency::NAME.
function(dmutex_find name header library)
  find_path(${name}_INCLUDE_DIR ${header})
  find_library(${name}_LIBRARY NAMES ${library} ${ARGN})
  if(${name}_INCLUDE_DIR AND ${name}_LIBRARY)
    add_library(dependency::${name} UNKNOWN IMPORTED)
    set_target_properties(dependency::${name} PROPERTIES
                          IMPORTED_LOCATION ${${name}_LIBRARY}
                          INTERFACE_INCLUDE_DIRECTORIES ${${name}_INCLUDE_DIR})
    set(${name}_FOUND TRUE PARENT_SCOPE)
  endif()
endfunction()

dmutex_find(HWLOC hwloc.h hwloc)
if(NOT HWLOC_FOUND)
  message(FATAL_ERROR "hwloc is missing: install libhwloc-dev, or load its module and add its "
                      "prefix to CMAKE_PREFIX_PATH")
endif()

if(DMUTEX_PAPI)
  dmutex_find(PAPI papi.h papi)
endif()
if(NOT PAPI_FOUND)
  message(STATUS "Left out: event counts, which need PAPI (libpapi-dev)")
endif()

if(DMUTEX_SIMGRID)
  dmutex_find(SIMGRID simgrid/engine.h simgrid)
  dmutex_find(CSV csv.h csv)
endif()
if(NOT SIMGRID_FOUND)
  message(STATUS "Left out: dmutex-sim, which needs SimGrid (libsimgrid-dev)")
elseif(NOT CSV_FOUND)
  message(STATUS "Left out: dmutex-sim, which needs libcsv (libcsv-dev)")
endif()

if(DMUTEX_LIBDW)
  dmutex_find(LIBDW elfutils/libdwfl.h dw)
endif()
if(NOT LIBDW_FOUND)
  message(STATUS "Left out: source lines in profiles, which need elfutils (libdw-dev)")
endif()

# ARMCI-MPI is built for one MPI library, and Debian names it after that.
if(DMUTEX_ARMCI)
  if(MPI_IS_OPEN_MPI)
    dmutex_find(ARMCI armcix.h armci-openmpi armci)
  else()
    dmutex_find(ARMCI armcix.h armci-mpich armci)
  endif()
endif()
if(NOT ARMCI_FOUND)
  message(STATUS "Left out: the armci baseline, which needs ARMCI-MPI (libarmci-mpi-dev)")
endif()

if(DMUTEX_TESTS)
  dmutex_find(CMOCKA cmocka.h cmocka)
  if(NOT CMOCKA_FOUND)
    message(STATUS "Left out: the unit tests, which need cmocka (libcmocka-dev)")
  endif()
endif()
