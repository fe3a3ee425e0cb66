# C++ and Fortran are optional. DMUTEX_HAVE_CXX and DMUTEX_HAVE_FORTRAN say which can be used.
include(CheckLanguage)

# A compiler that was not found is looked for again, since it may have been installed meanwhile.
macro(dmutex_enable_if_found language)
  check_language(${language})
  if(CMAKE_${language}_COMPILER)
    enable_language(${language})
  else()
    unset(CMAKE_${language}_COMPILER CACHE)
    unset(CMAKE_${language}_COMPILER)
  endif()
endmacro()

if(DMUTEX_CXX)
  dmutex_enable_if_found(CXX)
endif()
if(DMUTEX_CXX AND "cxx_std_17" IN_LIST CMAKE_CXX_COMPILE_FEATURES)
  set(DMUTEX_HAVE_CXX TRUE)
  set(CMAKE_CXX_STANDARD 17)
  set(CMAKE_CXX_EXTENSIONS OFF)
  # C++ code links MPI's C library, which lacks the C++ bindings that mpi.h would declare.
  add_compile_definitions("$<$<COMPILE_LANGUAGE:CXX>:OMPI_SKIP_MPICXX;MPICH_SKIP_MPICXX>")
else()
  message(STATUS "Left out: the C++ binding, which needs a C++17 compiler (g++, or set CXX)")
endif()

if(DMUTEX_FORTRAN)
  dmutex_enable_if_found(Fortran)
endif()
if(NOT DMUTEX_FORTRAN OR NOT CMAKE_Fortran_COMPILER_LOADED)
  message(STATUS "Left out: the Fortran binding, which needs a Fortran compiler (gfortran, or set FC)")
  return()
endif()

# FindMPI would take the first mpifort on PATH, which may belong to another MPI library.
include(cmake/MpiWrapper.cmake)
dmutex_choose_mpi_wrapper(Fortran "${MPI_C_COMPILER}")
find_package(MPI QUIET COMPONENTS Fortran)
set(mpi_libraries_of_c_alone ${MPI_C_LIBRARIES})
list(REMOVE_ITEM mpi_libraries_of_c_alone ${MPI_Fortran_LIBRARIES} "")
if(NOT MPI_Fortran_FOUND OR NOT MPI_Fortran_HAVE_F08_MODULE)
  message(STATUS "Left out: the Fortran binding, since ${CMAKE_Fortran_COMPILER} cannot use this MPI "
                 "library's mpi_f08 module (set FC to the compiler that built it)")
elseif(MPI_C_LIBRARIES AND MPI_Fortran_LIBRARIES AND mpi_libraries_of_c_alone STREQUAL MPI_C_LIBRARIES)
  message(STATUS "Left out: the Fortran binding, since ${MPI_Fortran_COMPILER} and ${MPI_C_COMPILER} "
                 "belong to different MPI libraries (set MPI_Fortran_COMPILER)")
else()
  set(DMUTEX_HAVE_FORTRAN TRUE)
  # MPICH's options, such as -fallow-argument-mismatch, must not reach a target's C files.
  set_property(TARGET MPI::MPI_Fortran PROPERTY INTERFACE_COMPILE_OPTIONS
               "$<$<COMPILE_LANGUAGE:Fortran>:${MPI_Fortran_COMPILE_OPTIONS}>")
endif()
