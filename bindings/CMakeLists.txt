# A binding is a program of the library's: it sees the public header, and nothing else of src/lock.
if(DMUTEX_HAVE_CXX)
  add_subdirectory(cxx)
endif()
if(DMUTEX_HAVE_FORTRAN)
  add_subdirectory(fortran)
endif()
add_subdirectory(python)
