# Points FindMPI at the compiler wrapper for `language` that lies beside a C wrapper, such as
# mpifort.mpich beside mpicc.mpich, unless the user has named one.
function(dmutex_choose_mpi_wrapper language c_wrapper)
  set(names_C mpicc)
  set(names_CXX mpicxx)
  set(names_Fortran mpifort mpif90)
  foreach(name ${names_${language}})
    string(REGEX REPLACE "mpicc([^/]*)$" "${name}\\1" wrapper "${c_wrapper}")
    if(NOT MPI_${language}_COMPILER AND EXISTS "${wrapper}"
       AND (language STREQUAL "C" OR NOT wrapper STREQUAL c_wrapper))
      set(MPI_${language}_COMPILER "${wrapper}" CACHE FILEPATH "MPI compiler wrapper" FORCE)
    endif()
  endforeach()
endfunction()
